"""Room for rounding. A decision that keeps clear of a few bounds can be made exact with no exact solve.

One fixed set of columns, the *absorbing* ones, takes up what rounding leaves in the equalities.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ddpref.highs.batch import DenseStage
from ddpref.highs.cuts import State
from ddpref.highs.warm import stage_matrix
from ddpref.model.form import Form
from ddpref.model.linear import Range, Row

# As a part of a column's or a row's usual size.
MARGIN = 2.0**-22
# A column is taken to depend on those that were chosen if less than this part of it is new.
INDEPENDENT = 1e-3


class Margins(NamedTuple):
    """The margins of the absorbing `columns` by name, of the absorbing `rays` by index, and of the `rows`.

    An equality has none. `units` are the usual sizes of the states. `price` is about the most that a usual
    amount of anything costs.
    """

    columns: dict[str, Fraction]
    rays: dict[int, Fraction]
    rows: Sequence[Fraction]
    units: Sequence[float]
    price: float

    @property
    def least(self) -> float:
        return float(
            min([*self.columns.values(), *self.rays.values(), *filter(None, self.rows)], default=MARGIN)
        )

    def kept_by(self, form: Form) -> Form:
        """Return the form with the margins of its columns and rows."""
        bounds = {name: _narrowed(form.bounds[name], margin) for name, margin in self.columns.items()}
        rows = (
            Row(row.name, row.terms, _narrowed(row.sides, margin)) if margin else row
            for row, margin in zip(form.rows, self.rows, strict=True)
        )
        return replace(form, bounds={**form.bounds, **bounds}, rows=tuple(rows))


def margins_of(forms: Sequence[Form], rays: Sequence[State] | None) -> Margins | None:
    """Choose the absorbing columns of a stage, the widest first. None if it is not dense.

    Unless `rays` is None, each outgoing state also has to equal a combination of points and rays. Rays come
    last, since every decision has to cite an absorbing one.
    """
    n, outcomes = len(forms[0].incoming), [stage_matrix(form) for form in forms]
    if any(form.curves for form in forms) or (stage := DenseStage.of(outcomes, n)) is None:
        return None
    row_units, units, _ = stage.units()
    is_equality = (stage.row_lower == stage.row_upper).all(0)
    links = np.eye(0 if rays is None else n, len(units))
    scaled = np.vstack([(stage.matrix * units / row_units[:, None])[is_equality], links])
    along = np.array(rays or ()).reshape(len(rays or ()), len(links)).T
    candidates = np.hstack([np.pad(along, ((len(scaled) - len(links), 0), (0, 0))), scaled])

    count, widths = along.shape[1], (stage.upper - stage.lower) / units
    widest = [j for j in np.lexsort((np.abs(stage.cost * units), -widths)) if widths[j] > 1000 * MARGIN]
    chosen = _independent(candidates, [*(count + j for j in widest), *range(count)])
    names = list(outcomes[0].columns)[n:]
    is_wide = ((stage.row_upper - stage.row_lower) / row_units > 1000 * MARGIN).all(0)
    prices = np.append(np.delete(stage.cost * units, n), stage.incoming_cost * units[:n])
    return Margins(
        {names[j - count]: Fraction(MARGIN * units[j - count]) for j in chosen if j >= count},
        {j: Fraction(MARGIN * np.abs(along[:, j] * units[:n]).max()) for j in chosen if j < count},
        list(map(Fraction, (MARGIN * row_units * is_wide).tolist())),
        units[:n].tolist(),
        float(np.abs(prices).max(initial=0.0)),
    )


def _independent(matrix: np.ndarray, order: Sequence[int]) -> list[int]:
    """Return the first columns, in that order, that span the others."""
    rest, sizes, chosen = matrix.copy(), np.linalg.norm(matrix, axis=0), []
    for j in order:
        if (size := np.linalg.norm(rest[:, j])) > INDEPENDENT * sizes[j]:
            chosen.append(int(j))
            rest -= np.outer(rest[:, j] / size, rest[:, j] / size @ rest)
    return chosen


def _narrowed(span: Range, margin: Fraction) -> Range:
    return span.plus(Range(margin, -margin))
