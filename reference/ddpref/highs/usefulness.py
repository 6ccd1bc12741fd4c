"""The usefulness test: drop the cuts that are nowhere on the domain above the rest."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ddpref.highs.cuts import State, members, set_of
from ddpref.highs.matrix import Floats, matrix_of
from ddpref.highs.selection import HEIGHT_TOLERANCE
from ddpref.highs.solver import accepted, load, run
from ddpref.model.form import Form
from ddpref.model.stage import THETA
from ddpref.runs import clock


class Usefulness:
    """Most tests need no LP, since the evidence from the last one still stands.

    For a useful cut that is a state at which it was highest; for a useless one, the cuts that covered it.
    """

    def __init__(self, domain: Form) -> None:
        self._matrix = matrix_of(domain, [*domain.outgoing, THETA])
        self._witness: dict[int, State] = {}
        self._cover: dict[int, int] = {}
        self._last = 0, 0

    def among(self, chosen: int, table: Floats, newest_point: State) -> int:
        """Newest first and one at a time, since of two equal cuts each looks useless beside the other.

        The table's rows are the cuts, as (slope, intercept).
        """
        if chosen != self._last[0]:
            self._witness[len(table) - 1] = newest_point
            kept = chosen
            for index in reversed(list(members(chosen))):
                others = kept ^ (1 << index)
                if others and not self._rises_above(index, others, table):
                    kept = others
            self._last = chosen, kept
        return self._last[1]

    def _rises_above(self, index: int, others: int, table: Floats) -> bool:
        if index in self._cover and not self._cover[index] & ~others:
            return False
        rivals = list(members(others))
        differences = table[index] - table[rivals]
        if index in self._witness and differences.dot((*self._witness[index], 1)).min() > HEIGHT_TOLERANCE:
            return True
        # Rounding tilts copies of a cut, and over an unbounded domain any tilt would make them useful.
        differences[np.abs(differences) <= 1e-12 * np.abs(table[index]).clip(1)] = 0
        parallel_above = (differences[:, -1] <= HEIGHT_TOLERANCE) & ~differences[:, :-1].any(axis=1)
        if parallel_above.any():
            self._cover[index] = 1 << rivals[parallel_above.argmax()]
            return False
        return self._leads_somewhere(index, rivals, differences)

    def _leads_somewhere(self, index: int, rivals: Sequence[int], differences: Floats) -> bool:
        """Maximise theta, up to 1, with theta at most the cut's lead over each rival."""
        clock.check()
        count, width = differences.shape
        theta = width - 1
        cost, upper = np.zeros_like(self._matrix.cost), self._matrix.upper.copy()
        cost[theta], upper[theta] = -1, 1
        highs = load(replace(self._matrix, cost=cost, upper=upper))
        entries = np.column_stack([differences[:, :-1], np.full(count, -1.0)]).ravel()
        starts, columns = np.arange(count, dtype=np.int32) * width, np.tile(np.arange(width), count)
        sides = -differences[:, -1], np.full(count, inf)
        accepted(
            highs.addRows(count, *sides, len(entries), starts, columns.astype(np.int32), entries), "a cut"
        )
        if run(highs) != "optimal":
            return True
        solution = highs.getSolution()
        *state, lead = solution.col_value[:width]
        if lead > HEIGHT_TOLERANCE:
            self._witness[index] = tuple(state)
            return True
        self._cover[index] = set_of(r for r, y in zip(rivals, solution.row_dual[-count:], strict=True) if y)
        return False
