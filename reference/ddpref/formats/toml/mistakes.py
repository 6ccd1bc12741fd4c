"""What people get wrong when they write a problem from memory, each with its mend."""

import re

from ddpref.formats.toml.markov import MARKOV_KEYS
from ddpref.formats.toml.template import NODE_KEYS, STAGE_KEYS, STATE_KEYS
from ddpref.formats.tree import Node

TOP_KEYS = ("version", "name", "description", "sense", "risk", "states", "stages", "cycle", "root", "nodes")

_OTHER_WORDS = {
    ".*risk.*|[ac]var": 'write a measure as risk = "3/4*mean + 1/4*avar(0.2)"',
    ".*(markov|transition).*": "write markov.transition = [[0.7, 0.3], [0.2, 0.8]] under [[stages]]",
    "edges|arcs|next|children": "write successors = { dry = 0.6, wet = 0.4 } under each [[nodes]]",
    "cyclic|loop|infinite.*": "write cycle = { discount = 0.9 } at the top of the file",
    ".*(integer|binary).*": "mark each variable, as in variables = { open = { binary = true } }",
    "objective|m(in|ax)imi[sz]e|reward|profit": 'write the objective as cost = "2*order" under [[stages]]',
    "t|horizon|periods|count": "write the number of periods as repeat = 12 under [[stages]]",
    "random|noise|scenarios": "write random values as outcomes = { demand = [10, 14] } under [[stages]]",
}
_EXAMPLES = {
    "states": "stock = { initial = 5, lower = 0 } under [states]",
    "variables": "variables = { order = { lower = 0, upper = 9 }, free = {} }",
    "outcomes": "outcomes = { demand = [10, 14] }, and beside it probabilities = [0.4, 0.6]",
}
# A pattern for the parser's message, one for the line with @ at the place of the fault, and the mend.
_SYNTAX = (
    ("", "@[\u2018\u2019\u201c\u201d]", "Use straight quotes."),
    ("", "@\xa0", "Replace the no-break space with a plain one."),
    ("", "@```", "Remove the ``` lines."),
    ("", "@//", "A comment starts with #."),
    ("", "@:", "Write = between a key and its value."),
    ("", r"\{[^}]*@\s*$", "A table in braces must stand on one line."),
    ("", r",\s*@\}", "Remove the comma before the brace."),
    ("", r"@\.[0-9]", "Write 0 before the decimal point."),
    ("", r"@\s*[-+*/^]", 'Fractions, algebra and text need quotes, as in "1/3".'),
    ("Invalid value", "", 'Fractions, algebra and text need quotes, as in "1/3".'),
    ("Unclosed array", "", "Is a comma missing before this place?"),
    ("key|statement", "", "A name with spaces, accents or brackets needs quotes."),
)


def syntax_mend(message: str, content: str) -> str:
    """A sentence to follow tomllib's message; empty if the cause is not a usual one."""
    place = re.search(r"at line ([0-9]+), column ([0-9]+)", message)
    if "overwrite" in message or "twice" in message:
        return "A key is given twice; each stage starts with its own [[stages]] line, or [[nodes]] line."
    if place is None:
        return "Was the file cut short, or is a quote or a bracket left open?"
    line, column = content.split("\n")[int(place[1]) - 1].replace("@", "_"), int(place[2]) - 1
    marked = f"{line[:column][-200:]}@{line[column:][:200]}"
    return next(
        (mend for said, at, mend in _SYNTAX if re.search(said, message) and re.search(at, marked)), ""
    )


def stage_tables(document: Node) -> list[Node]:
    """`[stages]` does for `[[stages]]` where there is only one."""
    stages = document.get("stages", [])
    if isinstance(stages.value, dict) and not any(key.isdigit() for key in stages.value):
        return [stages]
    if not isinstance(stages.value, list):
        stages.refuse("start each stage with the line [[stages]]; repeat = 12 under it gives 12 alike")
    return stages.items()


def refuse_mistakes(document: Node) -> None:
    """Keys that stand in the wrong place, come from another language or hold the wrong kind of value."""
    _check_keys(document, TOP_KEYS)
    _check_entries(document, "states", dict)
    if not isinstance(document.get("nodes", []).value, list):
        document["nodes"].refuse('start each node with the line [[nodes]], and name = "dry" under it')
    if not isinstance(document.get("cycle", {}).value, dict):
        document["cycle"].refuse("expected a table, as in cycle = { discount = 0.9 }")
    nodes = [(node, NODE_KEYS) for node in document.get("nodes", []).items()]
    for stage, keys in [*((stage, STAGE_KEYS) for stage in stage_tables(document)), *nodes]:
        _check_keys(stage, keys)
        for key, entry in stage.get("markov", {}).entries():
            if key == "states" and not isinstance(entry.value, dict):
                entry.refuse('name the Markov states by markov.names = ["dry", "wet"]')
            if key not in MARKOV_KEYS:
                _refuse_misplaced(key, entry)
        _check_entries(stage, "states", dict)
        _check_entries(stage, "variables", dict)
        _check_entries(stage, "outcomes", list)
        if not isinstance(stage.get("constraints", []).value, list):
            stage["constraints"].refuse('expected a list, as in constraints = ["need: order >= 1"]')


def _check_keys(table: Node, known: tuple[str, ...]) -> None:
    for key, entry in table.entries():
        if key in known:
            continue
        if known is NODE_KEYS and key in STAGE_KEYS:
            entry.refuse(
                "this key goes with [[stages]]; a node's successors, with their weights, say what follows"
            )
        _refuse_misplaced(key, entry)
        for words, mend in _OTHER_WORDS.items():
            if re.fullmatch(words, key.lower()):
                entry.refuse(f"this is not a known key; {mend}")


def _check_entries(table: Node, key: str, kind: type) -> None:
    group = table.get(key, {})
    if not isinstance(group.value, dict):
        group.refuse(f"expected a table, as in {_EXAMPLES[key]}")
    for name, entry in group.entries():
        if not isinstance(entry.value, kind):
            _refuse_misplaced(name, entry)
            entry.refuse(f"expected a {'table' if kind is dict else 'list'}, as in {_EXAMPLES[key]}")
        for setting, value in entry.entries() if kind is dict else ():
            if setting not in STATE_KEYS and re.search(
                "integer|binary", f"{setting} {value.value!s:.20}".lower()
            ):
                value.refuse(
                    "integer variables are not supported, but integer = true or binary = true can be relaxed"
                )
            if isinstance(value.value, list):
                value.refuse('expected one value; put a list under data, and its name here, as in "cap"')


def _refuse_misplaced(key: str, entry: Node) -> None:
    """In TOML, a key belongs to the last header above it."""
    if key in STAGE_KEYS and key in TOP_KEYS:
        entry.refuse("this key belongs above the first header, or right under a [[stages]] or [[nodes]] line")
    if key in STAGE_KEYS:
        entry.refuse("this key belongs right under a [[stages]] line (or [[nodes]]), above any other header")
    if key in NODE_KEYS:
        entry.refuse("this key belongs right under a [[nodes]] line, above any other header")
    if key in TOP_KEYS:
        entry.refuse("this key belongs at the top of the file, above the first header")
