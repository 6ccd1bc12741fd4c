"""The flat bounds under each cost-to-go from which a run starts, each with its proof."""

from dataclasses import replace
from fractions import Fraction

from ddpref.deriving.cuts import Proved
from ddpref.exact.extensive import extensive_form
from ddpref.exact.truth import excess
from ddpref.exact.unfolding import proved_cut
from ddpref.lp import convex, simplex
from ddpref.lp.answers import Solver
from ddpref.lp.rounding import rounded
from ddpref.model.cuts import Cut
from ddpref.model.errors import InputError
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options
from ddpref.runs.trees import is_walkable
from ddpref.runs.wording import number, state_text

# A starting bound need not be sharp.
DERIVED_TOLERANCE = Fraction(1, 100)


def initial_bounds(problem: Problem, options: Options, solver: Solver | None = None) -> list[Proved | None]:
    """One for each stage. None is minus infinity, which is what the first stage always has."""
    count = len(problem.stages)
    bounds: list[Proved | None] = [None] * count
    if options.bound == "none":
        return bounds
    sharpest = None
    for t in reversed(range(1, count)):
        sharpest = derived(problem, t, sharpest, solver) if sharpest or t == count - 1 else None
        bounds[t] = sharpest
        if not isinstance(options.bound, str):
            given = problem.sign * options.bound
            if sharpest is None or sharpest.cut.intercept < given:
                sharpest = _from_the_whole_tail(problem, t, given, solver)
            bounds[t] = sharpest and _flat(sharpest, given)
    return bounds


def derived(problem: Problem, t: int, after: Proved | None, solver: Solver | None = None) -> Proved | None:
    """The least that stage t can cost from any state, plus the flat bound `after` it."""
    try:
        minimum = convex.minimise(
            extensive_form(problem, t, stop=t + 1), solver or simplex.Warm(), DERIVED_TOLERANCE
        )
    except Undecided:
        return None
    if minimum.lower is None:
        return None
    value = minimum.lower + (problem.stages[t].discount * after.cut.intercept if after else ZERO)
    return _flat(
        proved_cut(problem, t, minimum, t + 1, after), value if problem.is_linear else rounded(value, 9)
    )


def _from_the_whole_tail(problem: Problem, t: int, given: Fraction, solver: Solver | None) -> Proved | None:
    """The best flat bound, if it is at least the given one. None if the stages from t on are infeasible."""
    place = f'the bound {number(problem.sign * given)} on the cost from stage "{problem.stages[t].name}" on'
    mend = "Give a looser one, or leave it out to have one derived."
    if not is_walkable(problem, t):
        raise InputError(f"{place} cannot be checked, since the scenario tree is too large. {mend}")
    found = excess(problem, t, Cut(given, (ZERO,) * len(problem.states)), solver)
    if found.minimum.status == "infeasible":
        return None
    if found.at_most is not None and found.at_most <= 0:
        return _flat(proved_cut(problem, t, found.minimum), given - found.at_most)
    if found.state is None or found.at_least is None or found.at_least <= 0:
        raise InputError(f"{place} is too close to the truth to be proved. {mend}")
    reached = number(problem.sign * (given - found.at_least))
    state = state_text(problem, found.state)
    raise InputError(f"{place} is not valid: from {state} it is possible to reach {reached}. {mend}")


def _flat(proved: Proved, value: Fraction) -> Proved:
    return replace(proved, cut=Cut(value, (ZERO,) * len(proved.cut.slope)))
