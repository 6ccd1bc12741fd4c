"""What people get wrong when they write a problem from memory, each with its mend."""

import re

from ddpref.formats.toml.template import STAGE_KEYS, STATE_KEYS
from ddpref.formats.tree import Node

TOP_KEYS = ("version", "name", "description", "sense", "states", "stages")

_UNSUPPORTED = {
    "risk": "risk measures are not supported; remove this key to optimise the expected cost",
    "integer|binary": "integer variables are not supported; remove this key for the continuous relaxation",
    "markov|transition": "Markov graphs are not supported; stages form a chain with independent outcomes",
}
_OTHER_WORDS = {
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
        return "A key is given twice; each stage starts with its own [[stages]] line."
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
    for stage in stage_tables(document):
        _check_keys(stage, STAGE_KEYS)
        _check_entries(stage, "states", dict)
        _check_entries(stage, "variables", dict)
        _check_entries(stage, "outcomes", list)
        if not isinstance(stage.get("constraints", []).value, list):
            stage["constraints"].refuse('expected a list, as in constraints = ["need: order >= 1"]')


def _check_keys(table: Node, known: tuple[str, ...]) -> None:
    for key, entry in table.entries():
        if key in known:
            continue
        _refuse_unsupported(key, entry)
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
            _refuse_unsupported(setting if setting in STATE_KEYS else f"{setting} {value.value!s:.20}", value)
            if isinstance(value.value, list):
                value.refuse('expected one value; put a list under data, and its name here, as in "cap"')


def _refuse_unsupported(words: str, entry: Node) -> None:
    for pattern, cause in _UNSUPPORTED.items():
        if re.search(pattern, words.lower()):
            entry.refuse(cause)


def _refuse_misplaced(key: str, entry: Node) -> None:
    """In TOML, a key belongs to the last header above it."""
    if key in STAGE_KEYS:
        entry.refuse("this key belongs right under a [[stages]] line, above any other header")
    if key in TOP_KEYS:
        entry.refuse("this key belongs at the top of the file, above the first header")
