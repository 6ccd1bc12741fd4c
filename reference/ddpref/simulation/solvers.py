"""The choice of a solver for a stage under a policy: the compiled kernel, HiGHS, or branch and bound."""

from math import inf

import numpy as np

from ddpref.highs.batch import BatchLP
from ddpref.highs.cuts import State
from ddpref.model.form import Form
from ddpref.simulation.integers import IntegerStage
from ddpref.simulation.stages import HighsStage, Move, PolicyStage


def stage_in_highs(
    data: PolicyStage, *, breaks_ties: bool = True, keeps_feasible: bool = True
) -> HighsStage | IntegerStage:
    kind = IntegerStage if data.problem.is_integer else HighsStage
    return kind(data, breaks_ties=breaks_ties, keeps_feasible=keeps_feasible)


class StageSolver:
    """One node's stage: in the compiled kernel where that is asked for and can be, and else in HiGHS."""

    def __init__(self, data: PolicyStage, *, in_kernel: bool = False) -> None:
        self._data, self._highs = data, stage_in_highs(data)
        suits = in_kernel and not (
            data.problem.is_integer or data.feasibility_cuts or data.approximation.has_multi_cuts
        )
        self._kernel = _kernel_lp(data) if suits else None

    def move(self, form: Form, state: State) -> Move | None:
        """Return the decision in one outcome, or None if there is no feasible one."""
        data = self._data
        if form in data.forms and (found := self._by_kernel(state, data.forms.index(form))[0]):
            return found
        return self._by_highs(form, state)

    def moves(self, state: State) -> list[Move | None]:
        """Return the decision in each of the stage's `forms`."""
        found = self._by_kernel(state)
        for k in self._data.order:
            found[k] = found[k] or self._by_highs(self._data.forms[k], state)
        return found

    def _by_highs(self, form: Form, state: State) -> Move | None:
        """Where the feasibility cuts cannot be met, the stage itself may still have a decision."""
        move = self._highs.move(form, state)
        if move is None and self._data.feasibility_cuts:
            return stage_in_highs(self._data, keeps_feasible=False).move(form, state)
        return move

    def _by_kernel(self, state: State, outcome: int | None = None) -> list[Move | None]:
        data, lp, n = self._data, self._kernel, self._data.states
        if lp is None or not lp.is_useful:
            return [None] * (len(data.forms) if outcome is None else 1)
        batch, dense = lp.solve(state, outcome), lp.stage
        x = batch.x
        x[:, n] = 0.0  # theta
        costs = dense.costs(x, state, outcome)
        outgoing = np.minimum(np.maximum(x[:, :n], dense.lower[:n]), dense.upper[:n])
        thetas, values = data.approximation.values(outgoing), x[:, data.columns - n]
        moves = map(Move, map(tuple, outgoing.tolist()), costs.tolist(), thetas.tolist(), values)
        return [move if is_solved else None for move, is_solved in zip(moves, batch.is_solved, strict=True)]


def _kernel_lp(data: PolicyStage) -> BatchLP | None:
    """Return the stage in the kernel. The tilt goes into the cuts, since it refuses so small a cost."""
    n, cuts = data.states, data.approximation.single_cuts
    if lp := BatchLP.of(list(data.matrices.values()), n, n + 1):
        rows = np.column_stack([cuts[:, :n] + data.tilt, np.full(len(cuts), -1.0), cuts[:, n]])
        lp.set_lazy_rows(rows, range(len(rows)), -inf)
    return lp
