"""A stage had no answer. Decide exactly whose fault that is: the problem's, the state's, or rounding's."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from ddpref.deriving.cuts import Proved, derivations, derive
from ddpref.exact.extensive import extensive_form
from ddpref.exact.stage import stage_problem
from ddpref.exact.unfolding import proved_cut
from ddpref.lp import convex
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate, Multipliers
from ddpref.runs.failures import StageFailure, Undecided
from ddpref.runs.options import Options
from ddpref.runs.trees import is_walkable
from ddpref.solving import explanations
from ddpref.solving.result import Result, certified
from ddpref.solving.whole import solver_for, without_optimum

State = tuple[Fraction, ...]
STRAY = Fraction(1, 10**4)


def diagnose(problem: Problem, failure: StageFailure) -> Result:
    """Raises Undecided if exact arithmetic does not confirm the failure."""
    is_known = False
    if is_walkable(problem):
        form = extensive_form(problem)
        whole = _minimum(form)
        if whole.status != "optimal":
            return without_optimum(problem, form, whole)
        is_known = whole.point is not None
    elif result := _infeasible_from_the_start(problem):
        return result

    for state in _states_meant(problem.domains[failure.t], tuple(failure.state)):
        at_state = StageFailure(failure.t, state, failure.outcome, failure.kind)
        if result := _confirmed(problem, at_state, is_known):
            return result
    raise Undecided(
        f'stage "{problem.stages[failure.t].name}" seemed {failure.kind}, but only through rounding; '
        "scale the problem's numbers nearer to 1, or try the other engine"
    )


def infeasibility(problem: Problem) -> Result | None:
    """Proved infeasibility, for a problem that floating point took to be feasible."""
    if not is_walkable(problem):
        return None
    form = extensive_form(problem)
    whole = _minimum(form)
    return without_optimum(problem, form, whole) if whole.status == "infeasible" else None


def _minimum(form: Form) -> convex.Minimum:
    return convex.minimise(form, solver_for(form, Options()), ONE)


def _states_meant(domain: Form, state: State) -> Iterator[State]:
    """The allowed states that an engine may have meant: in floating point it is a little off them."""
    short = tuple(x.limit_denominator(10**6) for x in state)
    is_rounded = all(abs(x - y) * 10**12 <= abs(x) + 1 for x, y in zip(state, short, strict=True))
    tries = [(state, ZERO)]
    if is_rounded and short != state:
        tries.insert(0, (short, ZERO))
    if domain.curves:
        # Tangent planes let a state stray outside a curved set.
        tries.append((state, STRAY))
    for centre, radius in tries:
        box = tuple(
            Row("", {name: ONE}, Range(-radius, radius).scaled(abs(x) + 1).shifted(x))
            for name, x in zip(domain.outgoing, centre, strict=True)
        )
        if (point := _minimum(replace(domain, rows=domain.rows + box)).point) is not None:
            yield tuple(point[name] for name in domain.outgoing)


def _confirmed(problem: Problem, failure: StageFailure, is_known: bool) -> Result | None:
    form = problem.branches[failure.t][failure.outcome].form
    alone = stage_problem(form, failure.state, ())
    own = _minimum(alone)
    if own.status == "infeasible":
        return Result("no_recourse", message=explanations.no_recourse(problem, failure, alone, own, is_known))
    pushes = (replace(alone, cost=Affine({name: sign})) for name in form.outgoing for sign in (ONE, -ONE))
    if failure.kind == "unbounded" and (
        own.status == "unbounded" or any(_minimum(push).status == "unbounded" for push in pushes)
    ):
        return Result(
            "stage_unbounded", message=explanations.stage_unbounded(problem, failure, own, is_known)
        )
    return None


def _infeasible_from_the_start(problem: Problem) -> Result | None:
    """Of a tree too large to write out, only the first stage can be tried."""
    form = extensive_form(problem, stop=1)
    first = _minimum(form)
    if first.status != "infeasible":
        return None
    zero: list[Proved] = []
    for t in reversed(range(1, len(problem.stages))):
        outcomes = [Multipliers(cuts={0: ONE} if zero else {})] * len(problem.branches[t])
        zero = [derive(problem, t, outcomes, zero, costs=False)]
    cuts = derivations(problem, proved_cut(problem, 0, first, 1, zero[0] if zero else None))
    message = explanations.infeasible(problem, form, first)
    return certified(problem, Certificate(problem.states, cuts, infeasible=True), "infeasible", message)
