"""From a StochOptFormat document to a problem."""

from fractions import Fraction

from ddpref.formats.algebra import require_size, size
from ddpref.formats.sof.graph import chain
from ddpref.formats.sof.subproblem import Subproblem, read_subproblem
from ddpref.formats.tree import Node, unknown
from ddpref.model.problem import Problem, Sense
from ddpref.model.stage import Outcome, Stage, normalised

_ABOUT = ("$schema", "name", "author", "date", "description", "validation_scenarios")
_OLD_KEYS = ("edges", "test_scenarios", "historical_scenarios")


def problem_from_sof(value: object) -> Problem:
    """The problem in a parsed StochOptFormat document, of version 1.0 or 0.x."""
    document = Node(value)
    if isinstance(value, list) or "format" in document or {"variables", "objective"} <= document.value.keys():
        document.refuse('this is not a StochOptFormat problem, which has the keys "root" and "nodes"')
    major, minor = (document["version"][part].whole() for part in ("major", "minor"))
    if (major, minor) > (1, 0):
        document["version"].refuse(f"this ddpcheck reads StochOptFormat 0.x and 1.0, not {major}.{minor}")
    _known(document, "version", "root", "nodes", "subproblems", *_ABOUT, *(() if major else _OLD_KEYS))
    _known(document["root"], "state_variables", "successors", "name")
    for _, node in document["nodes"].entries():
        inline = () if major else ("state_variables", "random_variables")
        _known(node, "subproblem", "realizations", "successors", *inline)

    discounts = chain(document)
    subproblems = _subproblems(document, list(discounts))
    stages, notes, total = [], [], 0
    for name, part in subproblems.items():
        outcomes, note = normalised(_outcomes(document["nodes"][name], part.random))
        notes += [f'stage "{name}": {note}'] if note else []
        stages.append(
            Stage(name, part.states, part.variables, part.cost, part.constraints, outcomes, discounts[name])
        )
        total += size(stages[-1])
        require_size(total)
    title, description = (document.get(key, "").text() for key in ("name", "description"))
    initial = _initial(document["root"]["state_variables"], stages)
    return Problem(_sense(document, subproblems), initial, tuple(stages), title, description, tuple(notes))


def _known(node: Node, *keys: str) -> None:
    for key, entry in node.entries():
        if "risk" in key.lower():
            entry.refuse("risk measures are not supported; remove this key to minimise the expected cost")
    node.only(*keys)


def _subproblems(document: Node, names: list[str]) -> dict[str, Subproblem]:
    """By node. Version 0.1 has each inside its node; later ones refer to them by name."""
    entries = dict(document.get("subproblems", {}).entries())
    read: dict[str, Subproblem] = {}
    found = {}
    for name in names:
        node = document["nodes"][name]
        if "state_variables" in node:
            found[name] = read_subproblem(node)
            continue
        key = node["subproblem"].choice(entries, "a subproblem")
        if key not in read:
            _known(entries[key], "state_variables", "random_variables", "subproblem")
            read[key] = read_subproblem(entries[key])
        found[name] = read[key]
    return found


def _outcomes(node: Node, random: tuple[str, ...]) -> tuple[Outcome, ...]:
    outcomes, known = [], dict.fromkeys(random)
    for realization in node.get("realizations", []).items():
        support = realization.only("probability", "support").get("support", {})
        for name, _ in support.entries():
            if name not in known:
                support.refuse(unknown(name, known, "a random variable of this node's subproblem"))
        values = {name: support[name].number() for name in random}
        outcomes.append(Outcome(realization["probability"].number(), values))
    if random and not outcomes:
        node.refuse(f'the random variable "{random[0]}" has no values; add "realizations"')
    return tuple(outcomes) or (Outcome(),)


def _initial(states: Node, stages: list[Stage]) -> dict[str, Fraction]:
    values = {
        name: (node["initial_value"] if isinstance(node.value, dict) else node).number()
        for name, node in states.entries()
    }
    order = [state.name for stage in stages[:1] for state in stage.states]
    for name in order:
        if name not in values:
            states.refuse(f"the state {unknown(name, values, 'given an initial value')}")
    return {name: values[name] for name in (*order, *values)}


def _sense(document: Node, subproblems: dict[str, Subproblem]) -> Sense:
    nodes = {part.sense: name for name, part in subproblems.items()}
    if "min" in nodes and "max" in nodes:
        document["nodes"].refuse(
            f'node "{nodes["min"]}" minimises and node "{nodes["max"]}" maximises; give all the same sense'
        )
    return "max" if "max" in nodes else "min"
