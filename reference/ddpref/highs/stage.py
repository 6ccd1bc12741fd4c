"""One outcome of one stage, solved with as few calls to HiGHS as can be."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Literal

import numpy as np

from ddpref.highs.batch import BatchLP
from ddpref.highs.bunching import MAX_COLUMNS_AND_ROWS, Bunch
from ddpref.highs.curved import CurvedModel
from ddpref.highs.cuts import CONSTANT_BOUND, FloatCut, FloatSolution, State, members
from ddpref.highs.limits import require_in_range
from ddpref.highs.matrix import Floats, Integers, Matrix
from ddpref.highs.pool import CutPool
from ddpref.highs.solver import TOLERANCE
from ddpref.highs.warm import Unread, WarmModel, stage_matrix
from ddpref.model.form import Form
from ddpref.model.problem import Problem
from ddpref.runs import clock

REMEMBERED_STATES = 64


class NoOptimum(Exception):
    def __init__(self, kind: Literal["infeasible", "unbounded"]) -> None:
        self.kind = kind


class Subproblem:
    """It tries its last solution at the same state, then the bases that it has met, and only then HiGHS."""

    def __init__(self, matrix: Matrix, model: WarmModel, future: CutPool | None) -> None:
        self.matrix, self._model, self._future = matrix, model, future
        is_small = len(matrix.cost) + len(matrix.row_lower) <= MAX_COLUMNS_AND_ROWS
        self._bunch = Bunch(matrix) if future and is_small and not isinstance(model, CurvedModel) else None
        self._solutions: dict[State, FloatSolution] = {}

    def solve(self, state: State) -> FloatSolution:
        """Return an optimal solution from the state.

        Raises NoOptimum. With no cuts or bound, only its own cost counts.
        """
        solution, future = self._solutions.get(state), self._future
        if solution and (
            future is None or solution.optimal_for_cuts == future.selected or _still_optimal(solution, future)
        ):
            return solution
        clock.check()
        solution = self._bunch.solution(state, future) if self._bunch and future and future.selected else None
        if len(self._solutions) >= REMEMBERED_STATES:
            del self._solutions[next(iter(self._solutions))]
        solution = self._solutions[state] = solution or self._by_highs(state)
        return solution

    def leave_to_highs(self) -> None:
        """Forget old solutions and bases, which know nothing of a new permanent row."""
        self._solutions, self._bunch = {}, None

    def _by_highs(self, state: State) -> FloatSolution:
        if (status := self._model.solve(self.matrix, state)) != "optimal":
            raise NoOptimum(status)
        solution = self._model.solution()
        if self._bunch:
            self._bunch.learn(solution)
        return solution


class KernelStage:
    """All outcomes of a stage, solved in one call of the compiled kernel."""

    def __init__(self, lp: BatchLP, future: CutPool | None) -> None:
        self._lp, self._future = lp, future
        self._selected: int | None = None

    def solve(self, state: State, outcome: int | None = None) -> list[FloatSolution | None]:
        """Solve one outcome, or else all. None is where HiGHS has to, and so is an empty list for all."""
        lp, future, n = self._lp, self._future, len(state)
        if not lp.is_useful or (future and (future.permanent or not future.is_finite)):
            return []
        if future and future.selected != self._selected:
            indices, rows = future.in_use()
            lp.set_lazy_rows(rows[:, [*range(n), n + 1, n]], indices, future.constant_bound)
            self._selected = future.selected
        batch, stage = lp.solve(state, outcome), lp.stage
        thetas, batch.x[:, n] = batch.x[:, n].copy(), 0.0
        costs = stage.costs(batch.x, state, outcome)
        intercepts = costs + thetas - batch.slope @ state
        outgoing = np.minimum(np.maximum(batch.x[:, :n], stage.lower[:n]), stage.upper[:n])
        read = partial(_read, state, outgoing, batch.duals, batch.slots, batch.weights if future else None)

        solutions: list[FloatSolution | None] = []
        parts = (part.tolist() for part in (batch.is_solved, intercepts, batch.slope, costs, thetas))
        for k, (is_solved, intercept, slope, cost, theta) in enumerate(zip(*parts, strict=True)):
            solution = Unread(FloatCut(intercept, tuple(slope)), None, 0, read, (k,))
            solution.cost, solution.theta = cost, theta
            solutions.append(solution if is_solved else None)
        return solutions


def _read(
    state: State,
    outgoing: Floats,
    duals: Floats,
    slots: Integers,
    weights: Floats | None,
    solution: FloatSolution,
    k: int,
) -> None:
    solution.values, solution.outgoing, solution.duals = state, tuple(outgoing[k].tolist()), duals[k]
    support = []
    if weights is not None:
        support = [pair for pair in zip(slots[k].tolist(), weights[k].tolist(), strict=True) if pair[1] > 0]
        if (rest := 1 - sum(y for _, y in support)) > TOLERANCE:
            support.append((CONSTANT_BOUND, rest))
    solution.support = support


def models(
    forms: Iterable[Form], future: CutPool | None, tolerance: float
) -> Iterator[tuple[Matrix, WarmModel]]:
    """Yield a matrix and a model for each form. `tolerance` is how much of the cost planes may miss."""
    shared: WarmModel | None = None
    for form in forms:
        clock.check()
        matrix = stage_matrix(form)
        require_in_range(form, matrix)
        if form.curves:
            yield matrix, CurvedModel(form, matrix, future, tolerance)
        else:
            shared = (
                shared if shared and shared.admit(matrix) else WarmModel(matrix, len(form.incoming), future)
            )
            yield matrix, shared


def forms_by_node(problem: Problem) -> list[list[Form]]:
    """Return the forms of each node's stage, one for each outcome that can happen."""
    forms: list[dict[Form, None]] = [{} for _ in problem.branches]
    for branch in (branch for branches in problem.branches for branch in branches):
        forms[branch.node][branch.form] = None
    return list(map(list, forms))


def _still_optimal(solution: FloatSolution, future: CutPool) -> bool:
    """Return whether no new cut cuts the solution off, and it rests on none that was dropped."""
    if solution.cut is None:
        return False
    dropped = solution.optimal_for_cuts & ~future.selected
    for row, _ in solution.support if dropped else ():
        if isinstance(row, int) and row != CONSTANT_BOUND and dropped >> row & 1:
            return False
    for index in members(future.selected & ~solution.optimal_for_cuts):
        if future.cuts[index](solution.outgoing) > solution.theta + TOLERANCE:
            return False
    solution.optimal_for_cuts = future.selected
    return True
