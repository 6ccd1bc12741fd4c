"""The strategies for whole problems. None of them filters."""

from fractions import Fraction

from hypothesis import strategies as st

from ddpcheck.strategies.plans import stage_plans
from ddpcheck.strategies.stages import StageBuilder
from ddpref.model.errors import InputError
from ddpref.model.graph import chain
from ddpref.model.linear import Range
from ddpref.model.problem import Problem, Sense

STATE_NAMES = "abc"
SENSES: tuple[Sense, ...] = ("min", "max")


def linear_problems(
    *, max_states: int = 3, max_stages: int = 6, doubles: bool = False
) -> st.SearchStrategy[Problem]:
    """Deterministic linear problems, of both senses, over polytopes.

    They have ties, equalities, ranges, constants, and degenerate, repeated and mildly ill-scaled rows.
    With `doubles`, every number in the problem is exactly a double.
    """
    return _problems(max_states, max_stages, doubles)


def convex_problems(
    *, max_states: int = 2, max_stages: int = 3, doubles: bool = False
) -> st.SearchStrategy[Problem]:
    """Deterministic problems with convex costs and constraints, and a Slater point from every state."""
    return _problems(max_states, max_stages, doubles, curves=2)


def stochastic_problems(
    *, max_states: int = 2, max_stages: int = 4, max_outcomes: int = 3, doubles: bool = False
) -> st.SearchStrategy[Problem]:
    """Linear problems with discounts and with random right-hand sides, costs and coefficients.

    Probabilities are mostly unequal and sometimes zero. They shrink towards a single outcome.
    """
    if max_outcomes < 2:
        raise InputError("max_outcomes must be at least 2")
    return _problems(max_states, max_stages, doubles, outcomes=max_outcomes)


@st.composite
def _problems(
    draw: st.DrawFn, max_states: int, max_stages: int, doubles: bool, curves: int = 0, outcomes: int = 1
) -> Problem:
    if not 1 <= max_states <= len(STATE_NAMES) or max_stages < 2:
        raise InputError(f"max_states must be from 1 to {len(STATE_NAMES)}, and max_stages at least 2")
    count = draw(st.sampled_from([1, 1, 2, 2, 3]))
    sense = draw(st.sampled_from(SENSES))
    unit = draw(st.sampled_from([1, 1, 4, 8] if doubles else [1, 1, 3, 10]))
    parts = 4 if doubles else draw(st.sampled_from([4, 5, 6]))
    initial = draw(st.tuples(*[st.integers(0, 4)] * max_states))
    # Small coefficients give ties. Many stages and pieces with large ones give long runs that drop many cuts.
    size, most_pieces, limits = draw(st.sampled_from([(2, 3, 2), (9, 4, 2), (20, 8, 0)]))
    is_long = draw(st.booleans()) and limits == 0
    least_stages, pieces = 2, (0, most_pieces)
    if is_long:
        count, least_stages, pieces = 2, max(max_stages - 1, 2), (4, most_pieces)
    if curves:
        size, pieces, limits = min(size, 4), (0, 2), min(limits, 1)
    plans = stage_plans(max_states, size, pieces, limits, curves, outcomes)

    start = {name: Fraction(value) for name, value in zip(STATE_NAMES[:count], initial, strict=False)}
    ranges = {name: Range(value, value) for name, value in start.items()}
    stages, discounts = [], []
    for number, plan in enumerate(draw(st.lists(plans, min_size=least_stages, max_size=max_stages)), 1):
        builder = StageBuilder(plan, ranges, parts)
        stages.append(builder.stage(str(number), Fraction(1 if sense == "min" else -1, unit)))
        ranges = builder.after
        discounts.append(plan.discount)
    return Problem(sense, start, tuple(stages), edges=chain([stage.name for stage in stages], discounts))
