"""From decisions that keep their margins to exact ones, by rounding and no exact solve.

All variables are rounded to a grid but the absorbing ones, which the equalities then give by a fixed inverse.
The arrays here hold Python's integers, with a row for each outcome.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import ceil, gcd, inf, lcm, log10
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddpref.certifying.equations import solve_equations
from ddpref.exact.statements import Decision, PointOrRay
from ddpref.highs.cuts import columns_of
from ddpref.highs.margins import Margins
from ddpref.highs.matrix import Flags, Floats
from ddpref.highs.vertices import FloatDecisions, NodeInnerApproximation
from ddpref.model.form import Form
from ddpref.model.integers import Scaled, Sparse
from ddpref.model.linear import Range, Row, Values
from ddpref.model.numbers import ONE, ZERO

# Rounding moves anything by at most about this part of the least margin.
ERROR = 0.03
# A bound can have a denominator that no double holds.
FINEST_GRID = 10**100

Wholes = NDArray[Any]


class _Product:
    """A sparse matrix of integers. Each of its `columns` has coefficients by position, and gives one sum."""

    def __init__(self, columns: Sequence[Mapping[int, Fraction]], scales: Sequence[int]) -> None:
        # A sum needs one term at least.
        listed = [[pair for pair in column.items() if pair[1]] or [(0, ZERO)] for column in columns]
        self._starts = np.cumsum([0, *map(len, listed)])[:-1]
        self._owners = np.array([i for i, terms in enumerate(listed) for _ in terms], int)
        self._positions = np.array([j for terms in listed for j, _ in terms], int)
        scaled = [_whole(c, scale) for terms, scale in zip(listed, scales, strict=True) for _, c in terms]
        self._coefficients = np.array(scaled, object)

    def __call__(self, rows: Wholes) -> Wholes:
        if not (rows.size and len(self._starts)):
            return np.zeros((len(rows), len(self._starts)), object)
        return np.add.reduceat(rows[:, self._positions] * self._coefficients, self._starts, 1)

    def of_like_rows(self, rows: Wholes) -> Wholes:
        """Return the same as a call, but sooner if the rows differ from the first in few places."""
        sums = self(rows[:1]).repeat(len(rows), 0)
        k, term = (rows != rows[0])[:, self._positions].nonzero()
        j = self._positions[term]
        np.add.at(sums, (k, self._owners[term]), (rows[k, j] - rows[0, j]) * self._coefficients[term])
        return sums


class DecisionRounding:
    """For the outcomes of one node's stage. Every value is held as a multiple of 1 / `_unit`.

    The points' states, before the stage and after it, are multiples of 1 / `state_denominator`. Each row is
    multiplied by its entry of `_scales`. After the form's rows comes the cost, and then a link for each
    state, which says that it is what the vertices add up to.
    """

    def __init__(self, node: NodeInnerApproximation, margins: Margins, state_denominator: int) -> None:
        form, rays = node.forms[0], node.vectors[: node.ray_count]
        self._node, self._rays = node, list(margins.rays)
        self._absorbing = [form.variables[name] for name in margins.columns]
        self._state_denominator = lcm(state_denominator, *(x.denominator for ray in rays for x in ray))
        size = max([1.0, *(abs(x) for state in node.states for x in state)])
        self._weight_grid: int = 10 ** max(ceil(log10(size / (ERROR * margins.least))), 0)
        self._grid = lcm(self._weight_grid * self._state_denominator, form.whole_bounds.denominator)

        self._cost_row, self._links = len(form.rows), 0 if node.is_last else len(form.outgoing)
        by_row = list(zip(*(_rows_of(each, self._links) for each in node.forms), strict=True))
        self._equalities = [
            i for i, rows in enumerate(by_row) if all(_is_equality(row.sides) for row in rows)
        ]
        self._scales = [lcm(self._state_denominator, _denominator(form, rows)) for rows in by_row]

        # How the absorbing variables and rays change each row, and the inverse of that on the equalities.
        effects = [
            dict(enumerate(rows[0].terms.get(name, ZERO) for name in margins.columns)) for rows in by_row
        ]
        for k, link in enumerate(effects[self._cost_row + 1 :]):
            link |= enumerate((-rays[ray][k] for ray in self._rays), len(self._absorbing))
        inverse = _inverted([effects[i] for i in self._equalities], len(self._absorbing) + len(self._rays))
        self._divisor = lcm(*(x.denominator for column in inverse for x in column.values()))
        self._inverse = _Product(inverse, [self._divisor] * len(inverse))
        self._effects = _Product(effects, self._scales)
        needed = (_denominator(form, by_row[i]) for i in self._equalities)
        self._unit = self._grid * lcm(*needed) * self._divisor

        self._hold_rows(form, by_row)
        columns = {name: j for j, name in enumerate(columns_of(form))}
        self._columns = np.array([columns[name] for name in form.variables])
        self._variables = np.full(node.sizes[1] + 1, -1)
        self._variables[self._columns] = range(len(self._columns))
        self._lower, self._upper = _wholes([_ends(span) for span in form.bounds.values()], [self._unit] * 2).T
        self._ends = [np.where(abs(ends) == inf, 0, ends) for ends in (self._lower, self._upper)]
        # The last row is for a place with no vertex.
        scales = self._scales[self._cost_row + 1 :]
        self._vertices = _wholes([*node.vectors, [ZERO] * self._links], scales)
        self._is_on_grid = [
            not any(self._state_denominator % x.denominator for x in vector) for vector in node.vectors
        ]

    @staticmethod
    def of(node: NodeInnerApproximation, state_denominator: int) -> "DecisionRounding | None":
        """Return None unless the outcomes have variables, and exactly the same ones and coefficients."""
        first, *others = map(_shared_part, node.forms)
        if node.margins is None or not node.forms[0].bounds or any(each != first for each in others):
            return None
        return DecisionRounding(node, node.margins, state_denominator)

    def _hold_rows(self, form: Form, by_row: Sequence[Sequence[Row]]) -> None:
        own = (_own_terms(form, rows[0].terms).items() for rows in by_row)
        self._terms = _Product(
            [{form.variables[name]: c for name, c in terms} for terms in own], self._scales
        )
        self._equality_scales = np.array(self._scales, object)[self._equalities]
        incoming, sides = [], []
        for rows, scale in zip(by_row, self._scales, strict=True):
            coefficients = [[row.terms.get(name, ZERO) for name in form.incoming] for row in rows]
            incoming.append(_wholes(coefficients, [scale] * len(form.incoming)))
            sides.append(_wholes([_ends(row.sides) for row in rows], [scale * self._unit] * 2))
        self._incoming = np.stack(incoming, 1)
        self._row_lower, self._row_upper = np.transpose(sides)

    def decisions(
        self, state: Sequence[Fraction], found: FloatDecisions, known: Mapping[int, PointOrRay]
    ) -> dict[int, Decision]:
        """Return the decisions that rounding gives, by outcome. `known` has the vertices that are left."""
        if any(self._state_denominator % x.denominator for x in state):
            return {}
        x, weights, count = self._rounded(found), self._weights(found), len(self._absorbing)
        rows = self._terms.of_like_rows(x) + self._incoming @ np.array(
            [_whole(each, self._unit) for each in state], object
        )
        rows[:, self._cost_row + 1 :] -= (weights[:, :, None] * self._vertices[found.vertices]).sum(1)

        residuals = self._row_lower[:, self._equalities] - rows[:, self._equalities]
        solved = self._inverse(residuals // self._equality_scales) // self._divisor
        rows += self._effects(solved)
        x[:, self._absorbing] = solved[:, :count]
        weights = np.hstack([weights, solved[:, count:]])
        is_feasible = (
            found.has_margins
            & _within(self._row_lower, rows, self._row_upper)
            & _within(self._lower[self._absorbing], solved[:, :count], self._upper[self._absorbing])
            & (weights >= 0).all(1)
        )

        decisions, scale = {}, self._scales[self._cost_row] * self._unit
        listed = zip(
            x.tolist(), rows[:, self._cost_row], found.vertices.tolist(), weights.tolist(), strict=True
        )
        for k, (values, cost, vertices, amounts) in enumerate(listed):
            used = {v: w for v, w in zip(vertices + self._rays, amounts, strict=True) if w}
            if is_feasible[k] and all(v in known and self._is_on_grid[v] for v in used):
                form = self._node.forms[k]
                decisions[k] = Decision(
                    Scaled(form.variables, tuple(values), self._unit),
                    Fraction(cost, scale) + form.cost.constant,
                    Sparse(tuple([known[v] for v in used]), tuple(used.values()), self._unit),
                )
        return decisions

    def _rounded(self, found: FloatDecisions) -> Wholes:
        """Return the variables on the grid and within their bounds, with 0 for the absorbing ones."""
        x = np.where(found.at_upper[:, self._columns], self._ends[1], self._ends[0])
        variables = self._variables[found.basic]
        k, p = (variables >= 0).nonzero()
        j, rounded = variables[k, p], self._on_grid(found.basic_values[k, p], gcd(self._grid, FINEST_GRID))
        x[k, j] = np.minimum(np.maximum(rounded, self._lower[j]), self._upper[j])
        x[:, self._absorbing] = 0
        return x

    def _weights(self, found: FloatDecisions) -> Wholes:
        """Return the vertices' weights, with 0 for the absorbing rays. The heaviest point makes the sum 1."""
        is_point = found.vertices >= self._node.ray_count
        is_rounded = (found.weights > 0) & ~(found.vertices[:, :, None] == self._rays).any(2)
        weights = self._on_grid(found.weights * is_rounded, self._weight_grid)
        if not self._node.is_last:
            heaviest = np.where(is_point, found.weights, -inf).argmax(1)
            weights[range(len(weights)), heaviest] += self._unit - np.where(is_point, weights, 0).sum(1)
        return weights

    def _on_grid(self, values: Floats, grid: int) -> Wholes:
        step = self._unit // grid
        rounded = [round(value) * step for value in (values * float(grid)).ravel().tolist()]
        return np.array(rounded, object).reshape(values.shape)


def _rows_of(form: Form, links: int) -> list[Row]:
    linking = (Row("", {name: ONE}, Range(ZERO, ZERO)) for name in form.outgoing[:links])
    return [*form.rows, Row("", form.cost.terms, Range()), *linking]


def _own_terms(form: Form, terms: Values) -> Values:
    return {name: c for name, c in terms.items() if name in form.bounds}


def _shared_part(form: Form) -> object:
    return list(form.bounds.items()), [_own_terms(form, row.terms) for row in _rows_of(form, 0)]


def _is_equality(sides: Range) -> bool:
    return sides.lower is not None and sides.lower == sides.upper


def _denominator(form: Form, rows: Sequence[Row]) -> int:
    """Return one that serves a row's coefficients and sides, in each outcome."""
    numbers = [*rows[0].terms.values()]
    for row in rows:
        numbers += filter(None, [*row.sides, *map(row.terms.get, form.incoming)])
    return lcm(*{number.denominator for number in numbers})


def _ends(span: Range) -> list[Fraction | float]:
    return [-inf if span.lower is None else span.lower, inf if span.upper is None else span.upper]


def _whole(x: Fraction | float, scale: int) -> int | float:
    """Return the number times a multiple of its denominator. The only floats are infinite."""
    return x if isinstance(x, float) else x.numerator * scale // x.denominator


def _wholes(rows: Sequence[Sequence[Fraction | float]], scales: Sequence[int]) -> Wholes:
    """Return each column times its scale."""
    return np.array([list(map(_whole, row, scales)) for row in rows], object)


def _within(lower: Wholes, values: Wholes, upper: Wholes) -> Flags:
    return np.asarray(((lower <= values) & (values <= upper)).all(1))


def _inverted(equations: Sequence[Mapping[int, Fraction]], count: int) -> list[dict[int, Fraction]]:
    """Return each of so many unknowns as a combination of the equations' right-hand sides."""
    terms = [{j: c for j, c in equation.items() if c} for equation in equations]
    solutions = [
        solve_equations([(own, Fraction(own is one)) for own in terms], range(count), lambda _: ZERO)
        for one in terms
    ]
    return [{i: solution[j] for i, solution in enumerate(solutions)} for j in range(count)]
