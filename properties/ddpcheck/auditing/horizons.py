"""The cost from a stage on, as one problem in which the incoming state is free.

It is the whole tail, whose least value at a state is V_t, or one stage with proved cuts in place of the
rest, whose least value is at most V_t. Either way, any multipliers give a cut under V_t.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from ddpcheck.auditing.tolerance import Allowance
from ddpref.certifying.guesses import Guess, Guesser
from ddpref.exact.extensive import extensive_form
from ddpref.exact.tree import Tree, unrolled
from ddpref.lp import convex
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, dot, weighted_sum
from ddpref.model.lowering import Lowering
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Branch, Problem
from ddpref.proof.below import outcome_bound
from ddpref.proof.certificate import Multipliers, Refused
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options
from ddpref.solving.whole import solver_for

# Exactly valid cuts for one stage: under V_t (the key None), and under the cost of single outcomes.
Carried = Mapping[int | None, Sequence[Cut]]


def outcome_form(problem: Problem, t: int, outcome: int) -> Form:
    stage = problem.stages[t]
    known = (branch.form for branch in problem.branches[t] if branch.outcome == outcome)
    return next(known, None) or Lowering(stage, problem.sign, problem.states).form(
        problem.domains[t].box, stage.outcomes[outcome]
    )


def given(problem: Problem, t: int, outcome: int | None) -> Problem:
    """The problem in which V_t is what a multi-cut bounds: the cost under one outcome, not discounted.

    Only `branches` changes, which is all that the extensive form reads of probabilities and discounts.
    """
    if outcome is None:
        return problem
    branches = list(problem.branches)
    branches[t] = (Branch(ONE, outcome_form(problem, t, outcome), t + 1, outcome),)
    known = copy(problem)
    object.__setattr__(known, "branches", tuple(branches))
    return known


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


def whole_tail(problem: Problem, t: int) -> Horizon:
    """The caller sees to it that the tree is not too large."""
    return Horizon(extensive_form(problem, t, depth=len(problem.stages)), Tree(problem, t).start.outgoing)


def one_stage(problem: Problem, t: int, later: Carried) -> Horizon | None:
    """Stage t, where each outcome is followed by the cuts `later`. None if they do not bound V_{t+1}."""
    after = problem.stages[t + 1]
    weights = {
        i: problem.discount(t + 1) * o.probability for i, o in enumerate(after.outcomes) if o.probability
    }
    if not all(later.get(outcome) for outcome in weights):
        weights = {}
    if not weights and not later.get(None):
        return None
    form = extensive_form(problem, t, depth=1)
    costs, bounds, rows = dict(form.cost.terms), dict(form.bounds), list(form.rows)
    for node in unrolled(problem, t, depth=1).levels[0]:
        states = [node.name(name) for name in node.form.outgoing]
        thetas = {outcome: node.name(f"#theta:{outcome}") for outcome in (None, *weights)}
        costs[thetas[None]] = node.branch.weight
        for outcome, theta in thetas.items():
            bounds[theta] = Range()
            for number, cut in enumerate(later.get(outcome, ())):
                terms = {name: -s for name, s in zip(states, cut.slope, strict=True) if s}
                rows.append(Row(f"{theta}/{number}", {theta: ONE, **terms}, Range(cut.intercept, None)))
        if weights:
            terms = {thetas[outcome]: -weight for outcome, weight in weights.items()}
            rows.append(Row(node.name("#expectation"), {thetas[None]: ONE, **terms}, Range(ZERO, None)))
    whole = Form(Affine(costs, form.cost.constant), bounds, tuple(rows), form.epigraphs)
    return Horizon(whole, Tree(problem, t).start.outgoing)
