"""Affine functions, rows, and the two steps of weak duality."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from ddpref.model.numbers import ONE, ZERO

Values = Mapping[str, Fraction]


class Range(NamedTuple):
    """A closed interval; None is an infinite end."""

    lower: Fraction | None = None
    upper: Fraction | None = None

    def holds(self, value: Fraction) -> bool:
        return (self.lower is None or self.lower <= value) and (self.upper is None or value <= self.upper)

    def scaled(self, factor: Fraction) -> Range:
        """For a factor other than zero."""
        ends = [None if end is None else factor * end for end in self]
        return Range(*ends) if factor > 0 else Range(*reversed(ends))

    def plus(self, other: Range) -> Range:
        return Range(*(None if a is None or b is None else a + b for a, b in zip(self, other, strict=True)))

    def shifted(self, offset: Fraction) -> Range:
        return self.plus(Range(offset, offset)) if offset else self

    def meet(self, other: Range) -> Range:
        lowers = [end for end in (self.lower, other.lower) if end is not None]
        uppers = [end for end in (self.upper, other.upper) if end is not None]
        return Range(max(lowers, default=None), min(uppers, default=None))

    def hull(self, other: Range) -> Range:
        pairs = zip((min, max), self, other, strict=True)
        return Range(*(None if a is None or b is None else end(a, b) for end, a, b in pairs))

    def cone(self) -> Range:
        """The changes that can go on for ever within it."""
        return Range(*(None if end is None else ZERO for end in self))

    @property
    def is_empty(self) -> bool:
        return self.lower is not None and self.upper is not None and self.lower > self.upper


@dataclass(frozen=True)
class Affine:
    terms: Values = field(default_factory=dict)
    constant: Fraction = ZERO

    def __call__(self, values: Values) -> Fraction:
        return self.constant + dot(self.terms, values)


@dataclass(frozen=True, eq=False)
class Row:
    """`sides.lower <= terms . x <= sides.upper`. `origin` is what its author wrote, for messages."""

    name: str
    terms: Values
    sides: Range
    origin: object = None


def dot(terms: Values, values: Values) -> Fraction:
    return sum((coefficient * values[name] for name, coefficient in terms.items() if values[name]), ZERO)


def weighted_sum(parts: Iterable[tuple[Fraction, Affine]]) -> Affine:
    terms: dict[str, Fraction] = {}
    constant = ZERO
    for weight, part in parts:
        constant += weight * part.constant
        for name, coefficient in part.terms.items():
            term = coefficient if weight is ONE else weight * coefficient
            terms[name] = terms[name] + term if name in terms else term
    return Affine({name: c for name, c in terms.items() if c}, constant)


def lagrangian(cost: Affine, multipliers: Iterable[tuple[Row, Fraction]]) -> Affine | None:
    """`cost - sum(y * (row - side))`, which is at most the cost wherever the rows hold.

    A positive multiplier takes the lower side and a negative one the upper. None if that side is infinite.
    """
    parts = [(ONE, cost)]
    for row, y in multipliers:
        if y:
            side = row.sides.lower if y > 0 else row.sides.upper
            if side is None:
                return None
            parts.append((-y, Affine(row.terms, -side)))
    return weighted_sum(parts)


def minimised(function: Affine, bounds: Mapping[str, Range]) -> Affine | None:
    """The least value over the variables in `bounds`, as a function of the others. None is minus infinity."""
    others, constant = {}, function.constant
    for name, coefficient in function.terms.items():
        if name not in bounds:
            others[name] = coefficient
        elif coefficient:
            end = bounds[name].lower if coefficient > 0 else bounds[name].upper
            if end is None:
                return None
            constant += coefficient * end
    return Affine(others, constant)
