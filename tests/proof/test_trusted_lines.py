"""The manual says how many lines a proof rests on. They are counted here, by what the code imports."""

import re
import subprocess
import sys
from math import ceil

from support import ROOT

COUNT = """
import sys, {}
files = [module.__file__ for name, module in sys.modules.items() if name.startswith("{}")]
print(sum(len(open(file, encoding="utf-8").readlines()) for file in files))
"""


def lines(imports, within):
    """Rounded up to the next hundred."""
    found = subprocess.run(
        [sys.executable, "-c", COUNT.format(imports, within)], capture_output=True, check=True
    )
    return f"{ceil(int(found.stdout) / 100) * 100:,}"


def test_the_stated_counts_are_true():
    checker, reader = "ddpref.proof.verdicts", "ddpref.proof.verdicts, ddpref.formats.sof.reader"
    counts = [lines(checker, "ddpref.proof"), lines(checker, "ddpref."), lines(reader, "ddpref.")]
    assert re.findall(r"([\d,]+) lines", (ROOT / "docs" / "trust.md").read_text(encoding="utf-8")) == counts
    assert re.findall(r"([\d,]+) lines", (ROOT / "README.md").read_text(encoding="utf-8")) == counts[-1:]
