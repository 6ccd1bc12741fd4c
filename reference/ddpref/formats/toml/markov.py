"""The Markov states of a `[[stages]]` table, and the matrices that lead to them."""

from ddpref.formats.shorthand.lattice import Transition
from ddpref.formats.toml.parser import Scope
from ddpref.formats.toml.values import Data, number
from ddpref.formats.tree import Node

MARKOV_KEYS = ("names", "data", "initial", "transition")


class Markov:
    def __init__(self, node: Node) -> None:
        self._node = node.only(*MARKOV_KEYS)
        self.data = dict(node.get("data", {}).entries())
        if "initial" not in node and "transition" not in node:
            node.refuse(
                "give transition = [[0.7, 0.3], [0.2, 0.8]], or for a first stage initial = [0.5, 0.5]"
            )
        lists = [*([node["names"]] if "names" in node else []), *self.data.values()]
        count = len(
            (lists[0] if lists else _rows(node.get("initial", node.get("transition").value))[0]).items()
        )
        for entry in lists:
            if len(entry.items()) != count or not count:
                entry.refuse(f"there are {len(entry.value)} values for {count or 'the'} Markov states")
        self.states = [label(name) for name in node.get("names", list(range(1, count + 1))).items()]

    def transitions(self, period: int, scope: Scope, data: Data) -> tuple[Transition, Transition | None]:
        """The stage's own, and the one that leads into it instead if it is the first of its table."""
        start = None
        if "initial" in self._node and not period:
            start = transition(self._node["initial"], scope, data)
        if "transition" in self._node or start is None:
            return transition(self._node["transition"], scope, data), start
        return start, None


def transition(node: Node, scope: Scope, data: Data) -> Transition:
    rows = _rows(node)
    return Transition([[number(p, scope, data) for p in row.items()] for row in rows], rows[0] is node)


def _rows(node: Node) -> list[Node]:
    """A flat list is one row."""
    return node.items() if any(isinstance(row.value, list) for row in node.items()) else [node]


def label(node: Node) -> str:
    """A name, which needs no quotes if it is a whole number."""
    return str(node.whole()) if type(node.value) is int else node.text()
