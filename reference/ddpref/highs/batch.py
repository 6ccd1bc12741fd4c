"""All outcomes of a stage as one dense LP with many right-hand sides, scaled for the compiled kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddpref.highs.cuts import State
from ddpref.highs.matrix import INFINITE, Flags, Floats, Integers, Matrix
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.trees import is_walkable

# The kernel is dense, so on a larger stage HiGHS is as quick.
MAX_ROWS, MAX_ENTRIES = 150, 100_000
# With fewer branches in all, loading Numba costs more than it saves.
MIN_BRANCHES = 100
# The kernel is dropped once it has left so many more LPs to HiGHS than it has solved.
PATIENCE = 100
# A cost under this part of the usual one is too near to the kernel's tolerance.
LEAST_COST = 1e-8


def suits_the_kernel(problem: Problem) -> bool:
    return problem.is_linear and sum(map(len, problem.branches)) >= MIN_BRANCHES and not is_walkable(problem)


def has_kernel() -> bool:
    """Return False if Numba is missing or broken, or has nowhere to keep what it compiles."""
    try:
        import_module("ddpref.highs.kernel")
    except (ImportError, RuntimeError):
        return False
    return True


@dataclass(frozen=True)
class DenseStage:
    """Outcome w has the rows `row_lower[w] <= matrix x + incoming[w] state <= row_upper[w]`.

    Its cost is `cost . x + incoming_cost[w] . state + offset[w]`. x has all columns but the incoming states.
    """

    matrix: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    incoming: Floats
    incoming_cost: Floats
    offset: Floats
    row_lower: Floats
    row_upper: Floats

    @staticmethod
    def of(outcomes: Sequence[Matrix], states: int) -> "DenseStage | None":
        """Return None if the stage is large, or if its outcomes differ in the matrix, cost or bounds of x."""
        first = outcomes[0]
        shape = len(first.row_lower), len(first.cost)
        if shape[0] * shape[1] > MAX_ENTRIES:
            return None
        if any(each.columns != first.columns or len(each.row_lower) != shape[0] for each in outcomes):
            return None
        whole = np.zeros((len(outcomes), *shape))
        for dense, each in zip(whole, outcomes, strict=True):
            dense[np.repeat(np.arange(shape[0]), np.diff(each.starts)), each.indices] = each.entries

        def stacked(part: str) -> Floats:
            return np.array([getattr(each, part) for each in outcomes])

        cost = stacked("cost")
        shared = [part[..., states:] for part in (whole, cost, stacked("lower"), stacked("upper"))]
        if any((part != part[0]).any() for part in shared):
            return None
        own = (
            whole[..., :states].copy(),
            cost[:, :states],
            *map(stacked, ("offset", "row_lower", "row_upper")),
        )
        return DenseStage(*(part[0].copy() for part in shared), *own)

    def costs(self, x: Floats, state: State | Floats, outcome: int | None = None) -> Floats:
        """Return the cost of one outcome, or else of each, given its row of x."""
        fixed = self.incoming_cost @ state + self.offset
        return np.asarray(x @ self.cost + (fixed if outcome is None else fixed[outcome]))

    def units(self) -> tuple[Floats, Floats, float]:
        """Return units for the rows, the columns and the cost, in which the usual numbers are near 1."""
        sizes = np.abs(self.matrix)
        rows, columns = np.ones(len(sizes)), np.ones(len(self.cost))
        for _ in range(3):
            rows = _middle(sizes * columns)
            columns = 1 / _middle(sizes.T / rows)
        ends = (_finite_sides(self) / rows).ravel(), self.lower / columns, self.upper / columns
        quantity = _usual(np.concatenate(ends))
        return rows * quantity, columns * quantity, _usual(self.cost * columns * quantity)


class Batch(NamedTuple):
    """A row for each outcome. `rows` has the rows' values, and `slope` the optimum's, in the state.

    `basic` counts the columns of x, then the rows, and then the vertices; its values are `basic_x`. The lazy
    rows in the `slots` have the `weights`.
    """

    is_solved: Flags
    x: Floats
    rows: Floats
    duals: Floats
    slope: Floats
    basic: Integers
    basic_x: Floats
    slots: Integers
    weights: Floats


class BatchLP:
    """A stage in the kernel. Its lazy rows have the first `lazy_columns` of x, of which theta is the last.

    Each column's unit is a power of two, as is each row's and the cost's, so scaling loses no digit.
    """

    def __init__(self, stage: DenseStage, lazy_columns: int = 0) -> None:
        from ddpref.highs import kernel

        self._kernel, self.stage, self._credit = kernel, stage, PATIENCE
        self._height, self._width = stage.matrix.shape
        self._slots = lazy_columns + 1 if lazy_columns else 0
        self._sides = _finite_sides(stage)
        self._row_units, self._units, self._cost_unit = stage.units()
        if lazy_columns:
            self._units[lazy_columns - 1] = self._cost_unit
        # Like outcomes follow each other, to save pivots.
        self._order = np.argsort((self._sides / self._row_units).sum(1), kind="stable")
        self._back, self._vertex_units = self._order.argsort(), np.zeros(0)

        size = self._height + self._slots
        scaled = np.pad(stage.matrix * self._units / self._row_units[:, None], ((0, self._slots), (0, 0)))
        logicals = ((self._sides - side)[0] / self._row_units for side in (stage.row_upper, stage.row_lower))
        lower, upper = (
            np.concatenate([logical, np.full(self._slots, slack), _unlimited(own) / self._units])
            for logical, slack, own in zip(logicals, (0, np.inf), (stage.lower, stage.upper), strict=True)
        )
        self._own = self._lp = kernel.LP(
            np.hstack([np.eye(size), scaled]),
            np.array([size + self._width] * self._height + [size + lazy_columns] * self._slots, np.int64),
            np.concatenate([np.zeros(size), stage.cost * self._units / self._cost_unit]),
            lower,
            upper,
            np.zeros((lazy_columns + 1, 0)),
            np.zeros(0, np.int64),
            size,
        )
        self._start_again()

    @staticmethod
    def of(outcomes: Sequence[Matrix], states: int, lazy_columns: int = 0) -> "BatchLP | None":
        """Return None unless the stage is small and well scaled, and its outcomes differ only in their right-
        hand sides.
        """
        stage = DenseStage.of(outcomes, states)
        if stage is None or not 0 < len(stage.matrix) <= MAX_ROWS - lazy_columns:
            return None
        for side in (stage.row_lower, stage.row_upper):
            if ((ranges := side - _finite_sides(stage)) != ranges[0]).any():
                return None
        _, units, cost_unit = stage.units()
        costs = np.abs(stage.cost * units / cost_unit)
        if states:
            costs[states] = 0.0  # theta's has a unit of its own
        return BatchLP(stage, lazy_columns) if (costs[costs != 0] >= LEAST_COST).all() else None

    @property
    def is_useful(self) -> bool:
        return self._credit > 0

    def set_lazy_rows(self, rows: Floats, names: Sequence[int], least_theta: float) -> None:
        """Each row is its coefficients and then a constant, whose sum is at most 0."""
        count = self._slots - 1
        scaled = rows.T * (np.append(self._units[:count], 1.0) / self._cost_unit)[:, None]
        theta = self._lp.first_lazy + count - 1
        self._lp.lower[theta], self._lp.upper[theta] = least_theta / self._cost_unit, np.inf
        self._lp = self._lp._replace(lazy=np.ascontiguousarray(scaled), lazy_names=np.array(names, np.int64))

    def set_vertices(self, columns: Floats, costs: Floats) -> None:
        """Add columns to the last rows, in place of any that were added before. None can be negative."""
        own, count = self._own, len(costs)
        block = np.zeros((self._height, count))
        block[self._height - len(columns) :] = columns
        block /= self._row_units[:, None]
        self._vertex_units = _power_of_two(1 / np.abs(block).max(0))
        widths = own.widths.copy()
        widths[self._height - len(columns) :] += count
        self._lp = own._replace(
            matrix=np.hstack([own.matrix, block * self._vertex_units]),
            widths=widths,
            cost=np.concatenate([own.cost, costs * self._vertex_units / self._cost_unit]),
            lower=np.concatenate([own.lower, np.zeros(count)]),
            upper=np.concatenate([own.upper, np.full(count, np.inf)]),
        )
        self._start_again()

    def solve(self, state: State, outcome: int | None = None) -> Batch:
        """Solve one outcome from the state, or else all of them."""
        clock.check()
        stage, height, size = self.stage, self._height, self._height + self._slots
        order, back = (self._order, self._back) if outcome is None else ([outcome], [0])
        sides = (self._sides - stage.incoming @ state)[order] / self._row_units
        count = len(sides)
        found = self._kernel.Solutions(
            np.zeros(count, np.bool_),
            np.empty((count, size + self._width)),
            np.empty((count, size)),
            np.empty((count, size), np.int64),
            np.empty((count, size)),
            np.empty((count, self._slots), np.int64),
        )
        self._kernel.solve(self._lp, self._basis, sides, found)
        parts: tuple[NDArray[Any], ...] = found
        is_solved, x, duals, basic, basic_x, slots = (part[back] for part in parts)
        self._credit += 2 * int(np.count_nonzero(is_solved)) - count

        chosen = slice(None) if outcome is None else slice(outcome, outcome + 1)
        row_duals = duals[:, :height] * (self._cost_unit / self._row_units)
        return Batch(
            is_solved,
            x[:, size:] * self._units,
            self._sides[chosen] - x[:, :height] * self._row_units,
            row_duals,
            stage.incoming_cost[chosen] - (row_duals[:, None] @ stage.incoming[chosen])[:, 0],
            self._renumbered[basic],
            basic_x * self._all_units[basic],
            slots,
            -duals[:, height:],
        )

    def _start_again(self) -> None:
        """Start from the basis of logicals. An empty slot has all the slack there can be."""
        height, (size, width) = self._height, self._lp.matrix.shape
        own = size + self._width
        self._renumbered = np.concatenate(
            [self._width + np.arange(size), np.arange(self._width), np.arange(own, width)]
        )
        self._all_units = np.concatenate([np.ones(size), self._units, self._vertex_units])
        self._basis = self._kernel.Basis(
            np.arange(size, dtype=np.int64),
            np.zeros(self._slots, np.int64),
            np.zeros(width),
            np.zeros(width),
            np.concatenate([np.zeros(height), np.full(self._slots, self._kernel.FAR)]),
            np.zeros((size, size)),
            np.zeros(size),
            np.zeros(width),
        )


def _finite_sides(stage: DenseStage) -> Floats:
    """Return a finite side of each row of each outcome, or 0 if it has none."""
    upper = np.where(np.isfinite(stage.row_upper), stage.row_upper, 0.0)
    return np.where(np.isfinite(stage.row_lower), stage.row_lower, upper)


def _unlimited(bounds: Floats) -> Floats:
    return np.where(np.abs(bounds) < INFINITE, bounds, np.copysign(np.inf, bounds))


def _middle(sizes: Floats) -> Floats:
    """Return about the geometric mean of each row's largest entry and its least but 0."""
    most = sizes.max(1, initial=0.0)
    least = np.where(sizes > 0, sizes, most[:, None]).min(1, initial=INFINITE)
    return _power_of_two(np.where(most > 0, np.sqrt(least * most), 1.0))


def _usual(numbers: Floats) -> float:
    sizes = np.abs(numbers[(numbers != 0) & (np.abs(numbers) < INFINITE)])
    return float(_power_of_two(np.median(sizes, keepdims=True))[0]) if len(sizes) else 1.0


def _power_of_two(sizes: Floats) -> Floats:
    return np.asarray(np.ldexp(1.0, np.frexp(sizes)[1] - 1))
