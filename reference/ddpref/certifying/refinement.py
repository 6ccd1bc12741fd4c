"""Iterative refinement, for a basis that is optimal only within HiGHS's tolerances.

The same LP is posed again around the basis's exact point and duals, magnified until the faults have size 1.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from highspy import HighsBasis, HighsBasisStatus

from ddpref.highs import solver
from ddpref.highs.matrix import Floats, Matrix, double, ends
from ddpref.highs.solver import BASIC, codes
from ddpref.lp.answers import Solution
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, dot, weighted_sum
from ddpref.model.numbers import ONE, ZERO

# Whatever is magnified beyond this is too far from the faults to matter.
HORIZON = 1e9


class Basis(NamedTuple):
    columns: Sequence[int]
    rows: Sequence[int]


def refined(lp: Form, matrix: Matrix, basis: Basis, candidate: Solution) -> Basis | None:
    """A better basis, or None. Each row gets a variable for its left side, with its dual as the cost."""
    point, duals = candidate.point, candidate.duals
    reduced = weighted_sum([(ONE, lp.cost), *((-y, Affine(row.terms)) for row, y in duals.items())]).terms
    costs = [reduced.get(name, ZERO) for name in lp.bounds] + [duals.get(row, ZERO) for row in lp.rows]
    spans = [span.shifted(-point[name]) for name, span in lp.bounds.items()]
    spans += [row.sides.shifted(-dot(row.terms, point)) for row in lp.rows]

    primal = _magnifier(max(low or ZERO, -(high or ZERO)) for low, high in spans)
    dual = _magnifier(abs(c) for c, span in zip(costs, spans, strict=True) if _can_fall(c, span))
    prices = np.clip([double(c * dual) for c in costs], -HORIZON, HORIZON)
    # A tiny fault in a cost can call for a long step, which is out of sight once the point is magnified.
    for zoom in dict.fromkeys([primal, ONE]):
        lower, upper = ends([span.scaled(zoom) for span in spans])
        if zoom > 1:
            lower[lower < -HORIZON], upper[upper > HORIZON] = -np.inf, np.inf
        if (better := _solved(matrix, basis, prices, lower, upper)) is not None:
            return None if better == basis else better
    return None


def _solved(matrix: Matrix, basis: Basis, prices: Floats, lower: Floats, upper: Floats) -> Basis | None:
    width, height = len(basis.columns), len(basis.rows)
    highs = solver.load(
        Matrix(
            {},
            prices,
            0.0,
            lower,
            upper,
            np.zeros(height),
            np.zeros(height),
            (matrix.starts + np.arange(height + 1)).astype(np.int32),
            np.insert(matrix.indices, matrix.starts[1:], np.arange(width, width + height)),
            np.insert(matrix.entries, matrix.starts[1:], -1.0),
        )
    )
    start = HighsBasis()
    start.col_status = [HighsBasisStatus(code) for code in (*basis.columns, *basis.rows)]
    start.row_status = [HighsBasisStatus.kLower] * height
    solver.accepted(highs.setBasis(start), "a basis")
    if solver.run(highs) != "optimal":
        return None
    found = highs.getBasis()
    columns, equations = codes(found.col_status), codes(found.row_status)
    rows = [BASIC if own == BASIC else side for own, side in zip(equations, columns[width:], strict=True)]
    return Basis(columns[:width], rows)


def _can_fall(cost: Fraction, span: Range) -> bool:
    """Whether a variable at zero has room to move the way that lowers the cost."""
    return (span.lower if cost > 0 else span.upper) != 0


def _magnifier(faults: Iterable[Fraction]) -> Fraction:
    worst = max(faults, default=ZERO)
    return (
        Fraction(2) ** (worst.denominator.bit_length() - worst.numerator.bit_length()) if worst > 0 else ONE
    )
