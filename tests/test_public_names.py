import re
from importlib import import_module

import pytest

from support import ROOT

LISTED = re.findall(r"^\| `(ddp[\w.]+)` \|(.*?)\|", (ROOT / "docs" / "python.md").read_text(), re.MULTILINE)


@pytest.mark.parametrize("package", ["ddpref", "ddpcheck", "ddpcheck.strategies"])
def test_the_manual_lists_exactly_the_public_names(package):
    module = import_module(package)
    listed = [name for home, cell in LISTED if home == package for name in re.findall(r"`(\w+)`", cell)]
    assert sorted(listed) == sorted(module.__all__)
    assert all(callable(getattr(module, name)) for name in listed)
    assert not hasattr(module, "no_such_name")
