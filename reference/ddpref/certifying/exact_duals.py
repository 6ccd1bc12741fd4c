"""From the duals of one answer in doubles to multipliers that hold exactly."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

from ddpref.certifying import exact_lp
from ddpref.certifying.basis import basic_duals
from ddpref.certifying.planes import exact_plane
from ddpref.exact.stage import above
from ddpref.highs.answer import Answer, columns_of
from ddpref.highs.solver import BASIC, codes
from ddpref.highs.tangents import Tangent
from ddpref.model.cuts import Cut
from ddpref.model.form import Form, Plane
from ddpref.model.linear import Affine, Range, Row, dot
from ddpref.model.numbers import ONE, ZERO, rational
from ddpref.model.stage import THETA
from ddpref.proof.certificate import Multipliers
from ddpref.proof.checker import Refused, outcome_bound


class Repair:
    """`later` has the next stage's exact cuts by their index in its pool, and is None at the last stage.

    Each way of repairing gives the multipliers with the cut that follows from them, or None if it fails.
    The multipliers refer to the cuts by their position in `later`.
    """

    def __init__(self, form: Form, answer: Answer, later: Mapping[int, Cut] | None) -> None:
        self._form, self._answer, self._later = form, answer, later
        self._cost = form.cost.terms if later is None else {**form.cost.terms, THETA: ONE}
        tight = (status != BASIC for status in codes(answer.basis.row_status[: len(form.rows)]))
        own = zip(form.rows, answer.duals, tight, strict=True)
        self._guesses = {row: y for row, y, is_tight in own if is_tight}
        self._planes: dict[Row, Plane] = {}
        self._cuts: dict[Row, int] = {}
        for tangent, y in answer.support:
            if isinstance(tangent, Tangent) and (plane := exact_plane(form, tangent)):
                row = form.curves[plane.epigraph].row(plane.slope, plane.intercept)
                self._planes[row], self._guesses[row] = plane, y
        for index, y in answer.cuts_under():
            self._admit(index, y)

    def by_basis(self, *, every_column: bool) -> tuple[Multipliers, Cut] | None:
        """Take the cost off every basic variable, which gives the exact vertex, or only off those that lack a
        bound, which moves the duals less.
        """
        form, statuses = self._form, codes(self._answer.basis.col_status)
        basic = [name for name, status in zip(columns_of(form), statuses, strict=True) if status == BASIC]
        if not every_column:
            basic = [name for name in basic if None in form.bounds.get(name, ())]
        return self._bound(basic_duals(self._cost, [THETA, *basic], list(self._guesses), self._guess))

    def by_lp(self) -> tuple[Multipliers, Cut] | None:
        """The nearest multipliers of the right signs, with every row and every later cut to draw on."""
        for index in (self._later or {}).keys() - self._cuts.values():
            self._admit(index, 0.0)
        rows = {str(i): row for i, row in enumerate(dict.fromkeys([*self._form.rows, *self._guesses]))}
        columns: dict[str, dict[str, Fraction]] = {name: {} for name in (*self._form.bounds, THETA)}
        bounds, near, start = {}, [], {key: self._guess(row) for key, row in rows.items()}
        for key, row in rows.items():
            bounds[key] = _signs(row.sides).shifted(-start[key])
            bounds[f"|{key}|"] = Range(ZERO)
            near += [Row("", {f"|{key}|": ONE, key: sign}, Range(ZERO)) for sign in (ONE, -ONE)]
            for name in row.terms.keys() & columns.keys():
                columns[name][key] = -row.terms[name]
        for name, column in columns.items():
            reduced_cost = self._cost.get(name, ZERO) + dot(column, start)
            near.append(Row("", column, _signs(self._form.bounds.get(name, Range())).shifted(-reduced_cost)))
        change = exact_lp.solve(Form(Affine({f"|{key}|": ONE for key in rows}), bounds, tuple(near)))
        if change.status != "optimal":
            return None
        return self._bound({row: y for key, row in rows.items() if (y := start[key] + change.point[key])})

    def _admit(self, index: int, weight: float) -> None:
        if self._later and index in self._later:
            row = above(self._later[index], self._form.outgoing)
            self._cuts[row] = index
            self._guesses[row] = self._guesses.get(row, 0.0) + weight

    def _guess(self, row: Row) -> Fraction:
        return rational(self._guesses.get(row, 0))

    def _bound(self, duals: Mapping[Row, Fraction]) -> tuple[Multipliers, Cut] | None:
        later, cuts, planes = self._later or {}, self._cuts, self._planes
        position = {index: i for i, index in enumerate(later)}
        multipliers = Multipliers(
            {row.name: y for row, y in duals.items() if row not in cuts and row not in planes},
            tuple((planes[row], y) for row, y in duals.items() if row in planes),
            {position[cuts[row]]: y for row, y in duals.items() if row in cuts},
        )
        with suppress(Refused):
            listed = None if self._later is None else list(later.values())
            return multipliers, outcome_bound(self._form, multipliers, listed)
        return None


def _signs(sides: Range) -> Range:
    """A multiplier can be positive only if there is a lower side, and negative only if there is an upper."""
    return Range(ZERO if sides.upper is None else None, ZERO if sides.lower is None else None)
