"""The baseline for a chain with random right-hand sides: SDDP as a plain highspy loop.

One persistent model a stage, bounds changed, rows appended, no selection. This project only supplies the
matrices, and that is not timed.
"""

import random
import time

import highspy
import numpy as np

from ddpref.highs.warm import stage_matrix


class Stage:
    def __init__(self, problem, node):
        self.weights = [float(weight) for weight in problem.weights(node)]
        self.outcomes = [stage_matrix(branch.form) for branch in problem.branches[node]]
        first, self.states = self.outcomes[0], len(problem.states)
        self.rows, self.incoming = (np.arange(n, dtype=np.int32) for n in (len(first.row_lower), self.states))
        self.varying = [
            i for i in self.rows if any(m.row_lower[i] != first.row_lower[i] for m in self.outcomes)
        ]
        model = self.model = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            model.setOptionValue(name, value)
        model.addVars(len(first.cost), first.lower, first.upper)
        model.changeColsCost(len(first.cost), np.arange(len(first.cost), dtype=np.int32), first.cost)
        sizes, sides = (len(self.rows), len(first.entries)), (first.row_lower, first.row_upper)
        model.addRows(sizes[0], *sides, sizes[1], first.starts, first.indices, first.entries)
        model.changeColBounds(2 * self.states, 0, highspy.kHighsInf)

    def solve(self, state, outcome):
        model = self.model
        model.changeColsBounds(self.states, self.incoming, state, state)
        for i in self.varying:
            model.changeRowBounds(i, outcome.row_lower[i], outcome.row_upper[i])
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            model.clearSolver()
            model.run()
        assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return model.getObjectiveValue() + outcome.offset, model.getSolution()


def timed_loop(problem, iterations):
    """The processor seconds, and the lower bound. No cost may be negative."""
    stages, n = [Stage(problem, node) for node in problem.nodes], len(problem.states)
    chooser, cut_columns = random.Random(0), np.arange(n, 2 * n + 1, dtype=np.int32)
    start = time.process_time()
    for _ in range(iterations):
        states = [np.array([float(x) for x in problem.initial.values()])]
        for stage in stages[:-1]:
            _, solution = stage.solve(states[-1], *chooser.choices(stage.outcomes, stage.weights))
            states.append(np.array(solution.col_value[n : 2 * n]))
        for t in reversed(range(len(stages))):
            value, slope = 0.0, np.zeros(n)
            for weight, outcome in zip(stages[t].weights, stages[t].outcomes, strict=True):
                cost, solution = stages[t].solve(states[t], outcome)
                value, slope = value + weight * cost, slope + weight * np.array(solution.col_dual[:n])
            if t:
                side = value - slope @ states[t]
                stages[t - 1].model.addRow(side, highspy.kHighsInf, n + 1, cut_columns, np.append(-slope, 1))
    return time.process_time() - start, value
