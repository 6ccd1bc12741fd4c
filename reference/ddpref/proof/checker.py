"""The checker. It replays a certificate in rationals and takes nothing as given but the problem.

Write V_t(x) for the expected, discounted, least cost of the stages from t on when stage t starts in state x,
and +infinity where they are infeasible. `check_cut` accepts only cuts that lie under V_t on `domains[t]`,
given cuts under V_{t+1} on `domains[t + 1]`. By induction, a cut of stage 0 bounds the optimum.

The model is trusted with it: the lowering of stages to forms, weak duality, and the functions' enclosures.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ddpref.model.cuts import Cut
from ddpref.model.form import Form, Plane
from ddpref.model.functions import Maximum
from ddpref.model.linear import Affine, Row, Values, dot, lagrangian, minimised, weighted_sum
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem, require_problem
from ddpref.proof.certificate import Certificate, Derivation, Multipliers, require_certificate


class Refused(Exception):
    """The certificate does not prove what it sets out to. The message names the step that fails."""


@dataclass(frozen=True)
class Verdict:
    """Proved bounds on the optimum in the problem's own sense (None for no bound), or infeasibility."""

    lower: Fraction | None = None
    upper: Fraction | None = None
    infeasible: bool = False


def verify(problem: Problem, certificate: Certificate) -> Verdict:
    """What the certificate proves about the problem. Raises Refused if any step of it is wrong."""
    require_problem(problem)
    require_certificate(certificate)
    if sorted(certificate.states) != sorted(problem.states):
        raise Refused(f"it is for a problem with the states {', '.join(certificate.states):.200}")
    try:
        bound = _bound_from_cuts(problem, certificate) if certificate.cuts else None
        cost = policy_cost(problem, certificate.decisions) if certificate.decisions else None
    except OverflowError:
        raise Refused("a number in it is too large for its function to be enclosed") from None
    if certificate.infeasible:
        # With no costs, the optimum of a feasible problem is 0.
        if bound is None or bound <= 0:
            raise Refused("its cuts do not show that the problem is infeasible")
        return Verdict(infeasible=True)
    if bound is None and cost is None:
        raise Refused("it holds neither cuts nor decisions")
    if problem.sense == "min":
        return Verdict(bound, cost)
    return Verdict(None if cost is None else -cost, None if bound is None else -bound)


def _bound_from_cuts(problem: Problem, certificate: Certificate) -> Fraction | None:
    if len(certificate.cuts) != len(problem.stages):
        raise Refused(
            f"it has cuts for {len(certificate.cuts)} stages, the problem has {len(problem.stages)}"
        )
    position = {name: i for i, name in enumerate(certificate.states)}
    accepted: list[Cut] = []
    for t in reversed(range(len(problem.stages))):
        later, accepted = accepted, []
        for index, written in enumerate(certificate.cuts[t]):
            try:
                if len(written.cut.slope) != len(position):
                    raise Refused("its slope does not have one entry for each state")
                cut = Cut(
                    written.cut.intercept, tuple(written.cut.slope[position[s]] for s in problem.states)
                )
                derivation = Derivation(cut, written.outcomes, written.domain)
                check_cut(problem, t, derivation, later, costs=not certificate.infeasible)
            except Refused as reason:
                raise Refused(f'cut {index} of stage "{problem.stages[t].name}": {reason}') from None
            accepted.append(cut)
    return max((cut(tuple(problem.initial.values())) for cut in accepted), default=None)


def check_cut(
    problem: Problem, t: int, derivation: Derivation, later: Sequence[Cut], *, costs: bool = True
) -> None:
    """Accept a cut under V_t on `domains[t]`, given accepted cuts `later` under V_{t+1}."""
    branches, domain = problem.branches[t], problem.domains[t]
    _require_exact([derivation.cut.intercept, *derivation.cut.slope])
    if len(derivation.outcomes) != len(branches):
        raise Refused(f"it has multipliers for {len(derivation.outcomes)} outcomes, not {len(branches)}")
    is_last = t == len(problem.stages) - 1
    expected = weighted_sum(
        (
            weight,
            outcome_bound(form, multipliers, None if is_last else later, costs=costs).over(domain.outgoing),
        )
        for (weight, form), multipliers in zip(branches, derivation.outcomes, strict=True)
    )
    check_below(domain, derivation.cut.over(domain.outgoing), expected, derivation.domain)


def outcome_bound(
    form: Form, multipliers: Multipliers, later: Sequence[Cut] | None, *, costs: bool = True
) -> Cut:
    """A cut under one outcome's cost plus V_{t+1}, at every state. `later` is None at the last stage."""
    parts = [(ONE, form.cost)] if costs else []
    _require_exact(multipliers.cuts.values())
    for index, weight in multipliers.cuts.items():
        if later is None or not 0 <= index < len(later):
            raise Refused(f"it rests on cut {index} of the next stage, and there is none")
        if weight < 0:
            raise Refused(f"the weight of cut {index} of the next stage is negative")
        parts.append((weight, later[index].over(form.outgoing)))
    if later is not None and sum(multipliers.cuts.values()) != 1:
        raise Refused("the weights of the next stage's cuts do not add up to 1")
    return Cut.of(_least(form, weighted_sum(parts), multipliers), form.incoming)


def check_below(domain: Form, lower: Affine, upper: Affine, multipliers: Multipliers) -> None:
    """Accept that `lower <= upper` throughout a set of states."""
    room = _least(domain, weighted_sum([(ONE, upper), (-ONE, lower)]), multipliers)
    if room.terms or room.constant < 0:
        raise Refused("it is higher than its multipliers justify")


def _least(form: Form, function: Affine, multipliers: Multipliers) -> Affine:
    """Weak duality: a function of the incoming states that is at most `function` wherever the form holds."""
    if unknown := multipliers.rows.keys() - form.named_rows.keys():
        raise Refused(f'there is no constraint "{min(unknown)}"')
    weighted = [(form.named_rows[name], y) for name, y in multipliers.rows.items()]
    weighted += [(_plane_row(form, plane), y) for plane, y in multipliers.planes]
    _require_exact(y for _, y in weighted)
    relaxed = lagrangian(function, weighted)
    if relaxed is None:
        raise Refused("a multiplier has the wrong sign")
    least = minimised(relaxed, form.bounds)
    if least is None:
        raise Refused("its multipliers leave a cost on a variable that has no bound on that side")
    return least


def _plane_row(form: Form, plane: Plane) -> Row:
    curve = form.curves.get(plane.epigraph)
    if curve is None or isinstance(curve.function, Maximum) or len(plane.slope) != len(curve.arguments):
        raise Refused(f'there is no nonlinear term "{plane.epigraph}" of {len(plane.slope)} arguments')
    _require_exact([plane.intercept, *plane.slope])
    ceiling = curve.function.ceiling(plane.slope)
    if ceiling is None or plane.intercept > ceiling:
        raise Refused(f'a plane does not lie under the nonlinear term "{plane.epigraph}"')
    return curve.row(plane.slope, plane.intercept)


def policy_cost(problem: Problem, decisions: Sequence[Sequence[Values]]) -> Fraction:
    """The expected cost, in the minimising form, of decisions that are feasible at every node of the tree."""
    if len(decisions) != len(problem.stages):
        raise Refused(f"it has decisions for {len(decisions)} stages, the problem has {len(problem.stages)}")
    cost = ZERO
    parents = [(ONE, list(problem.initial.values()))]
    for stage, branches, nodes in zip(problem.stages, problem.branches, decisions, strict=True):
        if len(nodes) != len(parents) * len(branches):
            raise Refused(f'stage "{stage.name}" needs {len(parents) * len(branches)} decisions')
        children = []
        for index, decision in enumerate(nodes):
            reach, state = parents[index // len(branches)]
            weight, form = branches[index % len(branches)]
            try:
                cost += reach * weight * _decision_cost(form, state, decision)
            except Refused as reason:
                raise Refused(f'decision {index} of stage "{stage.name}": {reason}') from None
            children.append((reach * weight, [decision[name] for name in form.outgoing]))
        parents = children
    return cost


def _decision_cost(form: Form, state: Sequence[Fraction], decision: Values) -> Fraction:
    if mismatch := decision.keys() ^ form.bounds.keys():
        raise Refused(f'it and the stage do not both have the variable "{min(mismatch)}"')
    _require_exact(decision.values())
    values = {**decision, **dict(zip(form.incoming, state, strict=True))}
    for name, bounds in form.bounds.items():
        if not bounds.holds(values[name]):
            raise Refused(f'"{name}" is outside its bounds')
    for row in form.rows:
        if not row.sides.holds(dot(row.terms, values)):
            raise Refused(f'it breaks the constraint "{row.name}"')
    for curve in form.curves.values():
        height = curve.function.value([argument(values) for argument in curve.arguments])
        if height is None or height.high > values[curve.name]:
            raise Refused(f'"{curve.name}" is below its nonlinear term')
    return form.cost(values)


def _require_exact(numbers: Iterable[object]) -> None:
    """A float would round, NaN would pass every test, and a fraction of NumPy's integers can overflow."""
    for number in numbers:
        parts = (number.numerator, number.denominator) if isinstance(number, Fraction) else (number,)
        if not all(isinstance(part, int) for part in parts):
            raise Refused(f"{number!r:.60} is not a fraction of Python's integers")
