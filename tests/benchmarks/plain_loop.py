"""The baseline: DDP on the inventory problem as a plain highspy loop. It imports nothing of this project.

One persistent model a stage, bounds changed, rows appended, no selection. Usage: plain_loop.py T GAP
"""

import math
import sys

import highspy
import numpy as np

INF = highspy.kHighsInf
STOCK_IN, STOCK_OUT, ORDER, BACKLOG, THETA = range(5)


def columns(*indices):
    return np.array(indices, np.int32)


def stage_model(t, reach):
    demand, price = 5 + t / 2, round(1.5 + math.cos(math.pi * t / 6), 12)
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)
    model.setOptionValue("presolve", "off")
    model.addVars(5, np.array([0, -reach, 0, 0, 0]), np.array([0, reach, INF, INF, INF]))
    model.changeColsCost(5, columns(*range(5)), np.array([0, 0.2, price, 3, 1]))
    model.addRow(demand, demand, 3, columns(STOCK_IN, ORDER, STOCK_OUT), np.array([1.0, 1, -1]))
    model.addRow(0, INF, 2, columns(BACKLOG, STOCK_OUT), np.array([1.0, 1]))
    return model


def solve_at(model, stock):
    model.changeColBounds(STOCK_IN, stock, stock)
    model.run()
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(model.getModelStatus())
    return model.getObjectiveValue(), model.getSolution()


def ddp(horizon, gap):
    reach = 10 + sum(5 + t / 2 for t in range(1, horizon + 1))
    models = [stage_model(t, reach) for t in range(1, horizon + 1)]
    cut_columns = columns(THETA, STOCK_OUT)
    iterations, lower, upper = 0, -INF, INF
    while upper - lower > gap:
        stocks, cost = [10.0], 0.0
        for model in models:
            value, solution = solve_at(model, stocks[-1])
            values = solution.col_value
            stocks.append(values[STOCK_OUT])
            cost += value - values[THETA]
        for t in reversed(range(horizon)):
            value, solution = solve_at(models[t], stocks[t])
            if t:
                slope = solution.col_dual[STOCK_IN]
                models[t - 1].addRow(value - slope * stocks[t], INF, 2, cut_columns, np.array([1, -slope]))
        iterations, lower, upper = iterations + 1, value, min(upper, cost)
    return iterations, lower, upper


if __name__ == "__main__":
    print(*ddp(int(sys.argv[1]), float(sys.argv[2])))
