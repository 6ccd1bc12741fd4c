"""From TOML text to a problem."""

import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from itertools import accumulate
from typing import Any

from ddpref.formats.algebra import require_size, size
from ddpref.formats.toml.template import MAX_REPEAT, STATE_KEYS, Template
from ddpref.formats.tree import Node
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem, Sense
from ddpref.model.stage import Stage

VERSION = 1
_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimise", "minimize"), "min"),
    **dict.fromkeys(("max", "maximise", "maximize"), "max"),
}
_UNSUPPORTED = {
    "risk": "risk measures are not supported; remove this key to optimise the expected cost",
    "integer|binary": "integer variables are not supported; remove this key for the continuous relaxation",
    "markov|transition": "Markov graphs are not supported; stages form a chain with independent outcomes",
}


def problem_from_toml(content: str) -> Problem:
    document = Node(_parsed(content))
    document.get("version", VERSION).require_version(VERSION)
    _refuse_unsupported(document)
    document.only("version", "name", "description", "sense", "states", "stages")
    states = {
        name: entry.only("initial", *STATE_KEYS) for name, entry in document.get("states", {}).entries()
    }
    templates = [Template(table, states) for table in _tables(document["stages"])]
    built = list(_stages(templates))
    return Problem(
        _SENSES[document.get("sense", "min").choice(_SENSES, "a sense")],
        {name: entry["initial"].number() for name, entry in states.items()},
        tuple(stage for stage, _ in built),
        document.get("name", "").text(),
        document.get("description", "").text(),
        tuple(f'stage "{stage.name}": {note}' for stage, note in built if note),
    )


def _stages(templates: list[Template]) -> Iterator[tuple[Stage, str | None]]:
    """The limits are checked on each template's first stage, before the others are made."""
    *starts, end = accumulate((template.periods for template in templates), initial=1)
    if end - 1 > MAX_REPEAT:
        raise InputError(f"there are more stages than the limit of {MAX_REPEAT:,}")
    firsts, total = [], 0
    for template, t in zip(templates, starts, strict=True):
        firsts.append(template.stage(0, t))
        total += size(firsts[-1][0]) * template.periods
        require_size(total)
    for template, t, first in zip(templates, starts, firsts, strict=True):
        yield first
        yield from (template.stage(period, t + period) for period in range(1, template.periods))


def _tables(stages: Node) -> list[Node]:
    """`[stages]` does for `[[stages]]` where there is only one."""
    return [stages] if isinstance(stages.value, dict) else stages.items()


def _refuse_unsupported(document: Node) -> None:
    stages = _tables(document.get("stages", []))
    groups = [
        document.get("states", {}),
        *(s.get(key, {}) for s in stages for key in ("states", "variables")),
    ]
    for table in (document, *stages, *(entry for group in groups for _, entry in group.entries())):
        for key, entry in table.entries():
            for words, cause in _UNSUPPORTED.items():
                if key not in STATE_KEYS and re.search(words, key.lower()):
                    entry.refuse(cause)


def _parsed(content: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error!s:.300}.{_mend(str(error), content)}") from None
    except RecursionError:
        raise InputError("the TOML is nested hundreds of levels deep, which is beyond the limit") from None
    except InvalidOperation:
        raise InputError("the exponent of a number is beyond the limit") from None
    except ValueError:
        raise InputError("an integer has thousands of digits; put quotes around it") from None


def _mend(message: str, content: str) -> str:
    place = re.search(r"at line ([0-9]+), column ([0-9]+)", message)
    if place is None:
        return " Was the file cut short, or is a quote or a bracket left open?"
    line = content.split("\n")[int(place[1]) - 1]
    rest = line[int(place[2]) - 1 :].strip()
    if re.search("[\u2018\u2019\u201c\u201d]", rest[:1]):
        return " Use straight quotes."
    if not rest and line.count("{") > line.count("}"):
        return " A table in braces must stand on one line."
    if re.match(r"[-+*/^]", rest) or message.startswith("Invalid value"):
        return ' Fractions, algebra and text need quotes, as in "1/3".'
    return (
        " A name with spaces, accents or brackets needs quotes."
        if re.search("key|statement", message)
        else ""
    )
