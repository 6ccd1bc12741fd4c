"""The constant bounds from which the floating-point engine starts, and their derivations."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ddpref.certifying import any_size
from ddpref.certifying.rounded_cuts import DualRounding
from ddpref.exact.extensive import extensive_form
from ddpref.exact.starting import derived_bounds, initial_bounds
from ddpref.exact.statements import DerivedCut, lowered
from ddpref.highs import solver
from ddpref.highs.matrix import Floats, double, matrix_of
from ddpref.model.numbers import ZERO, rational
from ddpref.model.problem import Problem
from ddpref.runs.options import Options
from ddpref.runs.trees import is_walkable, siblings

# Rounded duals will do if they leave a bound within this part of its value in doubles.
NEAR = 1e-7


class ConstantBounds:
    """`values` has a bound for each node, or None.

    A given bound is derived at once, to refuse a false one. So are those of convex or cyclic problems, and
    of large lattices. The others are worked out in doubles, and derived only if a certificate needs them.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._derived: dict[int, DerivedCut] = {}
        self._duals: dict[int, Floats] = {}
        is_wide = not is_walkable(problem) and any(len(group) > 1 for group in siblings(problem))
        if options.bound == "derived" and problem.is_linear and not (problem.is_cyclic or is_wide):
            self.values, self._derived_from = self._in_doubles(), len(problem.nodes)
        else:
            bounds = initial_bounds(problem, options, any_size())
            self._derived = {node: bound for node, bound in enumerate(bounds) if bound}
            self.values, self._derived_from = [bound.cut.intercept if bound else None for bound in bounds], 0

    def derived(self, node: int, *, roughly: bool = False) -> DerivedCut | None:
        """Return the node's bound with its derivation.

        `roughly` allows a loss in its last digits. A bound is derived only once, so the first call decides.
        """
        if node < self._derived_from and self.values[node] is not None:
            nodes = range(node, self._derived_from)
            for later in reversed(nodes) if roughly else ():
                if found := self._rounded(later):
                    self._derived[later] = found
            self._derived = derived_bounds(self._problem, nodes, self._derived, any_size())
            self._derived_from = node
        return self._derived.get(node)

    def _in_doubles(self) -> list[Fraction | None]:
        """Return for each node the least that the next stage can cost, plus the mean of the later bounds."""
        problem, highs = self._problem, None
        values = {node: 0.0 for node, branches in enumerate(problem.branches) if not branches}
        for node in reversed(problem.nodes[1:]):
            if (branches := problem.branches[node]) and all(branch.node in values for branch in branches):
                highs = solver.load(matrix_of(extensive_form(problem, node, depth=1)), highs)
                if solver.run(highs) == "optimal":
                    later = sum(double(branch.weight) * values[branch.node] for branch in branches)
                    values[node] = highs.getObjectiveValue() + later
                    # The rows of X_node come first, and then those of each branch.
                    own = len(problem.domains[node].rows)
                    self._duals[node] = np.array(highs.getSolution().row_dual[own:])
        return [rational(values[i]) if i in values and problem.branches[i] else None for i in problem.nodes]

    def _rounded(self, node: int) -> DerivedCut | None:
        """Return the bound from its duals in doubles, if the node has one successor and that loses little."""
        problem, value = self._problem, self.values[node]
        if value is None or len(successors := {branch.node for branch in problem.branches[node]}) > 1:
            return None
        later = [self._derived.get(j) for j in successors if problem.branches[j]]
        weights = np.array(list(map(double, problem.weights(node))))
        rounding = DualRounding.of([branch.form for branch in problem.branches[node]])
        if not (rounding and all(later) and weights.all()):
            return None
        duals = self._duals[node].reshape(len(weights), -1) / weights[:, None]
        cited, box = dict.fromkeys(filter(None, later), 1.0), problem.domains[node].box
        if (derived := rounding.cut(node, weights, box, duals, [cited] * len(weights))) is None:
            return None
        flat = lowered(derived.cut, (ZERO,) * len(problem.states), box)
        is_near = value - flat.intercept <= NEAR * abs(value)
        return replace(derived, cut=flat) if is_near and not any(flat.slope) else None
