"""What bounds and linear constraints show about the range of an expression."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property

from ddpref.model.expressions import Call, Expression, constant, symbol
from ddpref.model.functions import Exp, NegativeLog, Power, Scalar, XLogX
from ddpref.model.linear import Range
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.stage import Constraint

_Direction = frozenset[tuple[str | Call, Fraction]]


class Ranges:
    """Interval arithmetic, which also knows any multiple of a linear constraint's left side."""

    def __init__(self, bounds: Mapping[str, Range], constraints: Iterable[Constraint]) -> None:
        self._bounds = bounds
        self._constraints = constraints

    def of(self, expression: Expression) -> Range:
        found = Range(ZERO, ZERO)
        for term, coefficient in expression.terms.items():
            found = found.plus(self._of_term(term).scaled(coefficient))
        if expression.terms and expression.is_affine:
            direction, scale = _direction(expression)
            found = found.meet(self._stated.get(direction, Range()).scaled(scale))
        return found.shifted(expression.constant)

    def pinned(self, expression: Expression) -> Expression:
        """With a number in place of each variable that can take only that value."""
        spans = {name: self._of_term(name) for name in expression.names}
        fixed = {k: constant(low) for k, (low, high) in spans.items() if low is not None and low == high}
        return expression.substituted(fixed)

    @cached_property
    def _stated(self) -> dict[_Direction, Range]:
        stated: dict[_Direction, Range] = {}
        for constraint in self._constraints:
            if constraint.expression.terms and constraint.expression.is_affine:
                direction, scale = _direction(constraint.expression)
                sides = Range(constraint.lower, constraint.upper).shifted(-constraint.expression.constant)
                stated[direction] = sides.scaled(1 / scale).meet(stated.get(direction, Range()))
        return stated

    def _of_term(self, term: str | Call) -> Range:
        if isinstance(term, str):
            return self._bounds[term].meet(self._stated.get(_direction(symbol(term))[0], Range()))
        if term.operator == "*":
            return Range()
        spans = [self.of(argument) for argument in term.arguments]
        match term.operator:
            case "max":
                return _largest(spans)
            case "min":
                return _largest([span.scaled(-ONE) for span in spans]).scaled(-ONE)
            case "abs":
                return _largest([spans[0], spans[0].scaled(-ONE), Range(ZERO, ZERO)])
            case "exp":
                return _image(Exp(), spans[0])
            case "log":
                return _image(NegativeLog(), spans[0]).scaled(-ONE)
        p = term.arguments[1].constant
        if term.arguments[1].terms or not (is_nonnegative(spans[0]) or (p > 0 and p % 2 == 0)):
            return Range()
        image = _image(Power(p), spans[0])
        return (image.scaled(-ONE) if 0 < p < 1 else image).meet(Range(ZERO, None))


def is_nonnegative(span: Range) -> bool:
    return span.lower is not None and span.lower >= 0


def rises(function: Scalar, span: Range) -> bool:
    """Whether the function never falls from the lower end of `span` onward."""
    if isinstance(function, XLogX):
        return span.lower is not None and span.lower >= Fraction(37, 100)  # it turns at 1/e
    return isinstance(function, Exp) or (_turns_at_zero(function) and is_nonnegative(span))


def falls(function: Scalar, span: Range) -> bool:
    """Whether the function never rises up to the upper end of `span`."""
    if isinstance(function, XLogX):
        return span.upper is not None and span.upper <= Fraction(36, 100)
    if _turns_at_zero(function):
        return is_nonnegative(span.scaled(-ONE))
    return not isinstance(function, Exp)


def _turns_at_zero(function: Scalar) -> bool:
    return isinstance(function, Power) and function.p > 1


def _image(function: Scalar, span: Range) -> Range:
    left, right = _height(function, span.lower), _height(function, span.upper)
    anywhere = Range(function.ceiling([ZERO]), None)
    if rises(function, span):
        return anywhere.meet(Range(left.lower, right.upper))
    if falls(function, span):
        return anywhere.meet(Range(right.lower, left.upper))
    return anywhere.meet(Range(None, _largest([left, right]).upper))


def _height(function: Scalar, end: Fraction | None) -> Range:
    """The whole line where the end is infinite, or the function's value there cannot be enclosed."""
    try:
        height = None if end is None else function.value([end])
    except OverflowError:
        return Range()
    return Range() if height is None else Range(height.low, height.high)


def _largest(spans: list[Range]) -> Range:
    lowers = [span.lower for span in spans if span.lower is not None]
    uppers = [span.upper for span in spans if span.upper is not None]
    return Range(max(lowers, default=None), max(uppers) if len(uppers) == len(spans) else None)


def _direction(affine: Expression) -> tuple[_Direction, Fraction]:
    scale = affine.terms[min(affine.terms, key=str)]
    return frozenset((name, c / scale) for name, c in affine.terms.items()), scale
