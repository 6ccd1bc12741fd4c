"""A quadratic as a sum of squares, which exists exactly when it is positive semidefinite."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from ddpref.model.linear import Affine
from ddpref.model.numbers import ONE

Product = tuple[Fraction, Affine, Affine]
Square = tuple[Fraction, Affine]
_CONSTANT = ""


class NotSemidefinite(Exception):
    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names) - {_CONSTANT}


def as_squares(products: Iterable[Product]) -> list[Square]:
    """Positive weights w and affine u with `sum(w * u^2) == sum(c * left * right)`, by LDL^T."""
    matrix: dict[str, dict[str, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for coefficient, left, right in products:
        for i, a in _entries(left).items():
            for j, b in _entries(right).items():
                matrix[i][j] += coefficient * a * b / 2
                matrix[j][i] += coefficient * a * b / 2
    squares: list[Square] = []
    for pivot in sorted(matrix, key=lambda name: (name == _CONSTANT, name)):
        row = {name: entry for name, entry in matrix.pop(pivot).items() if entry}
        if not row:
            continue
        weight = row.get(pivot, Fraction(0))
        if weight <= 0:
            raise NotSemidefinite(_linked({pivot, *row}, squares))
        for i in row.keys() - {pivot}:
            for j in row:
                matrix[i][j] -= row[i] * row[j] / weight
        terms = {name: entry / weight for name, entry in row.items()}
        offset = terms.pop(_CONSTANT, Fraction(0))
        squares.append((weight, Affine(terms, offset)))
    return squares


def constant_product(value: Fraction) -> Product:
    return value, Affine({}, ONE), Affine({}, ONE)


def _entries(function: Affine) -> dict[str, Fraction]:
    return {**function.terms, _CONSTANT: function.constant} if function.constant else dict(function.terms)


def _linked(names: set[str], squares: list[Square]) -> set[str]:
    """The names that took part in the elimination that failed."""
    for _, function in reversed(squares):
        if not names.isdisjoint(function.terms):
            names |= function.terms.keys()
    return names
