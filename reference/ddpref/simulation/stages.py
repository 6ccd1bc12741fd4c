"""A stage under a policy: minimise its own cost plus V, the policy's stand-in for the cost-to-go.

Among decisions that are equally good, it ends nearest to the states' upper bounds, or else to their lower
ones. So a decision depends on the state and the outcome, and not on what the solver did before.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddpref.highs.curved import CurvedModel
from ddpref.highs.cuts import FloatCut, FloatSolution, State
from ddpref.highs.limits import require_in_range
from ddpref.highs.matrix import INFINITE, Floats, Integers, Matrix, ends
from ddpref.highs.pool import CutPool
from ddpref.highs.warm import WarmModel, stage_matrix
from ddpref.integer.boxes import box_of
from ddpref.model.errors import InputError
from ddpref.model.form import Form
from ddpref.model.linear import Range
from ddpref.model.lowering import Lowering
from ddpref.model.numbers import rational
from ddpref.model.problem import Problem
from ddpref.model.stage import Outcome
from ddpref.policy import PolicyCut
from ddpref.runs import clock
from ddpref.runs.options import Options
from ddpref.simulation.approximation import ROUNDING, Approximation, row_in_doubles

# Ties are broken by a tilt of the cost, which is this part of the least price in sight.
TILT = 1e-7
# How much of a stage's cost the tangent planes of its convex terms may miss.
CONVEX_TOLERANCE = 1e-8


class Move(NamedTuple):
    """A decision, with `values` for the stage's variables. `theta` is V at the `outgoing` state."""

    outgoing: State
    cost: float
    theta: float
    values: Floats

    @property
    def value(self) -> float:
        return self.cost + self.theta


class Unbounded(InputError):
    """The error for a stage that has no best decision under the policy's cuts."""

    @staticmethod
    def at(stage: str) -> "Unbounded":
        return Unbounded(
            f'under the policy\'s cuts, stage "{stage}" is unbounded. If the solver had a bound on the '
            "cost-to-go, which no cut file records, give it by --bound"
        )


class PolicyStage:
    """What every solver of one node's stage needs. Solving changes none of it."""

    def __init__(
        self,
        problem: Problem,
        node: int,
        forms: Sequence[Form],
        cuts: Sequence[PolicyCut],
        feasibility_cuts: Sequence[PolicyCut],
        ties_go_low: bool,
    ) -> None:
        self.problem, self.node, self.forms = problem, node, forms
        self.stage, self.states = problem.stage(node), len(problem.states)
        self.approximation = Approximation(problem, node, cuts)
        self.feasibility_cuts = list(map(row_in_doubles, feasibility_cuts))
        self.feasibility_boxes = [box_of(cut.box) for cut in feasibility_cuts]
        self._ties_go_low = ties_go_low

    @cached_property
    def matrices(self) -> dict[Form, Matrix]:
        return {form: self.matrix(form) for form in self.forms}

    @cached_property
    def order(self) -> list[int]:
        """The positions of the forms, with like outcomes next to each other to save pivots."""
        return sorted(range(len(self.forms)), key=lambda k: stage_matrix(self.forms[k]).rhs_sum)

    def matrix(self, form: Form) -> Matrix:
        matrix = stage_matrix(form)
        with self.stage.named_in_errors():
            require_in_range(form, matrix)
        return matrix

    @cached_property
    def _first(self) -> Matrix:
        return self.matrix(self.forms[0])

    @cached_property
    def columns(self) -> Integers:
        """The columns of the stage's own variables, which are the same in every outcome."""
        return np.array([self._first.columns[variable.name] for variable in self.stage.variables], np.int64)

    @cached_property
    def tilt(self) -> Floats:
        """The price of each outgoing state that breaks ties. No two are in a simple ratio."""
        prices = np.abs(self._first.cost[self._first.cost != 0])
        least = np.minimum(self.approximation.usual_slopes, prices.min())
        lower, upper = ends(self.problem.domains[self.node].box)
        # A tilt toward a side with no bound could make the stage unbounded.
        up, down = np.where(upper < INFINITE, -1.0, 0.0), np.where(lower > -INFINITE, 1.0, 0.0)
        direction = np.where(down, down, up) if self._ties_go_low else np.where(up, up, down)
        return np.asarray(TILT * direction * least * (1 + 1 / np.sqrt(np.arange(self.states) + np.pi)))

    @cached_property
    def _lowering(self) -> Lowering:
        return Lowering(self.stage, self.problem.sign, self.problem.states)

    def form_at(self, state: State, outcome: Outcome) -> Form:
        """Return the form of any outcome, listed or not. It holds for this incoming state alone."""
        return self._lowering.form([Range(x, x) for x in map(rational, state)], outcome)


class HighsStage:
    """A stage in HiGHS. A cut joins its models when a solution lies under it, as in Kelley's method."""

    def __init__(self, data: PolicyStage, *, breaks_ties: bool = True, keeps_feasible: bool = True) -> None:
        self._data, self._n = data, data.states
        self._tilt = data.tilt if breaks_ties else np.zeros(data.states)
        self._pool = CutPool(data.problem.domains[data.node], Options(select="none"))
        for *slope, intercept in data.feasibility_cuts if keeps_feasible else ():
            size = max(map(abs, slope), default=0.0) or 1.0
            self._pool.permanent.append(((*(s / size for s in slope), 0.0), -intercept / size))
        self._cuts: set[FloatCut] = set()
        self._models: dict[Form, tuple[Matrix, WarmModel]] = {}
        self._shared: WarmModel | None = None

    def move(self, form: Form, state: State) -> Move | None:
        """Return the best decision, or None if none is feasible."""
        data = self._data
        own = data.matrices[form] if form in data.forms else data.matrix(form)
        if (solution := self.solution(form, own, state)) is None:
            return None
        cost = float(own.cost @ solution.values) + own.offset + solution.error
        return Move(solution.outgoing, cost, solution.theta, np.asarray(solution.values)[data.columns])

    def duals(self, form: Form, state: State) -> Mapping[str, float] | None:
        found = self.solution(form, self._data.matrix(form), state)
        return dict(zip((row.name for row in form.rows), found.duals, strict=True)) if found else None

    def solution(self, form: Form, own: Matrix, state: State) -> FloatSolution | None:
        """Return the best solution, with V as its theta, or None if none is feasible."""
        approximation, (matrix, model) = self._data.approximation, self._model(form, own)
        if not self._cuts:
            self._add(approximation.support(state))
        while True:
            clock.check()
            status = model.solve(matrix, state)
            if status == "infeasible":
                return None
            if status == "unbounded":
                if not sum(map(self._add, approximation.every_support())):
                    raise Unbounded.at(self._data.stage.name)
                continue
            solution = model.solution()
            cut = approximation.support(solution.outgoing)
            height = cut(solution.outgoing)
            is_under = height - solution.theta > ROUNDING * abs(solution.theta)
            if not (is_under and self._add(cut)):
                solution.theta = height
                return solution

    def _add(self, cut: FloatCut) -> bool:
        if cut in self._cuts:
            return False
        self._cuts.add(cut)
        self._pool.add(cut, (), ())
        return True

    def _model(self, form: Form, own: Matrix) -> tuple[Matrix, WarmModel]:
        if form in self._models:
            return self._models[form]
        matrix = replace(own, cost=own.cost.copy())
        matrix.cost[self._n : 2 * self._n] += self._tilt
        model: WarmModel
        if form.curves:
            model = CurvedModel(form, matrix, self._pool, CONVEX_TOLERANCE)
        elif self._shared and self._shared.admit(matrix):
            model = self._shared
        else:
            model = self._shared = WarmModel(matrix, self._n, self._pool)
        if form in self._data.forms:
            self._models[form] = matrix, model
        return matrix, model
