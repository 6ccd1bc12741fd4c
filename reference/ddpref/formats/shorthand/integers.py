"""Integer variables are refused, or relaxed on request."""

from collections.abc import Iterable

from ddpref.model.linear import Range
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem

UNIT = Range(ZERO, ONE)
OFFER = "DDP needs a convex problem: --relax (in Python, relax=True) gives the continuous relaxation"
RELAXED = "This is the continuous relaxation of a problem with integer variables."


def relaxation_notes(names: Iterable[str]) -> list[str]:
    listed = [f'"{name:.40}"' for name in dict.fromkeys(names)]
    more = f" and {len(listed) - 5:,} more" * (len(listed) > 5)
    return [f"integer variables were made continuous: {', '.join(listed[:5])}{more}"] if listed else []


def description(problem: Problem) -> str:
    """For a file that is written, which has no other trace of the integers."""
    return f"{problem.description} {RELAXED}".lstrip() if problem.relaxed else problem.description
