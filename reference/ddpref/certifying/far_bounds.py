"""Relaxing the bounds that are far beyond a problem's other numbers, to find better multipliers.

What rounding leaves of a reduced cost is multiplied by the bound on that side, so a far one can ruin a cut.
Multipliers that hold without those bounds leave no cost there, and they hold with the bounds too.
The problem stays as it is, and so does what the checker sees.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ddpref.highs.matrix import INFINITE, Floats, double
from ddpref.highs.warm import stage_matrix
from ddpref.model.form import Form
from ddpref.model.linear import Range
from ddpref.model.problem import Problem

# Times the largest right-hand side or initial state.
FAR = 1e6


class FarBounds:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._relaxed: dict[Form, Form] = {}

    def relaxed(self, form: Form) -> Form:
        """Return a branch's form without its far bounds. It is the same object if it has none."""
        if form not in self._relaxed:
            self._relaxed[form] = self._without_far_bounds(form)
        return self._relaxed[form]

    def relaxed_range(self, span: Range) -> Range:
        lower, upper = span
        return Range(
            None if lower is None or lower <= -self._limit else lower,
            None if upper is None or upper >= self._limit else upper,
        )

    def _without_far_bounds(self, form: Form) -> Form:
        matrix = stage_matrix(form)
        if _largest(matrix.lower, matrix.upper, below=np.inf) < self._limit:
            return form
        return replace(form, bounds={name: self.relaxed_range(span) for name, span in form.bounds.items()})

    @cached_property
    def _limit(self) -> float:
        matrices = [stage_matrix(branch.form) for branches in self._problem.branches for branch in branches]
        sides = (side for matrix in matrices for side in (matrix.row_lower, matrix.row_upper))
        initial = np.array([1.0, *map(double, self._problem.initial.values())])
        return min(FAR * _largest(initial, *sides, below=INFINITE), INFINITE)


def _largest(*parts: Floats, below: float) -> float:
    sizes = np.abs(np.concatenate(parts))
    return float(sizes[sizes < below].max())
