"""One outcome of one stage as a warm HiGHS model, with the next stage's cuts in place of its cost-to-go."""

from collections.abc import Callable
from math import inf
from operator import mul

import numpy as np

from ddpref.highs import solver
from ddpref.highs.answer import FLAT, Added, Answer, columns_of
from ddpref.highs.bunching import MAX_COLUMNS_AND_ROWS, Bunch
from ddpref.highs.cuts import FloatCut, State, members, point_of
from ddpref.highs.matrix import matrix_of, require_in_range
from ddpref.highs.pool import Pool
from ddpref.highs.solver import TOLERANCE, Status, accepted
from ddpref.model import clock
from ddpref.model.failures import StageFailure
from ddpref.model.form import Form

REMEMBERED_STATES = 64


class StageModel:
    """The incoming states are fixed columns, so that their reduced costs are the slope of the cut.

    `future` is None at the last stage. Its changes reach the model only when a solve cannot be avoided.
    """

    def __init__(self, form: Form, future: Pool | None, t: int, outcome: int) -> None:
        self._place, self._future = (t, outcome), future
        self._states, self._own_rows = len(form.incoming), len(form.rows)
        matrix = matrix_of(form, columns_of(form))
        require_in_range(form, matrix)
        theta = 2 * self._states
        matrix.cost[theta], matrix.lower[theta], matrix.upper[theta] = 1, 0, 0
        self._highs = solver.load(matrix)
        self._incoming = np.arange(self._states, dtype=np.int32)
        self._cut_columns = np.arange(self._states, theta + 1, dtype=np.int32)
        self._added: list[Added] = []
        self._cuts_in_model = 0
        self._sees_future = False
        is_small = len(matrix.cost) + len(form.rows) <= MAX_COLUMNS_AND_ROWS
        self._bunch = Bunch(matrix) if future and is_small and not form.curves else None
        self._state: State | None = None
        self._answers: dict[State, Answer] = {}

    def solve(self, state: State) -> Answer:
        """Raises StageFailure if there is no optimum. With no cuts or bound, only its own cost counts."""
        answer, future = self._answers.get(state), self._future
        if answer and (future is None or answer.against == future.selected or _still_optimal(answer, future)):
            return answer
        clock.check()
        answer = self._bunch.answer(state, future) if self._bunch and future and future.selected else None
        if len(self._answers) >= REMEMBERED_STATES:
            del self._answers[next(iter(self._answers))]
        answer = self._answers[state] = answer or self._by_highs(state)
        return answer

    def _by_highs(self, state: State) -> Answer:
        if self._future is not None:
            self._catch_up(self._future)
        if state != self._state:
            fixed = np.array(state)
            accepted(self._highs.changeColsBounds(self._states, self._incoming, fixed, fixed), "a state")
            self._state = state
        if (status := self._run()) != "optimal":
            t, outcome = self._place
            raise StageFailure(t, point_of(state), outcome, status)
        answer = self._read(state)
        if self._bunch:
            self._bunch.learn(answer)
        return answer

    def _run(self) -> Status:
        return solver.run(self._highs)

    def _catch_up(self, future: Pool) -> None:
        selected = future.selected
        if dropped := self._cuts_in_model & ~selected:
            self._delete(lambda row: isinstance(row, int) and bool(dropped >> row & 1))
        for index in members(selected & ~self._cuts_in_model):
            intercept, slope = future.cuts[index]
            # slope . outgoing - theta <= -intercept
            entries = np.array((*slope, -1.0))
            accepted(self._highs.addRow(-inf, -intercept, len(entries), self._cut_columns, entries), "a cut")
            self._added.append(index)
        self._cuts_in_model = selected
        if self._sees_future != (bool(selected) or future.bound > -inf):
            self._sees_future = not self._sees_future
            span = (future.bound, inf) if self._sees_future else (0, 0)
            accepted(self._highs.changeColBounds(2 * self._states, *span), "the bound")

    def _delete(self, is_unwanted: Callable[[Added], bool]) -> None:
        positions = [i for i, row in enumerate(self._added) if is_unwanted(row)]
        rows = np.array(positions, np.int32) + self._own_rows
        accepted(self._highs.deleteRows(len(rows), rows), "the removal of a row")
        for i in reversed(positions):
            del self._added[i]

    def _read(self, state: State) -> Answer:
        highs, n, m = self._highs, self._states, self._own_rows
        solution, value = highs.getSolution(), highs.getObjectiveValue()
        values, reduced_costs, duals = solution.col_value, solution.col_dual, solution.row_dual
        outgoing, theta, cut = tuple(values[n : 2 * n]), values[2 * n], None
        if self._sees_future or self._future is None:
            slope = tuple(reduced_costs[:n])
            cut = FloatCut(value - sum(map(mul, slope, state)), slope)
        support = [(row, -y) for row, y in zip(self._added, duals[m:], strict=True) if y]
        if self._sees_future and reduced_costs[2 * n]:
            support.append((FLAT, reduced_costs[2 * n]))
        basis = highs.getBasis()
        return Answer(
            outgoing, theta, value - theta, cut, values, duals[:m], support, basis, self._cuts_in_model
        )


def _still_optimal(answer: Answer, future: Pool) -> bool:
    """It is if no new cut cuts it off, and it rests on none that was dropped."""
    if answer.cut is None:
        return False
    dropped = answer.against & ~future.selected
    for row, _ in answer.support if dropped else ():
        if isinstance(row, int) and row != FLAT and dropped >> row & 1:
            return False
    for index in members(future.selected & ~answer.against):
        if future.cuts[index].at(answer.outgoing) > answer.theta + TOLERANCE:
            return False
    answer.against = future.selected
    return True
