"""What Hypothesis draws for a stage: small integers and choices, any mixture of which makes a valid stage.

No plan depends on another stage's, or on the number of states, so the shrinker can drop a stage or a state
and keep the rest. Every choice lists its simplest value first.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from hypothesis import strategies as st

CURVES = ("square", "abs", "norm", "exp", "log", "sqrt", "power", "entropy")
LEAVES = st.sampled_from([2, 1, 3, 2, 1, 3, 4])


class Line(NamedTuple):
    """An affine function of the states. With random outcomes, `noise` times the random value is added
    to its constant, or to the coefficient of the first outgoing or incoming state."""

    slopes: tuple[tuple[int, int], ...]  # outgoing and incoming, for each state
    constant: int
    noise: int
    noisy: str


class Move(NamedTuple):
    """A state's range, and its part in the fallback: rest in the middle, stay, or be forced to stay."""

    lower: int
    width: int
    fallback: str


class Limit(NamedTuple):
    """A constraint on the change of one state, on the outgoing states, or on all of `line`."""

    subject: str
    state: int
    line: Line
    kind: str
    slack: int
    price: int
    repeat: Fraction | None  # the factor by which a second copy is scaled


class Curve(NamedTuple):
    """A convex function of one state plus `line`, which is paid for, or limited."""

    function: str
    state: int
    line: Line
    weight: int
    is_limit: bool


class Chance(NamedTuple):
    """An outcome: its value, and how many parts it leaves to later ones of the probability that is left."""

    value: int
    leaves: int


class StagePlan(NamedTuple):
    moves: tuple[Move, ...]
    pieces: list[Line]  # the stage pays the largest
    cost: Line | None
    limits: list[Limit]
    curves: list[Curve]
    chances: list[Chance]
    discount: Fraction


@cache
def stage_plans(
    states: int, size: int, pieces: tuple[int, int], limits: int, curves: int, outcomes: tuple[int, int]
) -> st.SearchStrategy[StagePlan]:
    """`size` bounds the costs' coefficients, and the other arguments the counts."""
    is_random = outcomes[1] > 1
    lines, small_lines = _lines(states, size, is_random), _lines(states, 3, is_random)
    state = st.integers(0, states - 1)
    fallbacks = ["rest", "stay", "rest", "stay", "stay", "forced"] if limits or curves else ["rest"]
    move = st.builds(
        Move, st.sampled_from([0, -4, -4, -1]), st.sampled_from([8, 2, 8, 6]), st.sampled_from(fallbacks)
    )
    limit = st.builds(
        Limit,
        st.sampled_from(["change", "outgoing", "all"]),
        state,
        small_lines,
        st.sampled_from(["at most", "at least", "range", "equality"]),
        st.integers(0, 3),
        st.integers(-size, size),
        st.sampled_from([None] * 9 + [Fraction(1), Fraction(-64), Fraction(1, 32)]),
    )
    curve = st.builds(Curve, st.sampled_from(CURVES), state, small_lines, st.integers(1, 4), st.booleans())
    chance = st.builds(Chance, st.integers(-3, 3), LEAVES)
    return st.builds(
        StagePlan,
        st.tuples(*[move] * states),
        st.lists(lines, min_size=pieces[0], max_size=pieces[1]),
        st.none() | lines if limits or curves else st.none(),
        st.lists(limit, max_size=limits),
        st.lists(curve, min_size=min(curves, 1), max_size=curves),
        st.lists(chance, min_size=outcomes[0], max_size=outcomes[1]) if is_random else st.just([]),
        st.sampled_from([Fraction(1), Fraction(1), Fraction(1, 2), Fraction(7, 8)][: 4 if is_random else 1]),
    )


def _lines(states: int, size: int, random: bool) -> st.SearchStrategy[Line]:
    number = st.integers(-size, size)
    return st.builds(
        Line,
        st.tuples(*[st.tuples(number, number)] * states),
        st.integers(-2 * size, 2 * size),
        st.integers(-3, 3) if random else st.just(0),
        st.sampled_from(["constant", "outgoing", "incoming"] if random else ["constant"]),
    )


def shares(leaves: Sequence[int], parts: int) -> list[Fraction]:
    """They add up to 1. Each but the last leaves to later ones so many of the `parts` of what is left."""
    left = [Fraction(1)]
    for count in leaves[:-1]:
        left.append(left[-1] * count / parts)
    return [own - later for own, later in zip(left, [*left[1:], Fraction(0)], strict=True)]
