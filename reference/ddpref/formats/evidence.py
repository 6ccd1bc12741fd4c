"""The tables in which a version-3 certificate holds its evidence, each piece once and as integers.

An entry is [names, numbers, weights, weights]. `names` is the position of a list of names. The other three
are each [denominator, position, numerator, position, numerator, ...], with positions that rise. The
`numbers` list only the numerators that differ from those of the last entry with the same names.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, compress
from operator import lt, ne
from typing import Any, NamedTuple

from ddpref.formats.tree import Node
from ddpref.model.integers import Positions, Scaled, Sparse, positions_of
from ddpref.proof.certificate import Weights

# Python refuses to write a much longer integer as a number, so it is written as text.
LONG = 10**1000
# An entry of a few bytes stands for a number for each of its names.
MAX_NUMBERS = 4 * 10**8


class Entry(NamedTuple):
    """A move's values, points and rays; or the multipliers of rows, cuts and feasibility cuts."""

    numbers: Scaled
    first: Weights
    second: Weights


class Writer:
    """`tables` has the entries of each table, and `names` the position of each list of names."""

    def __init__(self) -> None:
        self.names: dict[tuple[str, ...], int] = {}
        self.tables: dict[str, list[list[Any]]] = {}
        self._positions: dict[int, int] = {}
        self._last: dict[tuple[str, int], Sequence[int]] = {}

    def position(self, table: str, evidence: object, entry: Entry) -> int:
        """Return where the evidence stands in the table. If it is new, its entry is added."""
        if id(evidence) not in self._positions:
            entries = self.tables.setdefault(table, [])
            self._positions[id(evidence)] = len(entries)
            entries.append(
                [*self._changes(table, entry.numbers), _weights(entry.first), _weights(entry.second)]
            )
        return self._positions[id(evidence)]

    def _changes(self, table: str, numbers: Scaled) -> tuple[int, Sequence[int | Fraction]]:
        names, new = self.names.setdefault(tuple(numbers.names), len(self.names)), numbers.numerators
        old, self._last[table, names] = self._last.get((table, names)) or [0] * len(new), new
        return names, _listed(numbers.denominator, compress(enumerate(new), map(ne, old, new)))


def _weights(weights: Weights) -> Sequence[int | Fraction]:
    if not weights:
        return (1,)  # a denominator alone; this is common, so it is spared the sort
    own = Sparse.of(weights)
    return _listed(own.denominator, sorted(zip(own.listed, own.numerators, strict=True)))


def _listed(denominator: int, pairs: Iterable[tuple[int, int]]) -> Sequence[int | Fraction]:
    listed = (denominator, *chain.from_iterable(pairs))
    return listed if -LONG < min(listed) <= max(listed) < LONG else list(map(Fraction, listed))


def read_names(node: Node) -> Positions:
    names = [name.text() for name in node.items()]
    if len(set(names)) < len(names):
        node.refuse("a name stands twice")
    return positions_of(names)


def read_table(table: Node, names: Sequence[Positions]) -> Iterator[Entry]:
    last: dict[int, list[int]] = {}
    entries, widest = table.items(), max(map(len, names), default=0)
    if len(entries) * widest > MAX_NUMBERS:
        table.refuse(f"its entries times their names are beyond the limit of {MAX_NUMBERS:,}")
    for entry in entries:
        if len(parts := entry.items()) != 4:
            entry.refuse("an entry has four parts: its names, its numbers, and two lists of weights")
        if (k := parts[0].whole()) >= len(names):
            parts[0].refuse(f"there are only {len(names)} lists of names, counted from 0")
        if k not in last:
            last[k] = [0] * len(names[k])
        changes, numerators = _sparse(parts[1], len(names[k])), last[k]
        for position, numerator in zip(changes.listed, changes.numerators, strict=True):
            numerators[position] = numerator
        numbers = Scaled(names[k], tuple(numerators), changes.denominator)
        yield Entry(numbers, _sparse(parts[2]), _sparse(parts[3]))


def _sparse(node: Node, size: int = 10**18) -> Sparse[int]:
    """Return the number at each listed position, which is below `size`."""
    listed = node.value
    if type(listed) is not list or set(map(type, listed)) != {int}:
        listed = list(map(_integer, node.items()))
    if len(listed) % 2 == 0 or listed[0] < 1:
        node.refuse("expected a positive denominator, and then pairs of a position and a numerator")
    positions = listed[1::2]
    if not all(map(lt, [-1, *positions], [*positions, size])):
        node.refuse(f"the positions must rise, and be from 0 to {size - 1:,}")
    return Sparse(tuple(positions), tuple(listed[2::2]), listed[0])


def _integer(node: Node) -> int:
    if (number := node.number()).denominator != 1:
        node.refuse("expected an integer")
    return number.numerator
