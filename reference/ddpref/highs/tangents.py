"""The nonlinear terms in doubles: their values, and tangent planes that HiGHS can take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ddpref.model.functions import Curved, Exp, NegativeLog, Norm, Power, Scalar, XLogX

STEEP, STEEPEST = 1e5, 1e12


class Tangent(NamedTuple):
    """A plane under the curve of that name. The slope is enough: the best intercept follows from it."""

    curve: str
    slope: tuple[float, ...]


def height(function: Curved, u: Sequence[float]) -> float:
    """Infinite outside the domain, and where a double overflows."""
    if isinstance(function, Norm):
        return math.hypot(*(math.sqrt(w) * v for w, v in zip(function.weights, u, strict=True)))
    try:
        return _scalar_height(function, u[0])
    except (OverflowError, ValueError, ZeroDivisionError):
        return math.inf


def _scalar_height(function: Scalar, u: float) -> float:
    match function:
        case Exp():
            return math.exp(u)
        case NegativeLog():
            return -math.log(u)
        case XLogX():
            return u * math.log(u) if u > 0 else 0.0
        case Power(p):
            return math.pow(abs(u), p) if p > 1 else -math.pow(max(u, 0), p) if p > 0 else math.pow(u, p)


def _derivative(function: Scalar, u: float) -> float:
    match function:
        case Exp():
            return math.exp(u)
        case NegativeLog():
            return -1 / u
        case XLogX():
            return math.log(u) + 1
        case Power(p):
            return (1 if p > 1 and u > 0 else -1) * abs(float(p)) * math.pow(abs(u), p - 1)


def tangent(function: Curved, u: Sequence[float], below: float) -> tuple[tuple[float, ...], float]:
    """The slope and intercept of a plane that passes well above the height `below` at `u`, if one can.

    It touches at `u` unless it would be very steep there. Then it touches nearer 1, where every term is tame.
    """
    if isinstance(function, Norm):
        # Shrunk a little, so that rounding cannot leave it steeper than the norm itself.
        scale = (1 - 1e-14) / (height(function, u) or 1)
        return tuple(float(w) * v * scale for w, v in zip(function.weights, u, strict=True)), 0.0
    slope, intercept = _touching(function, u[0])
    if abs(slope) > STEEP:
        wanted = min((below + height(function, u)) / 2, below + 1 + abs(below))
        slope, intercept = _touching(function, 1.0)
        for at in _approach(function, u[0]):
            steeper = _touching(function, at)
            if intercept + slope * u[0] >= wanted or abs(steeper[0]) > STEEPEST:
                break
            slope, intercept = steeper
    return (slope,), intercept


def _approach(function: Scalar, u: float) -> list[float]:
    """Points that lead from 1 to `u`, or toward the end of the domain, with ever steeper tangents."""
    if isinstance(function, Exp):
        return [*(at for at in range(2, 28) if at < u), u]
    if isinstance(function, Power) and function.p > 1:
        return [u * 0.9**k for k in reversed(range(200))]
    return [*(at for k in range(1, 80) if (at := 0.5**k) > u), u]


def _touching(function: Scalar, at: float) -> tuple[float, float]:
    """The slope is infinite where there is no tangent."""
    if at <= 0 and not (isinstance(function, Exp) or (isinstance(function, Power) and function.p > 1)):
        return math.inf, 0.0
    try:
        slope = _derivative(function, at)
        return slope, _scalar_height(function, at) - slope * at
    except OverflowError:
        return math.inf, 0.0
