"""A face of a stage's own constraints, as affine maps: a vertex, or an edge with one variable left free."""

from collections.abc import Sequence
from math import inf

import numpy as np

from ddpref.highs.matrix import Floats, Matrix
from ddpref.highs.solver import AT_UPPER, BASIC

MAX_CONDITION = 1e4


def affine_maps(matrix: Matrix, n: int, statuses: Sequence[int], free: int | None) -> tuple[Floats, Floats]:
    """For `n` states, and the statuses of the columns and then the rows. Theta's is ignored.

    `primal . (state, value of the free column, 1)` lists the columns' values, the cost, and margins.
    `dual . (slope of the cost-to-go, 1)` lists the slope of the new cut, the rows' duals, and margins.
    Each is feasible if no margin is negative. Raises LinAlgError unless the maps exist and are accurate.
    """
    width, height = len(matrix.cost), len(matrix.row_lower)
    rows = np.zeros((height, width))
    rows[np.arange(height).repeat(matrix.starts[1:] - matrix.starts[:-1]), matrix.indices] = matrix.entries
    lower = matrix.lower.tolist() + matrix.row_lower.tolist()
    upper = matrix.upper.tolist() + matrix.row_upper.tolist()
    own = [k for k in range(n, width + height) if k != 2 * n]
    basic = [j for j in own if j < width and statuses[j] == BASIC and j != free]
    tight = [k - width for k in own if k >= width and statuses[k] != BASIC]
    square = rows[tight][:, basic]
    inverse = np.linalg.inv(square)
    if np.abs(inverse).dot(np.abs(square)).max(initial=0) > MAX_CONDITION:
        raise np.linalg.LinAlgError

    # What each column and row is held at, as a function of the state and the free column.
    held = np.zeros((width + height, n + 2))
    held[:n, :n] = identity = np.eye(n)
    for k in own:
        if statuses[k] != BASIC:
            held[k, -1] = upper[k] if statuses[k] == AT_UPPER else lower[k] if lower[k] > -inf else 0
    if free is not None:
        held[free, n] = 1
    values = held[:width]
    values[basic] = inverse.dot((held[width:] - rows.dot(values))[tight])

    costs, duals = np.zeros((width, n + 1)), np.zeros((height, n + 1))
    costs[n : 2 * n, :n], costs[:, n], costs[2 * n] = identity, matrix.cost, 0
    duals[tight] = inverse.T.dot(costs[basic])
    reduced = costs - rows.T.dot(duals)

    # What is basic has to stay within its ends, and what is not must not gain by leaving its end.
    levels, prices = np.concatenate([values, rows.dot(values)]), np.concatenate([reduced, duals])
    floored = [k for k in own if statuses[k] == BASIC and lower[k] > -inf]
    capped = [k for k in own if statuses[k] == BASIC and upper[k] < inf]
    movable = [k for k in own if statuses[k] != BASIC and lower[k] < upper[k]]
    can_rise = [k for k in movable if statuses[k] != AT_UPPER]
    can_fall = [k for k in movable if statuses[k] == AT_UPPER or lower[k] == -inf]
    primal = np.concatenate([values, [costs[:, n].dot(values)], levels[floored], -levels[capped]])
    primal[width:, -1] += [matrix.offset, *(-lower[k] for k in floored), *(upper[k] for k in capped)]
    return primal, np.concatenate([reduced[:n], duals, prices[can_rise], -prices[can_fall]])
