"""The paper's DP on the inventory problem: values on a grid of stocks, joined by straight lines."""

import numpy as np

from ddpref.instances.paper import BACKORDER_COST, HOLDING_COST, INITIAL_STOCK, demand, ordering_cost
from ddpref.runs import clock

LOWEST, HIGHEST, POINTS = -100, 2000, 2001


def grid_optimum(T: int, points: int = POINTS) -> float:
    """Never below the optimum, since straight lines between its points lie above a convex function.

    With z the stock that is left, Q_t(y) = c_t (D_t - y) + the least of g(z) over z >= y - D_t, where
    g(z) = c_t z + b (-z)+ + h (z)+ + Q_{t+1}(z). As g is convex, that is g at the larger of y - D_t and its
    own minimiser, which is a point of the grid or 0. So no LP is needed.
    """
    stocks = np.linspace(LOWEST, HIGHEST, points)
    corners = np.union1d(stocks, [0.0])
    values = np.zeros(points)
    for t in range(T, 0, -1):
        clock.check()
        price, needed = float(ordering_cost(t)), float(demand(t))
        keeping = np.maximum(-float(BACKORDER_COST) * corners, float(HOLDING_COST) * corners)
        g = price * corners + keeping + np.interp(corners, stocks, values)
        y = stocks if t > 1 else np.array([float(INITIAL_STOCK)])
        values = price * (needed - y) + np.interp(np.maximum(y - needed, corners[g.argmin()]), corners, g)
    return float(values[0])
