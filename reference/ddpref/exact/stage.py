"""One stage's problem at one state, with the next stage's cuts in place of its cost-to-go."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from ddpref.lp import convex, simplex
from ddpref.lp.answers import Duals, Polyhedron, Solver
from ddpref.lp.solvers import LARGE, by_size
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import THETA
from ddpref.proof.certificate import Multipliers
from ddpref.proof.checker import outcome_bound
from ddpref.runs.failures import StageFailure, Undecided


@dataclass(frozen=True)
class Answer:
    """`decision` is exactly feasible and costs `cost` in this stage. It is None if none was found.

    `cut` lies under this outcome's cost plus the cost-to-go, and None is minus infinity. At the state it is
    at most `error` below the value of the stage's problem. `slopes` is the set of all optimal slopes.
    """

    outgoing: Point
    decision: Values | None
    cost: Fraction
    cut: Cut | None
    multipliers: Multipliers
    error: Fraction | None = ZERO
    state_tie: bool | None = None
    slopes: Polyhedron[tuple[Fraction, ...]] | None = None

    @property
    def slope_tie(self) -> bool | None:
        return None if self.slopes is None else _has_several(self.slopes)


class Stages:
    """Solves a problem's stages. Runs that share one never solve the same linear stage twice.

    With no `solver`, each LP goes to the one that suits its size. `large_solver` takes LPs that are too
    large for that, and those of several stages; it is the simplex unless a faster one is given.
    """

    def __init__(
        self, problem: Problem, solver: Solver | None = None, large_solver: Solver | None = None
    ) -> None:
        self.problem, self.solver, self.large_solver = problem, solver, large_solver
        self._answers: dict[tuple[int, int, Point, tuple[Cut, ...]], Answer] = {}
        self._planes: dict[Form, convex.Planes] = defaultdict(convex.Planes)
        self._warm: dict[Form, Solver] = defaultdict(simplex.Warm)

    def solve(
        self, t: int, outcome: int, state: Point, later: Sequence[Cut], tolerance: Fraction = convex.TOLERANCE
    ) -> Answer:
        """Raises StageFailure if there is no optimum. With no cuts, a stage minimises its own cost."""
        if self.problem.branches[t][outcome].form.curves:
            return self._solve(t, outcome, state, later, tolerance)
        key = (t, outcome, state, tuple(later))
        if key not in self._answers:
            self._answers[key] = self._solve(t, outcome, state, later, tolerance)
        return self._answers[key]

    def _solve(self, t: int, outcome: int, state: Point, later: Sequence[Cut], tolerance: Fraction) -> Answer:
        form = self.problem.branches[t][outcome].form
        large = self.large_solver if len(form.bounds) > LARGE else None
        solver = self.solver or large or (self._warm[form] if form.curves else by_size)
        whole = stage_problem(form, state, later)
        try:
            minimum = convex.minimise(whole, solver, tolerance, self._planes[form])
        except Undecided as reason:
            raise Undecided(f'in stage "{self.problem.stages[t].name}", {reason}') from None
        if minimum.status != "optimal":
            raise StageFailure(t, state, outcome, minimum.status)

        relaxed = minimum.relaxed
        cut_rows = zip(dict.fromkeys(later), whole.rows[len(form.rows) :], strict=True)
        weights = {later.index(cut): relaxed.duals[row] for cut, row in cut_rows if row in relaxed.duals}
        multipliers = Multipliers(minimum.rows, minimum.planes, weights)
        # Lemma 2.1: the cut is the Lagrangian, minimised over the decisions, as a function of the state.
        is_last = t == len(self.problem.stages) - 1
        cut = outcome_bound(form, multipliers, later or None) if later or is_last else None

        chosen = relaxed.point if minimum.point is None else minimum.point
        outgoing = Point(chosen[name] for name in form.outgoing)
        if minimum.upper is None:
            return Answer(outgoing, None, form.cost(chosen), cut, multipliers, error=None)
        decision = {name: chosen[name] for name in form.bounds}
        answer = Answer(
            outgoing, decision, form.cost(chosen), cut, multipliers, minimum.upper - relaxed.value
        )
        if form.curves or relaxed.optimal_points is None or relaxed.optimal_duals is None:
            return answer
        state_tie = _has_several(_outgoing_states(form, relaxed.optimal_points))
        return replace(answer, state_tie=state_tie, slopes=_slopes(form, relaxed.optimal_duals))


def stage_problem(form: Form, state: Sequence[Fraction], later: Sequence[Cut]) -> Form:
    """Minimise cost + theta with the incoming states fixed, and theta above each cut."""
    bounds = {name: Range(value, value) for name, value in zip(form.incoming, state, strict=True)}
    bounds |= {name: form.bounds[name] for name in (*form.outgoing, *form.bounds)}
    if not later:
        return Form(form.cost, bounds, form.rows, form.epigraphs)
    cost = Affine({**form.cost.terms, THETA: ONE}, form.cost.constant)
    rows = (*form.rows, *(above(cut, form.outgoing) for cut in dict.fromkeys(later)))
    return Form(cost, bounds | {THETA: Range()}, rows, form.epigraphs)


@lru_cache(maxsize=4096)
def above(cut: Cut, states: tuple[str, ...]) -> Row:
    """theta >= cut(states)"""
    terms = {name: -slope for name, slope in cut.over(states).terms.items()}
    return Row("", {THETA: ONE, **terms}, Range(cut.intercept, None))


def _outgoing_states(form: Form, points: Polyhedron[Values]) -> Polyhedron[tuple[Fraction, ...]]:
    parts = (points.vertices, points.rays, points.lines)
    return Polyhedron(*(tuple(tuple(x[name] for name in form.outgoing) for x in part) for part in parts))


def _slopes(form: Form, duals: Polyhedron[Duals]) -> Polyhedron[tuple[Fraction, ...]]:
    def gradients(cost: Values, listed: Iterable[Duals]) -> tuple[tuple[Fraction, ...], ...]:
        def derivative(name: str, dual: Duals) -> Fraction:
            return cost.get(name, ZERO) - sum(
                y * row.terms[name] for row, y in dual.items() if name in row.terms
            )

        return tuple(tuple(derivative(name, dual) for name in form.incoming) for dual in listed)

    return Polyhedron(
        gradients(form.cost.terms, duals.vertices), gradients({}, duals.rays), gradients({}, duals.lines)
    )


def _has_several(found: Polyhedron[tuple[Fraction, ...]]) -> bool:
    return any(vertex != found.vertices[0] for vertex in found.vertices) or any(
        map(any, found.rays + found.lines)
    )
