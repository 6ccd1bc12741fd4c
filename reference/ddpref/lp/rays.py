"""Directions along which a convex form falls for ever.

A convex function grows along a direction by at most its recession function, from every point of its domain.
"""

from collections.abc import Sequence
from fractions import Fraction

from ddpref.lp.answers import is_improving_ray
from ddpref.model.form import Form
from ddpref.model.functions import Curved, Exp, Maximum, NegativeLog, Norm, Power
from ddpref.model.linear import Values, dot
from ddpref.model.numbers import ZERO


def lifted_ray(form: Form, ray: Values) -> Values | None:
    """The ray with each helper variable keeping up with its function, if that still improves the form."""
    rates = dict(ray)
    for epigraph in form.epigraphs:
        rate = _recession(epigraph.function, [dot(argument.terms, rates) for argument in epigraph.arguments])
        if rate is None:
            return None
        rates[epigraph.name] = rate
    return rates if is_improving_ray(form, rates) else None


def _recession(function: Curved | Maximum, direction: Sequence[Fraction]) -> Fraction | None:
    """None is infinity."""
    if isinstance(function, Maximum | Norm):
        height = function.value(direction)
        return height and height.high
    falls = isinstance(function, NegativeLog) or (isinstance(function, Power) and function.p < 1)
    [step] = direction
    return ZERO if step == 0 or (falls if step > 0 else isinstance(function, Exp)) else None
