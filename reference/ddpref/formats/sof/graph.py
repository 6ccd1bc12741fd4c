"""The policy graph of a StochOptFormat file, which must be a chain."""

from fractions import Fraction

from ddpref.formats.tree import Node, unknown
from ddpref.model.numbers import readable

# For each node, and None for the root: the edges that leave it, each with its target and weight.
_Edges = dict[str | None, list[tuple[str, Node]]]


def chain(document: Node) -> dict[str, Fraction]:
    """The nodes in order, each with the weight of the edge into it, which is its discount."""
    nodes = dict(document["nodes"].entries())
    edges = _listed_edges(document, nodes) if "edges" in document else _successors(document, nodes)
    found: dict[str, Fraction] = {}
    last = None
    while onward := [(target, weight) for target, weight in edges[last] if weight.number()]:
        target, weight = onward[0]
        if len(onward) > 1:
            source = "the root" if last is None else f'node "{last}"'
            weight.refuse(
                f"{source} has {len(onward)} successors, as in a Markov graph or a scenario tree. "
                "Only a chain of stages with independent outcomes is supported."
            )
        if target not in nodes:
            weight.refuse(unknown(target, nodes, "a node"))
        if target in found:
            weight.refuse(
                f'the graph is cyclic: node "{last}" leads back to "{target}". '
                "Only a finite chain is supported; unroll the cycle into as many stages as you need."
            )
        if not 0 < weight.number() <= 1:
            weight.refuse(f"the edge's weight is {readable(weight.number()):.40}; it must be from 0 to 1")
        found[target], last = weight.number(), target
    for name, node in nodes.items():
        if name not in found:
            node.refuse("this node cannot be reached from the root; add the edge to it, or remove it")
    return found


def _successors(document: Node, nodes: dict[str, Node]) -> _Edges:
    edges: _Edges = {name: list(node.get("successors", {}).entries()) for name, node in nodes.items()}
    edges[None] = list(document["root"]["successors"].entries())
    return edges


def _listed_edges(document: Node, nodes: dict[str, Node]) -> _Edges:
    """Version 0.1 names the root, and lists the edges apart from the nodes."""
    root = document["root"]["name"].text()
    edges: _Edges = {name: [] for name in (None, *nodes)}
    for edge in document["edges"].items():
        source = None if edge["from"].text() == root else edge["from"].choice(nodes, "a node")
        edges[source].append((edge["to"].text(), edge["probability"]))
    return edges
