"""The functions that cuts bound: W_i for a single cut, and one branch's cost for a multi-cut."""

from collections.abc import Sequence
from typing import NamedTuple

from ddpref.exact.tree import Tree
from ddpref.formats.cuts import Realization
from ddpref.model.lowering import Lowering
from ddpref.model.numbers import ONE
from ddpref.model.problem import Branch, Problem
from ddpref.model.risk import MEAN, Risk
from ddpref.runs.trees import is_walkable


class Target(NamedTuple):
    """On X_node: the cost after the node, or the cost of one `realization` before its weight."""

    node: int
    realization: Realization | None = None

    def takes_part(self, problem: Problem) -> bool:
        """A stage that only edges of weight 0 lead to is no node, and has no cost-to-go."""
        return max(self.node, self.realization.node if self.realization else 0) < len(problem.branches)

    def branches(self, problem: Problem) -> Sequence[Branch]:
        """Raises InputError for a realization of weight 0 that is not convex."""
        if self.realization is None:
            return problem.branches[self.node]
        node, outcome = self.realization
        for branch in problem.branches[self.node]:
            if (branch.node, branch.outcome) == self.realization:
                return [branch._replace(weight=ONE)]
        stage, box = problem.stage(node), problem.domains[self.node].box
        form = Lowering(stage, problem.sign, problem.states).form(box, stage.outcomes[outcome])
        return [Branch(ONE, form, node, outcome)]

    def measure(self, problem: Problem) -> Risk:
        is_choice = self.realization is None and len(problem.branches[self.node]) > 1
        return problem.measure(self.node) if is_choice else MEAN

    def can_be_unrolled(self, problem: Problem) -> bool:
        return is_walkable(problem, self.realization.node if self.realization else self.node)

    def tree(self, problem: Problem, branches: Sequence[Branch]) -> Tree:
        """One step, from anywhere in X_node, with these in place of its own branches."""
        tree = Tree(problem, self.node)
        tree.start.risk = self.measure(problem)
        for branch in branches:
            tree.grow(tree.start, branch)
        return tree


def parts_of(problem: Problem, node: int) -> list[Target]:
    """One for each branch of the node."""
    return [Target(node, Realization(branch.node, branch.outcome)) for branch in problem.branches[node]]
