"""A target as one problem in which the incoming state is free.

It is the whole tail, whose least value at a state is the target, or one stage with proved cuts in place of
the rest, whose least value is no higher. Either way, any multipliers give a cut under the target.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from ddpcheck.auditing.targets import Target, parts_of
from ddpcheck.auditing.tolerance import Allowance
from ddpref.certifying import exact_lp
from ddpref.certifying.guesses import Guess, Guesser
from ddpref.deriving.collecting import certificate
from ddpref.exact.bounds import initial_bounds
from ddpref.exact.extensive import form_of
from ddpref.exact.tree import Tree, unrolled
from ddpref.lp import convex
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, dot, weighted_sum
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import RESERVED
from ddpref.proof.below import outcome_bound
from ddpref.proof.certificate import Multipliers, Refused
from ddpref.proof.checker import accepted
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options
from ddpref.solving.whole import solver_for

# Exactly valid cuts under some targets.
Carried = Mapping[Target, Sequence[Cut]]
THETA = f"{RESERVED}theta"


def least(form: Form, precision: Fraction, planes: convex.Planes | None = None) -> convex.Minimum:
    """Exact, or for a form with curves enclosed to within `precision` if that can be done."""
    return convex.minimise(form, solver_for(form, Options()), precision, planes)


def multipliers_of(minimum: convex.Minimum) -> Multipliers:
    return Multipliers(minimum.rows, minimum.planes)


class Horizon:
    def __init__(self, form: Form, start: tuple[str, ...]) -> None:
        self.form, self.start = form, start
        self._planes = convex.Planes()
        self._guessed: dict[tuple[str, ...], tuple[Cut, Guess] | None] = {}

    def guessed(self, slope: Sequence[float]) -> tuple[Cut, Guess] | None:
        """An exactly valid cut that HiGHS takes for the highest of about this slope."""
        key = tuple(f"{s:.10e}" for s in slope)
        if key not in self._guessed:
            try:
                guess = self._guesser.guess(slope)
                self._guessed[key] = guess and (self.cut(guess.multipliers), guess)
            except (Refused, Undecided, OverflowError):
                self._guessed[key] = None
        return self._guessed[key]

    def room(
        self, cut: Cut, allowance: Allowance | None, precision: Fraction
    ) -> tuple[convex.Minimum, Point | None, Fraction]:
        """The least of `cost - cut + allowance`, with a state and a cost that is feasible from it.

        If there is no least, the state is far enough out for the difference to be negative.
        """
        form = replace(self.form, cost=weighted_sum([(ONE, self.form.cost), (-ONE, cut.over(self.start))]))
        form = allowance.added_to(form, self.start) if allowance else form
        minimum = least(form, precision, self._planes)
        point = minimum.point
        if point is None:
            return minimum, None, ZERO
        if minimum.status == "unbounded":
            ray = minimum.relaxed.ray
            far = max(form.cost(point) + 1, ZERO) // -dot(form.cost.terms, ray) + 1
            point = {name: x + far * ray[name] for name, x in point.items()}
        return minimum, Point(point[name] for name in self.start), self.form.cost(point)

    def at(self, state: Point, precision: Fraction) -> convex.Minimum:
        fixed = {name: Range(x, x) for name, x in zip(self.start, state, strict=True)}
        return least(replace(self.form, bounds={**self.form.bounds, **fixed}), precision, self._planes)

    def cut(self, multipliers: Multipliers) -> Cut:
        """The checker works the cut out, and raises Refused if the multipliers give none."""
        return outcome_bound(self._function, multipliers, None)

    def check_infeasible(self, multipliers: Multipliers) -> None:
        """Raises Refused unless the multipliers add the rows up to a contradiction."""
        if outcome_bound(self.form, multipliers, None, costs=False).intercept <= 0:
            raise Refused("the multipliers do not show that the later stages are infeasible")

    @cached_property
    def _function(self) -> Form:
        decisions = {name: span for name, span in self.form.bounds.items() if name not in self.start}
        return replace(self.form, bounds=decisions, incoming=self.start)

    @cached_property
    def _guesser(self) -> Guesser:
        return Guesser(self.form, self.start)


def whole_tail(problem: Problem, target: Target) -> Horizon:
    """The caller sees to it that the tree is not too large."""
    first = target.branches(problem) if target.realization else None
    return _horizon(unrolled(problem, target.node, first=first))


def one_stage(problem: Problem, target: Target, carried: Carried) -> Horizon | None:
    """Each branch is followed by its successor's cuts. None if they do not bound what comes after it."""
    branches, ends = list(target.branches(problem)), {}
    for node in {branch.node for branch in branches if problem.branches[branch.node]}:
        if (end := _cost_after(problem, node, carried)) is None:
            return None
        ends[node] = end
    for i, branch in enumerate(branches):
        if end := ends.get(branch.node):
            form = branch.form
            cost, bounds = weighted_sum([(ONE, form.cost), (ONE, end.cost)]), {**form.bounds, **end.bounds}
            branches[i] = branch._replace(
                form=replace(form, cost=cost, bounds=bounds, rows=form.rows + end.rows)
            )
    return _horizon(target.tree(problem, branches))


def _horizon(tree: Tree) -> Horizon:
    return Horizon(form_of(tree), tree.start.outgoing)


def _cost_after(problem: Problem, node: int, carried: Carried) -> Form | None:
    """Rows that keep THETA above the node's single cuts, and above the risk of its multi-cuts."""
    parts = {f"{THETA}:{i}": carried.get(part, ()) for i, part in enumerate(parts_of(problem, node))}
    parts = parts if all(parts.values()) else {}
    if not parts and not carried.get(Target(node)):
        return None
    bounds, rows = dict.fromkeys([THETA, *parts], Range()), []
    for theta, cuts in {THETA: carried.get(Target(node), ()), **parts}.items():
        for number, cut in enumerate(cuts):
            terms = {name: -s for name, s in zip(problem.domains[node].outgoing, cut.slope, strict=True) if s}
            rows.append(Row(f"{theta}/{number}", {theta: ONE, **terms}, Range(cut.intercept, None)))
    if parts:
        # The measure is written as in the extensive form.
        risk, weights = problem.measure(node), problem.weights(node)
        terms = {THETA: ONE} | {
            part: -risk.mean * w for part, w in zip(parts, weights, strict=True) if risk.mean
        }
        for k, tail in enumerate(risk.tails):
            threshold = f"{THETA}:threshold:{k}"
            bounds[threshold], terms[threshold] = Range(), -tail.share * problem.discount(node)
            for part, cap in zip(parts, tail.caps(weights), strict=True):
                beyond = f"{part}:beyond:{k}"
                bounds[beyond], terms[beyond] = Range(ZERO, None), -tail.share * cap
                rows.append(Row(beyond, {beyond: ONE, part: -ONE, threshold: ONE}, Range(ZERO, None)))
        rows.append(Row(f"{THETA}:risk", terms, Range(ZERO, None)))
    return Form(Affine({THETA: ONE}), bounds, tuple(rows))


def floors_round_cycles(problem: Problem) -> dict[Target, list[Cut]]:
    """Flat bounds, which the checker has accepted, for nodes that a sweep needs before it reaches them."""
    bounds = initial_bounds(problem, Options(), exact_lp.solve)
    needed = {b.node for i, branches in enumerate(problem.branches) for b in branches if b.node <= i}
    found: dict[Target, list[Cut]] = {}
    for node, proved in enumerate(bounds):
        if proved and node in needed and Target(node) not in found:
            true = accepted(problem, certificate(problem, proved)).cuts
            found |= {Target(i): [each.cut for each in cuts] for i, cuts in enumerate(true) if cuts}
    return found
