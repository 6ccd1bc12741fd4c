"""The scenario tree: the graph unrolled into a place for each history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ddpref.model.errors import InputError
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range
from ddpref.model.numbers import ONE
from ddpref.model.problem import Branch, Problem
from ddpref.model.risk import MEAN, Risk
from ddpref.runs.trees import MAX_TREE, is_walkable


@dataclass(eq=False)
class Place:
    """One history, which ends by taking `branch`. It is number `index` at its `depth`; the start has depth 0.

    `risk` is the measure over its children.
    """

    branch: Branch
    depth: int = 0
    index: int = 0
    parent: Place | None = field(default=None, repr=False)
    children: list[Place] = field(default_factory=list, repr=False)
    risk: Risk = MEAN

    @property
    def form(self) -> Form:
        return self.branch.form

    def name(self, own: str) -> str:
        """The name that a variable or a row of its form has in the extensive form."""
        return f"{self.depth}.{self.index}|{own}"

    @property
    def outgoing(self) -> tuple[str, ...]:
        return tuple(map(self.name, self.form.outgoing))


class Tree:
    """It starts where `node` ends: in `state`, or with no state anywhere in the node's set X."""

    def __init__(self, problem: Problem, node: int = 0, state: Sequence[Fraction] | None = None) -> None:
        start = problem.domains[node]
        if state is not None:
            fixed = {name: Range(x, x) for name, x in zip(start.outgoing, state, strict=True)}
            start = Form(Affine(), fixed, outgoing=start.outgoing)
        self.start = Place(Branch(ONE, start, node, 0))
        self.levels: list[list[Place]] = []

    @property
    def places(self) -> list[Place]:
        """Each comes after its parent."""
        return [self.start, *(place for level in self.levels for place in level)]

    def grow(self, parent: Place, branch: Branch) -> Place:
        if parent.depth == len(self.levels):
            self.levels.append([])
        level = self.levels[parent.depth]
        level.append(Place(branch, parent.depth + 1, len(level), parent))
        parent.children.append(level[-1])
        return level[-1]


def unrolled(
    problem: Problem,
    node: int = 0,
    state: Sequence[Fraction] | None = None,
    *,
    depth: int | None = None,
    first: Sequence[Branch] | None = None,
) -> Tree:
    """Every history from the node on. A level lists them as a plan does: each parent's branches in turn.

    A tree that is cut off at `depth` takes the mean, which no risk measure is below. The branches `first`,
    if given, stand in for those of the node, and take the mean too.
    """
    if depth is None and not all(is_walkable(problem, i) for i in {b.node for b in first or ()} or [node]):
        size = "has no end" if problem.is_cyclic else f"has over {MAX_TREE:,} nodes"
        mend = "remove the cycle" if problem.is_cyclic else "use fewer stages or outcomes"
        raise InputError(f"the scenario tree {size}, so it cannot be written out: {mend}, or solve it by DDP")
    tree = Tree(problem, node, state)
    places = [tree.start]
    for place in places:
        if place is tree.start and first is not None:
            places += (tree.grow(place, branch) for branch in first)
        elif place.depth != depth:
            places += (tree.grow(place, branch) for branch in problem.branches[place.branch.node])
            if depth is None and len(place.children) > 1:
                place.risk = problem.measure(place.branch.node)
    return tree
