"""The checks that a solver can fail."""

import re
from decimal import Context, Decimal

from ddpref.runs.wording import plain

CHECKS = {
    "crash": "the solver answers and does not crash",
    "hang": "it answers within the time limit",
    "protocol": "the answer has the protocol's form",
    "bounds": "the bounds enclose the exact optimum",
    "gap": "the bounds come within the gap of the optimum",
    "cuts": "every cut is valid",
    "feasibility": "the trajectory is feasible",
    "cost": "the trajectory costs what is claimed",
    "repeatable": "a failure comes again when the problem is asked again",
}


class Fault(Exception):
    """The solver failed one of CHECKS."""

    def __init__(self, check: str, message: str) -> None:
        super().__init__(check, message)
        self.check, self.message = check, plain(message)


class Silence(Fault):
    """No answer came in time."""


def time_text(timeout: float, startup: float) -> str:
    return f"{timeout:g} s" + (f", with {startup:g} s more to start" if startup else "")


# A name in quotes is passed over, and so is a coefficient.
_LONG_RATIO = re.compile(r'"[^"\n]*"|(?<![\w./])(?=[-\d/]{5})(-?\d+)/([1-9]\d*)(?![\w*/])')


def with_decimals(message: str) -> str:
    def beside(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        return f"{found[0]} (about {Context(8).divide(Decimal(found[1]), Decimal(found[2])):g})"

    return _LONG_RATIO.sub(beside, message)
