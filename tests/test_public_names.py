import inspect
import re
from dataclasses import make_dataclass
from importlib import import_module

import pytest

from ddpcheck import Campaign, audit, judge
from ddpref import InputError, Model, load, solve, verify, write_certificate, write_problem
from support import ROOT

LISTED = re.findall(r"^\| `(ddp[\w.]+)` \|(.*?)\|", (ROOT / "docs" / "python.md").read_text(), re.MULTILINE)


@pytest.mark.parametrize("package", ["ddpref", "ddpcheck", "ddpcheck.strategies"])
def test_the_manual_lists_exactly_the_public_names(package):
    module = import_module(package)
    listed = [name for home, cell in LISTED if home == package for name in re.findall(r"`(\w+)`", cell)]
    assert sorted(listed) == sorted(module.__all__)
    assert all(callable(getattr(module, name)) for name in listed)
    assert not hasattr(module, "no_such_name")


def has_docstring(thing):
    """Not an inherited one, nor the signature that a dataclass is given for lack of one."""
    return bool(thing.__doc__) and not thing.__doc__.startswith(f"{thing.__name__}(")


def test_every_public_name_has_a_docstring():
    things = [
        getattr(import_module(home), name) for home, cell in LISTED for name in re.findall(r"`(\w+)`", cell)
    ]
    for owner in (Model(), Model().stage(), Campaign()):
        things += (method for name, method in inspect.getmembers(owner, inspect.ismethod) if name[0] != "_")
    assert len(things) > 40 and [thing.__name__ for thing in things if not has_docstring(thing)] == []
    assert not has_docstring(make_dataclass("Bare", ["x"]))


@pytest.mark.parametrize(
    ("slip", "mend"),
    [
        (lambda: solve("workshop"), "load"),
        (lambda: solve(load("workshop"), "highs"), "write Options"),
        (lambda: verify("workshop", None), "load"),
        (lambda: verify(load("workshop"), "proof.json"), "read_certificate"),
        (lambda: write_certificate(None, "proof.json"), "a solve that proves"),
        (lambda: write_problem("workshop", "out.toml"), "load"),
        (lambda: audit("workshop", "cuts.json"), "load"),
        (lambda: judge("workshop"), "load"),
        (lambda: judge(load("workshop"), "lml1"), "write Scope"),
        (lambda: Campaign("lml1"), "write Scope"),
    ],
)
def test_an_argument_of_the_wrong_kind_gets_a_mend(slip, mend):
    with pytest.raises(InputError, match=mend):
        slip()
