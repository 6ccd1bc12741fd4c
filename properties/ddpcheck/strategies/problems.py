"""The strategies for whole problems. None of them filters."""

from fractions import Fraction
from functools import reduce

from hypothesis import strategies as st

from ddpcheck.strategies.graphs import graphs
from ddpcheck.strategies.measures import with_measures
from ddpcheck.strategies.plans import stage_plans
from ddpcheck.strategies.stages import StageBuilder
from ddpref.model.errors import InputError
from ddpref.model.linear import Range
from ddpref.model.problem import Problem, Sense

STATE_NAMES = "abc"
SENSES: tuple[Sense, ...] = ("min", "max")
# It holds every initial state, and the range of every Move.
WIDEST = Range(Fraction(-4), Fraction(8))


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
    return _problems(max_states, max_stages, doubles, outcomes=_counts(1, max_outcomes))


def markov_problems(
    *,
    max_states: int = 2,
    max_stages: int = 3,
    max_nodes: int = 3,
    max_outcomes: int = 2,
    doubles: bool = False,
) -> st.SearchStrategy[Problem]:
    """Linear problems on graphs with no cycle, with up to `max_nodes` nodes for each stage.

    They are lattices, scenario trees, and graphs whose paths differ in length. The root may have several
    successors, a node's edges may add up to under 1, and an edge may have the weight 0.
    """
    return _problems(max_states, max_stages, doubles, _counts(1, max_outcomes), nodes=(2, max_nodes))


def risk_problems(
    *,
    max_states: int = 2,
    max_stages: int = 3,
    max_nodes: int = 2,
    max_outcomes: int = 3,
    doubles: bool = False,
) -> st.SearchStrategy[Problem]:
    """Random linear chains and graphs with no cycle, under mixtures of `mean`, `avar` and `worst`.

    Some have one measure for the whole problem, and some one for each node.
    """
    chains = _problems(max_states, max_stages, doubles, _counts(2, max_outcomes))
    others = _problems(max_states, max_stages, doubles, (1, 2), nodes=(min(2, max_nodes), max_nodes))
    return with_measures(chains | others, doubles)


def cyclic_problems(
    *,
    max_states: int = 2,
    max_stages: int = 3,
    max_nodes: int = 2,
    max_outcomes: int = 2,
    doubles: bool = False,
) -> st.SearchStrategy[Problem]:
    """Linear problems with bounded states, whose last stage leads back to an earlier one or to itself.

    Every cycle has a discount. Some have risk measures.
    """
    neutral = _problems(max_states, max_stages, doubles, _counts(1, max_outcomes), (1, max_nodes), cycle=True)
    return neutral | with_measures(neutral, doubles)


def _counts(least: int, max_outcomes: int) -> tuple[int, int]:
    if max_outcomes < 2:
        raise InputError("max_outcomes must be at least 2")
    return least, max_outcomes


@st.composite
def _problems(
    draw: st.DrawFn,
    max_states: int,
    max_stages: int,
    doubles: bool,
    outcomes: tuple[int, int] = (1, 1),
    nodes: tuple[int, int] = (1, 1),
    *,
    curves: int = 0,
    cycle: bool = False,
) -> Problem:
    """The last stage has at least `nodes[0]` nodes, and none has over `nodes[1]`."""
    if not 1 <= max_states <= len(STATE_NAMES) or max_stages < 2:
        raise InputError(f"max_states must be from 1 to {len(STATE_NAMES)}, and max_stages at least 2")
    if nodes[1] < max(nodes[0], 1):
        raise InputError(f"max_nodes must be at least {max(nodes[0], 1)}")
    count = draw(st.sampled_from([1, 1, 2, 2, 3]))
    sense = draw(st.sampled_from(SENSES))
    unit = draw(st.sampled_from([1, 1, 4, 8] if doubles else [1, 1, 3, 10]))
    parts = 4 if doubles else draw(st.sampled_from([4, 5, 6]))
    initial = draw(st.tuples(*[st.integers(0, 4)] * max_states))
    # Small coefficients give ties. Many stages and pieces with large ones give long runs that drop many cuts.
    size, most_pieces, limits = draw(st.sampled_from([(2, 3, 2), (9, 4, 2), (20, 8, 0)]))
    is_long = draw(st.booleans()) and limits == 0
    least_stages, pieces = 1 if cycle else 2, (0, most_pieces)
    if is_long:
        count, least_stages, pieces = 2, max(max_stages - 1, 2), (4, most_pieces)
    if curves:
        size, pieces, limits = min(size, 4), (0, 2), min(limits, 1)
    plans = stage_plans(max_states, size, pieces, limits, curves, outcomes)
    graph = draw(graphs(plans, (least_stages, max_stages), nodes, parts, cycle))

    start = {name: Fraction(value) for name, value in zip(STATE_NAMES[:count], initial, strict=False)}
    after: dict[str | None, dict[str, Range]] = {None: {name: Range(x, x) for name, x in start.items()}}
    stages = []
    for node, plan in graph.plans.items():
        # Round a cycle a node's predecessors are not built yet, but no stage leaves the widest range.
        boxes = [dict.fromkeys(start, WIDEST)] if cycle else [after[source] for source in graph.sources(node)]
        builder = StageBuilder(plan, {x: reduce(Range.hull, (box[x] for box in boxes)) for x in start}, parts)
        stages.append(builder.stage(node, Fraction(1 if sense == "min" else -1, unit)))
        after[node] = builder.after
    return Problem(sense, start, tuple(stages), edges=graph.edges)
