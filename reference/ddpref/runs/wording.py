"""Numbers and states as messages show them."""

from collections.abc import Sequence
from decimal import Context
from fractions import Fraction

from ddpref.model.numbers import readable
from ddpref.model.problem import Problem

MAX_STATES_SHOWN = 12


def number(value: Fraction) -> str:
    """Exact where that is short enough to read."""
    exact = readable(value)
    return exact if len(exact) <= 40 else f"about {Context(12).divide(value.numerator, value.denominator)}"


def state_text(problem: Problem, state: Sequence[Fraction]) -> str:
    parts = [f"{name} = {number(value)}" for name, value in zip(problem.states, state, strict=True)]
    if len(parts) > MAX_STATES_SHOWN:
        parts[MAX_STATES_SHOWN:] = [f"and {len(parts) - MAX_STATES_SHOWN} more"]
    return ", ".join(parts) or "the start"
