"""The true slopes of a cost-to-go, to set beside those of an invalid cut. No verdict rests on them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ddpcheck.auditing.horizons import least
from ddpcheck.conformance.optima import ENCLOSING
from ddpcheck.conformance.solving import solved
from ddpref.exact.extensive import extensive_form
from ddpref.formats.cuts import FileCut
from ddpref.model.cuts import Point
from ddpref.model.errors import InputError
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.model.stage import RESERVED, Stage, State, Variable
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import is_walkable
from ddpref.runs.wording import MAX_STATES_SHOWN, number, plain, state_text

# Past the rounding in a solver's state, which often stands for a kink, and short of the next kink.
STEP = Fraction(1, 10**7)
SECONDS = 5


def comparison(problem: Problem, cut: FileCut, witness: Point) -> list[str]:
    """At the state where the cut was made, if the reply gives one. Empty if the slopes cannot be had."""
    if cut.realization or cut.stage not in problem.nodes or not problem.branches[cut.stage]:
        return []
    state = witness if cut.state is None else Point(cut.state)
    is_exact = problem.is_linear and is_walkable(problem, cut.stage)
    with suppress(InputError, Undecided, clock.TimeUp), clock.limit(SECONDS):
        truths = (_exact if is_exact else _approximate)(problem, cut.stage, state)
        rows = zip(problem.states[:MAX_STATES_SHOWN], cut.slope, truths, strict=False)
        return [
            f"  at {state_text(problem, state)}{'' if cut.state is None else ', where the cut was made'}",
            *(
                f"    in {plain(name)} its slope is {number(s)}, and the true slope is {true}"
                for name, s, true in rows
            ),
        ]
    return []


def _exact(problem: Problem, node: int, state: Point) -> Iterator[str]:
    def slope(k: int, step: Fraction) -> Fraction | None:
        """Just to one side, unless that is past a bound of the state."""
        (lower, upper), x = problem.domains[node].box[k], state[k] + 2 * step
        if (lower is not None and x < lower) or (upper is not None and x > upper):
            return None
        points = ((*state[:k], state[k] + n * step, *state[k + 1 :]) for n in (1, 2))
        near, far = (least(extensive_form(problem, node, point), ONE).lower for point in points)
        return None if near is None or far is None else problem.sign * (far - near) / step

    for k, x in enumerate(state):
        step = STEP * (1 + abs(x))
        sides = {
            side: s for side, sign in (("left", -1), ("right", 1)) if (s := slope(k, sign * step)) is not None
        }
        if len(sides) == 2 and sides["left"] == sides["right"]:
            yield number(sides["left"])
        else:
            yield " and ".join(f"{number(s)} to the {side}" for side, s in sides.items()) or "not defined"


def _approximate(problem: Problem, node: int, state: Point) -> Iterator[str]:
    """From the highest cut of a solve that starts at the state, with the node's edges and measure."""
    own, start = problem.stage(node).name, f"{RESERVED}start"
    states = tuple(State(name, f"in{k}", f"out{k}") for k, name in enumerate(problem.states))
    stage = Stage(
        start, states, tuple(Variable(s.outgoing, x, x) for s, x in zip(states, state, strict=True))
    )
    edges = {None: {start: ONE}, start: problem.edges[own]}
    for name in (later := list(edges[start])):
        edges[name] = problem.edges.get(name, {})
        later += (target for target in edges[name] if target not in later)
    risk = {
        name: problem.measure(node) if name == start else problem.risk.get(name) for name in [start, *later]
    }
    tail = replace(
        problem,
        stages=(stage, *(stage for stage in problem.stages if stage.name in later)),
        edges=edges,
        risk={name: measure for name, measure in risk.items() if measure},
    )
    result = solved(tail, ENCLOSING)
    cuts = [step.cut for step in result.run.visits(1) if step.cut] if result.run else []
    if not cuts or result.status not in ("optimal", "within_gap"):
        raise Undecided(result.message)
    highest = max(cuts, key=lambda cut: cut(state))
    return (f"about {float(problem.sign * s):.3g}" for s in highest.slope)
