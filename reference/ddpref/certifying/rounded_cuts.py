"""From duals in doubles to an exact cut, by rounding and no exact arithmetic.

The multipliers are rounded. The cut that they give is worked out in doubles, and lowered by more than that
can be wrong. A variable with no bound must be left no cost on that side, so the duals are first moved a
little in a direction that raises all such reduced costs. That does what bounds implied by the rows would do.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from ddpref.exact.numbering import NO_WEIGHTS
from ddpref.exact.statements import DerivedCut, NodeCuts
from ddpref.highs import solver
from ddpref.highs.batch import DenseStage
from ddpref.highs.cuts import row_of
from ddpref.highs.matrix import Floats, Matrix, double
from ddpref.highs.warm import stage_matrix
from ddpref.model.form import Form
from ddpref.model.integers import Scaled, Sparse
from ddpref.model.linear import Cut, Range
from ddpref.proof.certificate import Multipliers
from ddpref.runs.failures import Undecided

# A sum of up to a thousand doubles is wrong by less than this part of the sum of its terms' sizes.
ERROR = 2e-13
# Of the largest dual, and of a weight.
DIGITS = 12


class RoundedBranch(NamedTuple):
    """The multipliers' cut has at least the intercept of the `row`, and its slope to within the `error`."""

    multipliers: Multipliers
    later: NodeCuts
    row: Floats
    error: Floats


class DualRounding:
    """For the outcomes of one node's stage. Columns are those of a `DenseStage`."""

    def __init__(self, forms: Sequence[Form], stage: DenseStage) -> None:
        self._forms, self._stage, self._states = forms, stage, len(forms[0].incoming)
        self._cost = stage.cost.copy()
        self._cost[self._states] = 0.0  # theta's
        self._sizes = np.abs(stage.matrix)
        self._has_no_lower, self._has_no_upper = np.isinf(stage.lower), np.isinf(stage.upper)
        self._lower, self._upper = (
            np.where(np.isinf(ends), 0.0, ends) for ends in (stage.lower, stage.upper)
        )
        self._signs = self._has_no_upper * 1.0 - self._has_no_lower
        self._direction = _inward(stage, self._signs)
        self._gains = -self._signs * (self._direction @ stage.matrix)
        self._row_of = lru_cache(maxsize=None)(lambda derived: row_of(derived.cut))

    @staticmethod
    def of(forms: Sequence[Form]) -> "DualRounding | None":
        if any(form.curves or len(form.named_rows) != len(form.rows) for form in forms):
            return None
        stage = DenseStage.of([stage_matrix(form) for form in forms], len(forms[0].incoming))
        return DualRounding(forms, stage) if stage else None

    def cut(
        self,
        node: int,
        weights: Floats,
        box: Sequence[Range],
        duals: Floats,
        later: Sequence[Mapping[DerivedCut, float]],
    ) -> DerivedCut | None:
        """Return the cut of a node whose branches are these outcomes, with these weights."""
        branches = [each for each in self.branches(duals, later) if each]
        if len(branches) < len(later):
            return None
        outcomes, known, rows, errors = zip(*branches, strict=True)
        cut = cut_below(weights, np.array(rows), np.array(errors), box)
        return DerivedCut(node, cut, outcomes, known) if cut else None

    def branches(
        self, duals: Floats, later: Sequence[Mapping[DerivedCut, float]]
    ) -> list[RoundedBranch | None]:
        """Round each outcome's duals, and its weights on the node's cuts. None is where that gives no cut."""
        stage, n = self._stage, self._states
        weights = list(map(_whole_weights, later))
        mixed, mixed_sizes = self._mixtures(weights)
        cost, cost_sizes = (np.tile(each, (len(duals), 1)) for each in (self._cost, np.abs(self._cost)))
        cost[:, :n] += mixed[:, :n]
        cost_sizes[:, :n] += mixed_sizes[:, :n]

        digits = min(max(DIGITS - ceil(log10(np.abs(duals).max(initial=1e-9))), 0), 22)
        needed = 2 * ERROR * (cost_sizes + np.abs(duals) @ self._sizes) + self._sizes.sum(0) / 10**digits
        lacking = (needed - self._signs * (cost - duals @ stage.matrix))[:, self._gains > 0.5]
        whole = np.rint((duals + lacking.max(1, initial=0.0)[:, None] * 2 * self._direction) * 10.0**digits)
        whole[np.isinf(np.where(whole > 0, stage.row_lower, stage.row_upper))] = 0.0
        y = whole / 10.0**digits

        reduced, errors = cost - y @ stage.matrix, ERROR * (cost_sizes + np.abs(y) @ self._sizes)
        is_bounded = ~(
            self._has_no_upper & (reduced < errors) | self._has_no_lower & (reduced > -errors)
        ).any(1)
        least = np.minimum(
            *(np.where(c > 0, c * self._lower, c * self._upper) for c in (reduced - errors, reduced + errors))
        )
        sides = np.where(y > 0, stage.row_lower, np.where(y < 0, stage.row_upper, 0.0))
        terms = np.column_stack([least, y * sides, stage.offset, mixed[:, n]])
        intercepts = terms.sum(1) - ERROR * (np.abs(terms).sum(1) + mixed_sizes[:, n])
        slopes = stage.incoming_cost - (y[:, None] @ stage.incoming)[:, 0]
        slope_errors = ERROR * (
            np.abs(stage.incoming_cost) + (np.abs(y)[:, None] @ np.abs(stage.incoming))[:, 0]
        )

        found: list[RoundedBranch | None] = []
        rows, denominator = np.column_stack([slopes, intercepts]), 10**digits
        for k, (form, numerators, own) in enumerate(zip(self._forms, whole.tolist(), weights, strict=True)):
            multipliers = Multipliers(
                Scaled(form.row_positions, tuple(map(int, numerators)), denominator),
                cuts=Sparse(_first(len(own)), tuple(own.values()), 10**DIGITS),
                feasibility_cuts=NO_WEIGHTS,
            )
            branch = RoundedBranch(multipliers, NodeCuts(tuple(own)), rows[k], slope_errors[k])
            found.append(branch if is_bounded[k] else None)
        return found

    def _mixtures(self, weights: Sequence[Mapping[DerivedCut, int]]) -> tuple[Floats, Floats]:
        """Return each outcome's combination of cuts, and the same with the sizes of their numbers."""
        rows = np.array([self._row_of(derived) for own in weights for derived in own]).reshape(
            -1, self._states + 1
        )
        shares = np.zeros((len(weights), len(rows)))
        owners = [k for k, own in enumerate(weights) for _ in own]
        shares[owners, range(len(rows))] = [weight / 10**DIGITS for own in weights for weight in own.values()]
        return shares @ rows, shares @ np.abs(rows)


@cache
def _first(count: int) -> tuple[int, ...]:
    return tuple(range(count))


def _whole_weights(weights: Mapping[DerivedCut, float]) -> dict[DerivedCut, int]:
    """Return the weights in units of their last digit. The heaviest makes their sum 1."""
    whole = {derived: count for derived, y in weights.items() if (count := round(y * 10**DIGITS)) > 0}
    if whole:
        whole[max(whole, key=whole.__getitem__)] += 10**DIGITS - sum(whole.values())
    return whole


def _inward(stage: DenseStage, signs: Floats) -> Floats:
    """Return a change of the duals that raises by 1 or more all the `signs` times reduced costs that it can.

    It lowers none of them, leaves a free variable's as it is, and keeps the duals of inequalities in sign.
    """
    height, is_free = len(stage.matrix), np.isinf(stage.lower) & np.isinf(stage.upper)
    [one_sided] = signs.nonzero()
    dense = np.block(
        [
            [-(stage.matrix * signs).T[one_sided], -np.eye(len(one_sided))],
            [stage.matrix.T[is_free], np.zeros((is_free.sum(), len(one_sided)))],
        ]
    )
    if not (height and len(one_sided)):
        return np.zeros(height)
    rows, columns = dense.nonzero()
    lp = Matrix(
        {},
        np.concatenate([np.zeros(height), -np.ones(len(one_sided))]),
        0.0,
        np.concatenate([np.where(np.isinf(stage.row_upper).any(0), 0.0, -np.inf), np.zeros(len(one_sided))]),
        np.concatenate([np.where(np.isinf(stage.row_lower).any(0), 0.0, np.inf), np.ones(len(one_sided))]),
        np.zeros(len(dense)),
        np.concatenate([np.full(len(one_sided), np.inf), np.zeros(is_free.sum())]),
        np.searchsorted(rows, np.arange(len(dense) + 1)).astype(np.int32),
        columns.astype(np.int32),
        dense[rows, columns],
    )
    try:
        highs = solver.load(lp)
        return np.array(
            highs.getSolution().col_value[:height] if solver.run(highs) == "optimal" else [0.0] * height
        )
    except Undecided:
        return np.zeros(height)


def cut_below(weights: Floats, rows: Floats, errors: Floats, box: Sequence[Range]) -> Cut | None:
    """Return a cut that, within the box, is under the weighted sum of the branches' cuts.

    A state with no bound at all needs the exact slope, so that gives None.
    """
    *slopes, intercept = (weights @ rows).tolist()
    *sizes, lost = (ERROR * (weights @ np.abs(rows))).tolist()
    found = []
    for slope, size, error, (lower, upper) in zip(
        slopes, sizes, (weights @ errors).tolist(), box, strict=True
    ):
        if (error := error + size) and lower is None and upper is None:
            return None
        found.append(-_below(-slope, error) if lower is None else _below(slope, error))
        # The exact slope is on one side of that, by no more than this.
        lost += (abs(double(found[-1]) - slope) + 2 * error) * abs(
            double((upper if lower is None else lower) or Fraction(0))
        )
    return Cut(_below(intercept, 2 * lost), tuple(found))


def _below(value: float, error: float) -> Fraction:
    """Return a short decimal that is at most `value - error`."""
    if not error:
        return Fraction(value)
    unit = Fraction(10) ** floor(log10(error))
    return floor(Fraction(value - 2 * error) / unit) * unit
