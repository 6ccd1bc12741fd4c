"""The graph of a drawn problem: nodes in layers, one layer for each stage."""

from fractions import Fraction
from string import ascii_lowercase
from typing import NamedTuple

from hypothesis import strategies as st

from ddpcheck.strategies.plans import LEAVES, StagePlan, shares
from ddpref.model.graph import Edges

# In a lattice each node follows all of the layer before, and in a tree one. Otherwise any earlier ones.
SHAPES = ("lattice", "tree", "uneven")
CYCLE_DISCOUNTS = (Fraction(1, 2), Fraction(3, 4), Fraction(7, 8))


class Graph(NamedTuple):
    """`plans` has the nodes layer by layer."""

    plans: dict[str, StagePlan]
    edges: Edges

    def sources(self, node: str) -> list[str | None]:
        return [source for source, targets in self.edges.items() if node in targets]


@st.composite
def graphs(
    draw: st.DrawFn,
    plans: st.SearchStrategy[StagePlan],
    stages: tuple[int, int],
    nodes: tuple[int, int],
    parts: int,
    cycle: bool,
) -> Graph:
    """With a `cycle`, every node at which a path would end leads to all of one layer, at a discount."""
    *earlier, last = draw(
        st.lists(st.lists(plans, min_size=1, max_size=nodes[1]), min_size=stages[0], max_size=stages[1])
        if nodes[1] > 1
        else st.lists(plans.map(lambda plan: [plan]), min_size=stages[0], max_size=stages[1])
    )
    last = last + [draw(plans) for _ in range(len(last), nodes[0])]
    shape = draw(st.sampled_from(SHAPES)) if nodes[1] > 1 else "lattice"

    named: dict[str, StagePlan] = {}
    layers: list[list[str]] = []
    successors: dict[str | None, list[str]] = {None: []}
    for number, layer in enumerate([*earlier, last], 1):
        names = [f"{number}{_letters(i) if len(layer) > 1 else ''}" for i in range(len(layer))]
        before: list[str | None] = [*layers[-1]] if layers else [None]
        for name in names:
            sources = before if shape == "lattice" else [draw(st.sampled_from(before))]
            if shape == "uneven":
                sources += draw(st.lists(st.sampled_from(list(successors)), max_size=2))
            for source in dict.fromkeys(sources):
                successors[source].append(name)
        successors |= {name: [] for name in names}
        named |= zip(names, layer, strict=True)
        layers.append(names)

    discounts = {source: named[targets[0]].discount for source, targets in successors.items() if targets}
    if cycle:
        again = draw(st.sampled_from(layers))
        for source in [source for source, targets in successors.items() if not targets]:
            successors[source], discounts[source] = again, draw(st.sampled_from(CYCLE_DISCOUNTS))
    edges = {}
    for source, discount in discounts.items():
        targets = successors[source]
        weights = shares([*(draw(LEAVES) for _ in targets[1:]), 0], parts)
        edges[source] = {name: discount * weight for name, weight in zip(targets, weights, strict=True)}
    return Graph(named, edges)


def _letters(index: int) -> str:
    rounds, letter = divmod(index, len(ascii_lowercase))
    return ascii_lowercase[letter] * (rounds + 1)
