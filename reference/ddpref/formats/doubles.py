"""Exact numbers in formats that hold only decimals."""

import math
from decimal import Decimal
from fractions import Fraction

from ddpref.model.errors import InputError
from ddpref.model.numbers import decimal_text, text

Written = int | float | Decimal


def double(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{text(value):.20}... is too large for this format, which holds doubles") from None


def as_read(number: float) -> Fraction:
    """What a double means once it is written: its shortest decimal."""
    return Fraction(Decimal(repr(number)))


def double_below(value: Fraction) -> float:
    nearest = double(value)
    return nearest if as_read(nearest) <= value else math.nextafter(nearest, -math.inf)


class Rounding:
    """Gives each number as an exact decimal if it has one, and else as the nearest double, with a note."""

    def __init__(self, notes: list[str] | None = None) -> None:
        self.notes = [] if notes is None else notes
        self._seen: set[tuple[Fraction, str]] = set()

    def __call__(self, value: Fraction, place: str) -> Written:
        if value.denominator == 1 and abs(value.numerator) <= 2**53:
            return value.numerator
        nearest = double(value)
        if as_read(nearest) == value:
            return nearest
        if (exact := decimal_text(value)) is not None:
            return Decimal(exact)
        if (value, place) not in self._seen:
            self._seen.add((value, place))
            self.notes.append(f"{place}: {text(value):.60} was rounded to {nearest}")
        return nearest
