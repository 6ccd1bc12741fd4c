"""The functions that a file's cuts bound: W_i for a single cut, and one branch's cost for a multi-cut."""

from collections.abc import Sequence
from typing import NamedTuple

from ddpref.model.lowering import Lowering
from ddpref.model.numbers import ONE
from ddpref.model.problem import Branch, Problem
from ddpref.model.risk import MEAN, Risk


class Target(NamedTuple):
    """On X_node: the cost after the node, or that of one successor and outcome before its weight."""

    node: int
    realization: tuple[int, int] | None = None

    def takes_part(self, problem: Problem) -> bool:
        """A stage that only edges of weight 0 lead to is no node, and has no cost-to-go."""
        return max(self.node, self.realization[0] if self.realization else 0) < len(problem.branches)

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


class Widened(Problem):
    """A problem with one more node for each of the `parts`, so that the usual rules hold for multi-cuts too.

    Such a node has the states of its own node and its one branch, and nothing leads to it. `targets[i]` is
    what W_i stands for. Every node has its lists of statements, even a last one.
    """

    own: Problem
    targets: tuple[Target, ...]

    def __init__(self, problem: Problem, parts: Sequence[Target]) -> None:
        self.__dict__.update(
            vars(problem),
            own=problem,
            targets=(*map(Target, range(len(problem.branches))), *parts),
            branches=(*problem.branches, *(tuple(part.branches(problem)) for part in parts)),
            domains=(*problem.domains, *(problem.domains[part.node] for part in parts)),
            names=(*problem.names, *(problem.names[part.node] for part in parts)),
            nodes=range(len(problem.branches) + len(parts)),
            is_cyclic=problem.is_cyclic,
        )

    def measure(self, node: int) -> Risk:
        return MEAN if self.targets[node].realization else self.own.measure(node)
