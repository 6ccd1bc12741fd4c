"""Planes of bounded size under the nonlinear terms.

Only the slope is guessed. The intercept comes from the function's conjugate, so every plane is valid.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from ddpref.lp.rounding import rounded
from ddpref.model.enclosures import exp, log, power
from ddpref.model.form import Epigraph, Plane
from ddpref.model.functions import Curved, Exp, Maximum, NegativeLog, Norm, Power, Scalar, XLogX
from ddpref.model.numbers import ONE, ZERO
from ddpref.runs.failures import Undecided


def tangent(curve: Epigraph, u: Sequence[Fraction], below: Fraction, digits: int) -> Plane:
    """A plane that touches the function at or near `u`, and is meant to pass above `below` there."""
    function = curve.function
    assert not isinstance(function, Maximum)
    if isinstance(function, Norm):
        length = function.value(u)
        assert length is not None
        gradient = (w * v / length.high if v else ZERO for w, v in zip(function.weights, u, strict=True))
        return _plane(curve.name, function, tuple(rounded(s, digits, math.trunc) for s in gradient), digits)

    def touching(at: Fraction) -> Plane:
        try:
            return _plane(curve.name, function, (rounded(_derivative(function, at), digits),), digits)
        except OverflowError:
            raise Undecided("a nonlinear term is too large to enclose: scale or bound its argument") from None

    if isinstance(function, Exp):
        # A tangent from far out is so steep that the next solve would move by just one unit.
        return touching(min(u[0], rounded(log(max(below, ONE)).high + 4, 1), Fraction(1000)))
    if u[0] > 0 or (isinstance(function, Power) and function.p > 1):
        return touching(u[0])
    # The tangent at the end of the domain is upright. Go just near enough to halve the error.
    height = function.value(u)
    wanted = below + 1 if height is None else (below + height.low) / 2
    planes = (touching(Fraction(1, 4**k)) for k in range(8 * digits))
    return next((p for p in planes if p.intercept + p.slope[0] * u[0] >= wanted), touching(ONE))


def _plane(name: str, function: Curved, slope: tuple[Fraction, ...], digits: int) -> Plane:
    ceiling = function.ceiling(slope)
    assert ceiling is not None
    return Plane(name, slope, rounded(ceiling, digits))


def _derivative(function: Scalar, u: Fraction) -> Fraction:
    match function:
        case Exp():
            return exp(u).low
        case NegativeLog():
            return -1 / u
        case XLogX():
            return log(u).low + 1
        case Power(p):
            sign = 1 if p > 1 and u > 0 else -1
            return sign * abs(p) * power(abs(u), p - 1).high
