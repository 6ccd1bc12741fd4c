"""Sparse linear equations in fractions."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from heapq import heapify, heappop, heappush
from typing import TypeVar

from ddpref.highs.matrix import double
from ddpref.model.linear import sum_of_products
from ddpref.model.numbers import ZERO
from ddpref.runs import clock

Unknown = TypeVar("Unknown", bound=Hashable)


def solve_equations(
    equations: Iterable[tuple[Mapping[Unknown, Fraction], Fraction]],
    unknowns: Iterable[Unknown],
    guess: Callable[[Unknown], Fraction],
) -> dict[Unknown, Fraction]:
    """Solve `terms . x = side` by elimination, shortest equation first. What is left free takes its guess.

    An equation that contradicts the others is passed over, so the caller has to check the result.
    """
    rows: dict[int, dict[Unknown, Fraction]] = {}
    sides: list[Fraction] = []
    users: dict[Unknown, set[int]] = defaultdict(set)
    for i, (terms, side) in enumerate(equations):
        rows[i] = {unknown: c for unknown, c in terms.items() if c}
        sides.append(side)
        for unknown in rows[i]:
            users[unknown].add(i)
    queue = [(len(row), i) for i, row in rows.items()]
    heapify(queue)

    eliminated: dict[Unknown, tuple[Fraction, dict[Unknown, Fraction], Fraction]] = {}
    while queue:
        size, i = heappop(queue)
        if not size or len(rows.get(i, ())) != size:
            continue
        row = rows.pop(i)
        for unknown in row:
            users[unknown].discard(i)
        pivot = _pivot(row, users)
        lead = row.pop(pivot)
        eliminated[pivot] = lead, row, sides[i]
        for j in users.pop(pivot):
            clock.check()
            other = rows[j]
            factor = other.pop(pivot) / lead
            if sides[i]:
                sides[j] -= factor * sides[i]
            for unknown, c in row.items():
                if entry := other.get(unknown, ZERO) - factor * c:
                    other[unknown] = entry
                    users[unknown].add(j)
                else:
                    del other[unknown]
                    users[unknown].discard(j)
            heappush(queue, (len(other), j))

    values = {unknown: guess(unknown) for unknown in unknowns if unknown not in eliminated}
    for pivot, (lead, row, side) in reversed(eliminated.items()):
        rest = less(side, row, values)
        values[pivot] = rest if lead == 1 else rest / lead
    return values


def less(side: Fraction, terms: Mapping[Unknown, Fraction], values: Mapping[Unknown, Fraction]) -> Fraction:
    """`side`, less the terms that have a value."""
    products = [(c, x) for unknown, c in terms.items() if (x := values.get(unknown))]
    return side - sum_of_products(products) if products else side


def _pivot(row: Mapping[Unknown, Fraction], users: Mapping[Unknown, set[int]]) -> Unknown:
    """The unknown in the fewest other equations. A small coefficient would magnify the guesses' errors."""
    if len(row) == 1:
        return next(iter(row))
    sizes = {unknown: abs(double(c)) for unknown, c in row.items()}
    least = max(sizes.values()) / 1000
    return min(row, key=lambda unknown: (sizes[unknown] < least, len(users[unknown])))
