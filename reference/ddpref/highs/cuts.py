"""Cuts in doubles. A set of cuts is an int with one bit for each, which is small and quick to compare."""

from collections.abc import Iterable, Iterator, Sequence
from operator import mul
from typing import NamedTuple

import numpy as np

from ddpref.highs.matrix import Floats
from ddpref.model.cuts import Cut, Point
from ddpref.model.numbers import rational

State = tuple[float, ...]


class FloatCut(NamedTuple):
    intercept: float
    slope: State

    def at(self, state: State) -> float:
        height: float = sum(map(mul, self.slope, state), self.intercept)
        return height

    def in_fractions(self) -> Cut:
        return Cut(rational(self.intercept), tuple(map(rational, self.slope)))


class Table:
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


def point_of(state: State) -> Point:
    return Point(map(rational, state))


def members(cuts: int) -> Iterator[int]:
    """The indices in a set of cuts, oldest first."""
    while cuts:
        oldest = cuts & -cuts
        yield oldest.bit_length() - 1
        cuts ^= oldest


def set_of(indices: Iterable[int]) -> int:
    return sum({1 << index for index in indices})
