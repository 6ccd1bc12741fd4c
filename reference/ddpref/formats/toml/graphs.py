"""The two ways to write a graph: stages in a row, or named nodes with their edges."""

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from ddpref.formats.algebra import require_edges, require_nodes, require_size, size
from ddpref.formats.shorthand.lattice import Lattice
from ddpref.formats.toml.markov import label, transition
from ddpref.formats.toml.parser import Scope
from ddpref.formats.toml.template import MAX_REPEAT, Template
from ddpref.formats.toml.values import number
from ddpref.formats.tree import Node, unknown
from ddpref.model.errors import InputError
from ddpref.model.graph import Edges
from ddpref.model.stage import Stage

MAX_COPIED = 20_000_000
_NUMBERS = Scope({}, {}, "allowed here, where a number must stand")


class Graph(NamedTuple):
    """`made` has each table with the stages that it gave."""

    made: list[tuple[Template, list[Stage]]]
    edges: Edges
    notes: list[str]


def from_stages(document: Node, tables: list[Node], read: Callable[[Node], Template]) -> Graph:
    if "root" in document:
        document["root"].refuse("this key goes with [[nodes]]; the root leads to the first of the [[stages]]")
    if not tables:
        raise InputError("there is no stage; start each with the line [[stages]]")
    templates = list(map(read, tables))
    starts = list(accumulate((template.periods for template in templates[:-1]), initial=1))
    require_nodes(sum(template.periods * template.width for template in templates), MAX_REPEAT)
    lattice, made = Lattice(), []
    firsts = _firsts(templates, starts, "cycle" in document)
    for template, t, first in zip(templates, starts, firsts, strict=True):
        stages = [first]
        for period in range(template.periods):
            lattice.add(*template.layer(period, t + period))
            stages += (template.stage(period, t + period, i) for i in range(not period, template.width))
        made.append((template, stages))
    back = _close(lattice, document["cycle"]) if "cycle" in document else None
    for table, template, t in zip(tables, templates, starts, strict=True):
        is_twice = all(key in table.get("markov", {}) for key in ("initial", "transition"))
        if is_twice and template.periods == 1 and lattice.layers[t - 1].name != back:
            table["markov"].refuse("initial and transition both lead into this one stage; remove one")
    return Graph(made, lattice.edges, lattice.notes)


def _firsts(templates: list[Template], starts: list[int], is_cyclic: bool) -> list[Stage]:
    """The limits are checked on each template's first node, before the others are made."""
    firsts: list[Stage] = []
    total = edges = branches = 0
    before = 1 + is_cyclic * templates[-1].width
    for template, t in zip(templates, starts, strict=True):
        firsts.append(template.stage(0, t))
        entering = template.width * (before + template.width * (template.periods - 1))
        edges, branches = edges + entering, branches + entering * len(firsts[-1].outcomes)
        total += size(firsts[-1]) * template.periods * template.width
        require_size(total)
        require_edges(edges, branches)
        before = template.width
    return firsts


def _close(lattice: Lattice, cycle: Node) -> str | None:
    """Returns the name of the stage whose transition the cycle took, if it has none of its own."""
    cycle.only("discount", "to", "transition")
    to = cycle.get("to").optional(label)
    matrix = cycle.get("transition").optional(lambda node: transition(node, _NUMBERS, {}))
    lattice.close(number(cycle["discount"], _NUMBERS, {}), to, matrix)
    return None if matrix else lattice.layers[0].name if to is None else to


def from_nodes(document: Node, read: Callable[[Node], Template]) -> Graph:
    for key in ("stages", "cycle"):
        if key in document:
            document[key].refuse("this does not go with [[nodes]], whose successors give the whole graph")
    if "root" not in document:
        document.refuse('say where the graph begins, above the first header, as in root = { "first" = 1 }')
    listed = document["nodes"].items()
    require_nodes(len(listed), MAX_REPEAT)
    tables = _completed(listed)
    edges = {None: _weights(document["root"], tables)} | {
        name: _weights(table.get("successors", {}), tables) for name, table in tables.items()
    }
    entering = Counter(name for targets in edges.values() for name in targets)
    require_edges(entering.total())
    templates, made = [read(table) for table in tables.values()], []
    total = branches = 0
    for template in templates:
        stage = template.stage(0, 1)
        total, branches = total + size(stage), branches + entering[stage.name] * len(stage.outcomes)
        require_size(total)
        require_edges(0, branches)
        made.append((template, [stage]))
    return Graph(made, edges, [])


def _completed(listed: list[Node]) -> dict[str, Node]:
    """By name. A node that is `like` an earlier one takes the keys and data that it lacks, but no edges."""
    tables: dict[str, Node] = {}
    copied = 0
    for table in listed:
        if (name := label(table["name"])) in tables:
            table["name"].refuse(f'two nodes are named "{name:.60}"; give each its own name')
        if "like" in table:
            if (other := label(table["like"])) not in tables:
                table["like"].refuse(unknown(other, tables, "an earlier node"))
            model = {key: value for key, value in tables[other].value.items() if key != "successors"}
            data = {
                key: e.value for each in (tables[other], table) for key, e in each.get("data", {}).entries()
            }
            table.value = {**model, **table.value, "data": data}
            copied += len(repr(model))
            if copied > MAX_COPIED:
                table["like"].refuse(
                    f"nodes copy more than the limit of {MAX_COPIED:,} characters from others"
                )
        table.value = {**table.value, "name": name}
        tables[name] = table
    return tables


def _weights(successors: Node, names: dict[str, Node]) -> dict[str, Fraction]:
    if not isinstance(successors.value, dict):
        successors.refuse("expected the weight of the edge to each node, as in { dry = 0.6, wet = 0.4 }")
    for name, weight in successors.entries():
        if isinstance(weight.value, dict):
            successors.refuse(
                f'"{name:.60}" has a table for its weight; a name with a point in it needs quotes'
            )
        if name not in names:
            successors.refuse(unknown(name, names, "a node"))
    return {name: number(weight, _NUMBERS, {}) for name, weight in successors.entries()}
