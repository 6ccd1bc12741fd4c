"""The convex functions that every nonlinear term is reduced to. Each is +infinity outside its domain.

The plane `slope . u + intercept` lies under a function f exactly when `intercept <= -f*(slope)`, where
f* is the conjugate. `ceiling` gives that limit, rounded down where it is irrational.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ddpref.model.enclosures import Enclosure, exp, log, power
from ddpref.model.numbers import ONE, ZERO

Vector = Sequence[Fraction]


@dataclass(frozen=True)
class Exp:
    """exp(u)"""

    def value(self, u: Vector) -> Enclosure | None:
        return exp(u[0])

    def ceiling(self, slope: Vector) -> Fraction | None:
        [s] = slope
        if s <= 0:
            return ZERO if s == 0 else None
        return s - s * log(s).high


@dataclass(frozen=True)
class NegativeLog:
    """-log(u), for u > 0"""

    def value(self, u: Vector) -> Enclosure | None:
        return log(u[0]).scaled(-ONE) if u[0] > 0 else None

    def ceiling(self, slope: Vector) -> Fraction | None:
        [s] = slope
        return 1 + log(-s).low if s < 0 else None


@dataclass(frozen=True)
class XLogX:
    """u log(u), for u >= 0"""

    def value(self, u: Vector) -> Enclosure | None:
        if u[0] <= 0:
            return Enclosure(ZERO, ZERO) if u[0] == 0 else None
        return log(u[0]).scaled(u[0])

    def ceiling(self, slope: Vector) -> Fraction | None:
        [s] = slope
        return -exp(s - 1).high


@dataclass(frozen=True)
class Power:
    """|u|^p if p > 1; -u^p, for u >= 0, if 0 < p < 1; u^p, for u > 0, if p < 0"""

    p: Fraction

    def value(self, u: Vector) -> Enclosure | None:
        if self.p > 1:
            return power(abs(u[0]), self.p)
        if self.p > 0:
            return power(u[0], self.p).scaled(-ONE) if u[0] >= 0 else None
        return power(u[0], self.p) if u[0] > 0 else None

    def ceiling(self, slope: Vector) -> Fraction | None:
        [s], p = slope, self.p
        if (p < 1 and s > 0) or (0 < p < 1 and s == 0):
            return None
        factor = abs(p - 1) if p < 0 else -abs(p - 1)
        return power(abs(s / p), p / (p - 1)).scaled(factor).low


@dataclass(frozen=True)
class Norm:
    """sqrt(sum(weight * u^2)), with positive weights"""

    weights: tuple[Fraction, ...]

    def value(self, u: Vector) -> Enclosure | None:
        return power(sum((w * v * v for w, v in zip(self.weights, u, strict=True)), ZERO), ONE / 2)

    def ceiling(self, slope: Vector) -> Fraction | None:
        return ZERO if sum(s * s / w for w, s in zip(self.weights, slope, strict=True)) <= 1 else None


@dataclass(frozen=True)
class Maximum:
    """max(u). It is written out as rows, so it needs no planes."""

    def value(self, u: Vector) -> Enclosure | None:
        return Enclosure(max(u), max(u))


Scalar = Exp | NegativeLog | XLogX | Power
Curved = Scalar | Norm
SQUARE = Power(Fraction(2))
