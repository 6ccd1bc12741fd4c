"""From TOML text to a problem."""

import tomllib
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from itertools import accumulate
from typing import Any

from ddpref.formats.algebra import require_size, size
from ddpref.formats.toml.mistakes import TOP_KEYS, refuse_mistakes, stage_tables, syntax_mend
from ddpref.formats.toml.template import MAX_REPEAT, STATE_KEYS, Template
from ddpref.formats.tree import Node
from ddpref.model import graph
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem, Sense
from ddpref.model.stage import Stage

VERSION = 1
_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimise", "minimize"), "min"),
    **dict.fromkeys(("max", "maximise", "maximize"), "max"),
}


def problem_from_toml(content: str) -> Problem:
    document = Node(_parsed(content))
    document.get("version", VERSION).require_version(VERSION)
    refuse_mistakes(document)
    document.only(*TOP_KEYS)
    states = {
        name: entry.only("initial", *STATE_KEYS) for name, entry in document.get("states", {}).entries()
    }
    templates = [Template(table, states) for table in stage_tables(document)]
    if not templates:
        raise InputError("there is no stage; start each with the line [[stages]]")
    built = list(_stages(templates))
    return Problem(
        _SENSES[document.get("sense", "min").choice(_SENSES, "a sense")],
        {name: entry["initial"].number() for name, entry in states.items()},
        tuple(stage for stage, _, _ in built),
        document.get("name", "").text(),
        document.get("description", "").text(),
        tuple(f'stage "{stage.name}": {note}' for stage, _, note in built if note),
        graph.chain([stage.name for stage, _, _ in built], [discount for _, discount, _ in built]),
    )


def _stages(templates: list[Template]) -> Iterator[tuple[Stage, Fraction, str | None]]:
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


def _parsed(content: str) -> dict[str, Any]:
    try:
        return tomllib.loads(content, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        mend = syntax_mend(str(error), content)
        raise InputError(f"not valid TOML: {error!s:.300}. {mend}".rstrip()) from None
    except RecursionError:
        raise InputError("the TOML is nested hundreds of levels deep, which is beyond the limit") from None
    except InvalidOperation:
        raise InputError("the exponent of a number is beyond the limit") from None
    except ValueError:
        raise InputError("an integer has thousands of digits; put quotes around it") from None
