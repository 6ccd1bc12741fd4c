"""Where the tests find their problems."""

import json
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
# Other people's files, which are no part of this project. Tests that need them skip without them.
PUBLIC = ROOT.parent / "shared" / "public"
ANSWERS = json.loads((CASES / "answers.json").read_text())


@cache
def case(name):
    from ddpref.formats import read_problem

    return read_problem(CASES / f"{name}.sof.json")
