"""Multipliers from HiGHS, to save exact LPs. They are only guesses: the checker says what they prove."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddpref.certifying.basis import basic_duals
from ddpref.highs import solver, tangents
from ddpref.highs.matrix import double, matrix_of
from ddpref.model.form import Epigraph, Form, Plane
from ddpref.model.functions import Maximum
from ddpref.model.linear import Range, Row
from ddpref.model.numbers import ZERO, rational
from ddpref.proof.certificate import Multipliers, Refused

NEGLIGIBLE = 1e-11
MAX_ROUNDS, MAX_PLANES_PER_CURVE = 100, 60


class Guess(NamedTuple):
    """`state` is where the cut touches."""

    multipliers: Multipliers
    state: tuple[float, ...]


class Guesser:
    """One warm model of a form, for minimising `cost - slope . state` with one slope after another."""

    def __init__(self, form: Form, start: Sequence[str]) -> None:
        matrix = matrix_of(form, start)
        self._form, self._columns, self._start = form, matrix.columns, start
        self._cost = matrix.cost[: len(start)]
        self._highs = solver.load(matrix)
        self._planes: list[tangents.Tangent] = []
        for curve in form.curves.values():
            for u in (-1.0, 1.0):
                self._add_plane(curve, [u] * len(curve.arguments), 0.0)

    def guess(self, slope: Sequence[float]) -> Guess | None:
        count = len(slope)
        status = self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), self._cost - slope)
        solver.accepted(status, "a slope")
        for rounds_left in reversed(range(MAX_ROUNDS)):
            if solver.run(self._highs) != "optimal":
                return None
            solution = self._highs.getSolution()
            point = solution.col_value
            if not rounds_left or not self._refine(point):
                break
        duals = np.array(solution.row_dual)
        multipliers = self._repaired(duals, solution.col_dual, slope)
        if len(self._planes) > MAX_PLANES_PER_CURVE * len(self._form.curves):
            self._drop_idle_planes(duals)
        return Guess(multipliers, tuple(point[:count]))

    def _refine(self, point: Sequence[float]) -> bool:
        """Add a plane for each curve that the point is below."""
        known = len(self._planes)
        for curve in self._form.curves.values():
            assert not isinstance(curve.function, Maximum)
            u = [
                sum(
                    (double(c) * point[self._columns[name]] for name, c in a.terms.items()),
                    double(a.constant),
                )
                for a in curve.arguments
            ]
            below = point[self._columns[curve.name]]
            if tangents.height(curve.function, u) - below > 2 * solver.TOLERANCE + 1e-12 * abs(below):
                self._add_plane(curve, u, below)
        return len(self._planes) > known

    def _add_plane(self, curve: Epigraph, u: Sequence[float], below: float) -> None:
        assert not isinstance(curve.function, Maximum)
        slope, intercept = tangents.tangent(curve.function, u, below)
        terms = {self._columns[curve.name]: 1.0}
        for s, argument in zip(slope, curve.arguments, strict=True):
            intercept += s * double(argument.constant)
            for name, c in argument.terms.items():
                terms[self._columns[name]] = terms.get(self._columns[name], 0.0) - s * double(c)
        columns, entries = np.array(list(terms), np.int32), np.array(list(terms.values()))
        solver.accepted(self._highs.addRow(intercept, np.inf, len(terms), columns, entries), "a plane")
        self._planes.append(tangents.Tangent(curve.name, slope))

    def _drop_idle_planes(self, duals: np.ndarray) -> None:
        """The first two of each curve stay, to keep the model bounded."""
        first, kept = len(self._form.rows), 2 * len(self._form.curves)
        idle = [k for k in range(kept, len(self._planes)) if not duals[first + k]]
        solver.accepted(self._highs.deleteRows(len(idle), np.array(idle, np.int32) + first), "a deletion")
        self._planes = [plane for k, plane in enumerate(self._planes) if k < kept or duals[first + k]]

    def _repaired(self, duals: np.ndarray, reduced: Sequence[float], slope: Sequence[float]) -> Multipliers:
        """Exact duals on the rows in use, which leave no cost where HiGHS's duals leave none."""
        form, first = self._form, len(self._form.rows)
        used = (np.abs(duals) > NEGLIGIBLE).nonzero()[0].tolist()
        planes = {i: self._exact_plane(self._planes[i - first]) for i in used if i >= first}
        rows: dict[int, Row] = {i: form.rows[i] for i in used if i < first}
        rows |= {i: form.curves[p.epigraph].row(p.slope, p.intercept) for i, p in planes.items()}
        level = {name for row in rows.values() for name in row.terms}
        level = {name for name in level if abs(reduced[self._columns[name]]) <= NEGLIGIBLE}
        basic = sorted(level.difference(self._start), key=self._columns.__getitem__)
        # A slope on a free state cannot be shortened later, so it is aimed at a short one.
        aims = {
            name: form.cost.terms.get(name, ZERO) - rational(s)
            for name, s in zip(self._start, slope, strict=True)
            if name in level and form.bounds[name] == Range()
        }
        basic += list(aims)[: max(len(rows) - len(basic), 0)]
        cost = {name: aims.get(name, form.cost.terms.get(name, ZERO)) for name in basic}
        index = {row: i for i, row in rows.items()}
        exact = basic_duals(cost, basic, list(index), lambda row: rational(float(duals[index[row]])))
        return Multipliers(
            {row.name: y for row, y in exact.items() if index[row] < first},
            tuple((planes[index[row]], y) for row, y in exact.items() if index[row] >= first),
        )

    def _exact_plane(self, tangent: tangents.Tangent) -> Plane:
        function, slope = self._form.curves[tangent.curve].function, tuple(map(rational, tangent.slope))
        assert not isinstance(function, Maximum)
        intercept = function.ceiling(slope)
        if intercept is None:
            raise Refused("no plane of this slope lies under the curve")
        return Plane(tangent.curve, slope, intercept)
