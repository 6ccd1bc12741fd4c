"""The selection rules of Section 4.2, kept up to date one cut at a time.

Each rule's `add` takes the new cut, its bit, its trial point and the cuts kept until now, and gives the set
to keep. It evaluates the new cut at the old points and the old cuts at the new point, and nothing else.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Protocol

import numpy as np

from ddpref.highs.cuts import FloatCut, State, members
from ddpref.highs.matrix import Floats

# Heights that differ by no more than this are equal.
HEIGHT_TOLERANCE = 1e-8


class Selector(Protocol):
    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int: ...


def named(rule: str, states: int) -> Selector:
    match rule:
        case "none":
            return Everything()
        case "lml1":
            return OldestHighest(states)
        case "level1" | "territory":
            return AllHighest(states, forgets=rule == "territory")
    return SeveralHighest(states, int(rule.removeprefix("level")))


class Everything:
    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int:
        return 2 * bit - 1


class _Table:
    """A matrix that grows by rows."""

    def __init__(self, width: int) -> None:
        self._room = np.empty((4, width))
        self.rows = self._room[:0]

    def append(self, row: Sequence[float]) -> Floats:
        count = len(self.rows)
        if count == len(self._room):
            self._room = np.concatenate([self._room, self._room])
        self._room[count] = row
        self.rows = self._room[: count + 1]
        stored: Floats = self._room[count]
        return stored


class _Heights:
    """Each distinct trial point has a mark, the height to beat there, and a set of cuts that it keeps.

    Points are stored as (x, 1, mark) and cuts as (slope, intercept, -1): their product is the cut's lead.
    """

    def __init__(self, states: int) -> None:
        self._cuts, self._points = _Table(states + 2), _Table(states + 2)
        self._seen: set[State] = set()
        self._winners: list[int] = []

    def _leads(self, cut: FloatCut) -> Floats:
        """Store a cut, and give its lead at each old point."""
        leads: Floats = self._points.rows.dot(self._cuts.append((*cut.slope, cut.intercept, -1.0)))
        return leads

    def _heights(self, point: State) -> tuple[Floats, Floats]:
        """Store a new point, and give its row and each cut's height there."""
        self._seen.add(point)
        row = self._points.append((*point, 1.0, 0.0))
        return row, self._cuts.rows.dot(row)


class OldestHighest(_Heights):
    """Limited-memory Level 1. A copy of the last cut can never be the oldest, so it is not even stored."""

    def __init__(self, states: int) -> None:
        super().__init__(states)
        self._bits: list[int] = []
        self._last: FloatCut | None = None
        self._chosen = 0

    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int:
        winners = self._winners
        if cut != self._last:
            self._last = cut
            self._bits.append(bit)
            leads, points = self._leads(cut), self._points.rows
            for i in (leads > HEIGHT_TOLERANCE).nonzero()[0].tolist():
                points[i, -1] += leads[i]
                winners[i] = bit
        elif point in self._seen:
            return self._chosen
        if point not in self._seen:
            row, heights = self._heights(point)
            oldest = (heights >= heights[heights.argmax()] - HEIGHT_TOLERANCE).argmax()
            row[-1] = heights[oldest]
            winners.append(self._bits[oldest])
        self._chosen = sum(set(winners))
        return self._chosen


class AllHighest(_Heights):
    """Level 1, or the Territory rule, which `forgets` a cut once it is dropped."""

    def __init__(self, states: int, *, forgets: bool) -> None:
        super().__init__(states)
        self._forgets = forgets

    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int:
        candidates = kept | bit if self._forgets else 2 * bit - 1
        leads, points, winners = self._leads(cut), self._points.rows, self._winners
        for i in (leads >= -HEIGHT_TOLERANCE).nonzero()[0].tolist():
            if leads[i] > HEIGHT_TOLERANCE:
                points[i, -1] += leads[i]
                winners[i] = 0
            winners[i] |= bit
        if point not in self._seen:
            row, heights = self._heights(point)
            if self._forgets:
                heights[list(members(2 * bit - 1 - candidates))] = -np.inf
            row[-1] = top = heights[heights.argmax()]
            highest = np.packbits(heights >= top - HEIGHT_TOLERANCE, bitorder="little")
            winners.append(int.from_bytes(highest.tobytes(), "little"))
        return reduce(or_, winners) & candidates


class SeveralHighest(_Heights):
    """Level H. A point's mark is the height of the lowest of its H cuts."""

    def __init__(self, states: int, level: int) -> None:
        super().__init__(states)
        self._level = level

    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int:
        leads, winners = self._leads(cut), self._winners
        has_room = len(self._cuts.rows) <= self._level
        for i in ((leads > HEIGHT_TOLERANCE) | has_room).nonzero()[0].tolist():
            row, rivals = self._points.rows[i], list(members(winners[i] | bit))
            winners[i] = self._rank(row, rivals, self._cuts.rows[rivals, :-1].dot(row[:-1]))
        if point not in self._seen:
            row, heights = self._heights(point)
            winners.append(self._rank(row, range(len(heights)), heights))
        return reduce(or_, winners)

    def _rank(self, row: Floats, rivals: Sequence[int], heights: Floats) -> int:
        chosen = 0
        for _ in range(min(self._level, len(rivals))):
            oldest = int((heights >= heights.max() - HEIGHT_TOLERANCE).argmax())
            chosen |= 1 << rivals[oldest]
            row[-1], heights[oldest] = heights[oldest], -np.inf
        return chosen
