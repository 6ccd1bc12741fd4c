"""One outcome of one stage as a warm HiGHS model, with the next stage's cuts in place of its cost-to-go."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from operator import mul

import numpy as np
from highspy import HighsBasis

from ddpref.highs import solver
from ddpref.highs.cuts import FloatCut, State, members, point_of
from ddpref.highs.matrix import Floats, ends, matrix_of, require_in_range
from ddpref.highs.pool import Pool
from ddpref.highs.solver import TOLERANCE, Status, accepted
from ddpref.highs.tangents import Tangent
from ddpref.highs.usefulness import THETA
from ddpref.model import clock
from ddpref.model.failures import StageFailure
from ddpref.model.form import Form
from ddpref.model.linear import Range

# What a row that was added to the form's own stands for: a cut, by its index, or a tangent plane.
Added = int | Tangent
REMEMBERED_STATES = 64


def columns_of(form: Form) -> list[str]:
    return list(dict.fromkeys([*form.incoming, *form.outgoing, THETA, *form.bounds]))


@dataclass(slots=True, eq=False)
class Answer:
    """An optimal solution, with enough of its basis to be worked out again exactly.

    `cut` lies under this outcome's cost plus the cost-to-go; None is minus infinity. `cost` is the stage's
    own, of which `error` is what its tangent planes miss. `duals` belong to the form's rows, `support` has
    the added rows whose duals are not zero, and `on_bound` is the dual of the flat bound.
    The answer is known to be optimal `against` that set of cuts.
    """

    state: State
    outgoing: State
    theta: float
    cost: float
    cut: FloatCut | None
    values: Sequence[float]
    duals: Sequence[float]
    support: Sequence[tuple[Added, float]]
    on_bound: float
    basis: HighsBasis
    against: int
    error: float = 0.0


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
        self._state: State | None = None
        self._answers: dict[State, Answer] = {}

    def least_cost(self, states: Sequence[Range]) -> float | None:
        """The stage's own least cost from any state in a box. Call it before the first `solve`."""
        self._confine(*ends(states))
        return self._highs.getObjectiveValue() if self._run() == "optimal" else None

    def solve(self, state: State) -> Answer:
        """Raises StageFailure if there is no optimum. With no cuts or bound, only its own cost counts."""
        answer, future = self._answers.get(state), self._future
        if answer and (future is None or answer.against == future.selected or _still_optimal(answer, future)):
            return answer
        clock.check()
        if future is not None:
            self._catch_up(future)
        if state != self._state:
            fixed = np.array(state)
            self._confine(fixed, fixed)
            self._state = state
        if (status := self._run()) != "optimal":
            t, outcome = self._place
            raise StageFailure(t, point_of(state), outcome, status)
        if len(self._answers) >= REMEMBERED_STATES:
            del self._answers[next(iter(self._answers))]
        answer = self._answers[state] = self._read(state)
        return answer

    def _run(self) -> Status:
        return solver.run(self._highs)

    def _confine(self, lower: Floats, upper: Floats) -> None:
        accepted(self._highs.changeColsBounds(self._states, self._incoming, lower, upper), "a state")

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
        if self._sees_future != (bool(selected) or future.bound is not None):
            self._sees_future = not self._sees_future
            span = (-inf if future.bound is None else future.bound, inf) if self._sees_future else (0, 0)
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
        cut = None
        if self._sees_future or self._future is None:
            slope = tuple(reduced_costs[:n])
            cut = FloatCut(value - sum(map(mul, slope, state)), slope)
        support = [(row, -y) for row, y in zip(self._added, duals[m:], strict=True) if y]
        outgoing, theta = tuple(values[n : 2 * n]), values[2 * n]
        return Answer(
            state,
            outgoing,
            theta,
            value - theta,
            cut,
            values,
            duals[:m],
            support,
            reduced_costs[2 * n] if self._sees_future else 0.0,
            highs.getBasis(),
            self._cuts_in_model,
        )


def _still_optimal(answer: Answer, future: Pool) -> bool:
    """It is if no new cut cuts it off, and it rests on none that was dropped."""
    if answer.cut is None:
        return False
    dropped = answer.against & ~future.selected
    if dropped and any(isinstance(row, int) and dropped >> row & 1 for row, _ in answer.support):
        return False
    for index in members(future.selected & ~answer.against):
        if future.cuts[index].at(answer.outgoing) > answer.theta + TOLERANCE:
            return False
    answer.against = future.selected
    return True
