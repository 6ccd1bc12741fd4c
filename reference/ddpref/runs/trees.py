"""Which scenario trees are small enough to walk or to write out."""

from ddpref.model.problem import Problem

MAX_TREE = 20_000


def is_walkable(problem: Problem, first: int = 0) -> bool:
    """A tree counts as too large only through its outcomes: a chain of any length can be walked."""
    return problem.tree_size(first) <= max(MAX_TREE, len(problem.stages) - first)
