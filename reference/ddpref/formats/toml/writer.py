"""From a problem to TOML text, which keeps every name and number."""

import json
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction

from ddpref.formats.toml.parser import BARE_NAME
from ddpref.formats.toml.reader import VERSION
from ddpref.model.expressions import symbol
from ddpref.model.numbers import readable
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Stage

_Settings = Mapping[str, str | Fraction | None]


def problem_to_toml(problem: Problem, notes: list[str] | None = None) -> str:
    about = {"name": problem.name, "description": problem.description, "sense": problem.sense}
    lines = [f"version = {VERSION}", *(f"{key} = {_value(text)}" for key, text in about.items() if text)]
    lines += _section("states", {name: {"initial": value} for name, value in problem.initial.items()})
    for t, stage in enumerate(problem.stages, 1):
        lines += ["", "[[stages]]", *([f"name = {_value(stage.name)}"] if stage.name != str(t) else [])]
        if problem.discount(t - 1) != 1:
            lines.append(f"discount = {_value(problem.discount(t - 1))}")
        lines += _stage(stage, [] if notes is None else notes)
    return "\n".join(lines) + "\n"


def _stage(stage: Stage, notes: list[str]) -> Iterator[str]:
    names = [*(s.incoming for s in stage.states), *(v.name for v in stage.variables), *stage.random_names]
    # An expression prints as the parser reads it, once its odd names are in backquotes.
    quoted = {name: symbol(_quoted(name)) for name in names if _quoted(name) != name}
    yield f"cost = {_value(str(stage.cost.substituted(quoted) if quoted else stage.cost))}"
    yield "constraints = ["
    for c in stage.constraints:
        if c.lower is None and c.upper is None:
            notes.append(f'stage "{stage.name}": {c!s:.60} has no finite side and was left out')
            continue
        printed = Constraint(c.expression.substituted(quoted), c.lower, c.upper) if quoted else c
        yield f"  {_value(f'{_quoted(c.name)}: {printed}' if c.name else str(printed))},"
    yield "]"
    if len(stage.outcomes) > 1 or stage.random_names:
        yield f"probabilities = [{', '.join(_value(outcome.probability) for outcome in stage.outcomes)}]"
    for name in stage.random_names:
        yield f"outcomes.{_key(name)} = [{', '.join(_value(o.values[name]) for o in stage.outcomes)}]"
    # The reader takes a variable with a state's name for a slip, unless the stage lists that state.
    taken = set(names)
    renamed = (
        s
        for s in stage.states
        if s.name in taken or (s.incoming, s.outgoing) != (f"{s.name}_in", f"{s.name}_out")
    )
    yield from _section(
        "stages.states", {s.name: {"incoming": s.incoming, "outgoing": s.outgoing} for s in renamed}
    )
    yield from _section(
        "stages.variables", {v.name: {"lower": v.lower, "upper": v.upper} for v in stage.variables}
    )


def _section(title: str, entries: Mapping[str, _Settings]) -> Iterator[str]:
    if entries:
        yield from ("", f"[{title}]")
    for name, settings in entries.items():
        inner = ", ".join(f"{key} = {_value(value)}" for key, value in settings.items() if value is not None)
        yield f"{_key(name)} = {{ {inner} }}" if inner else f"{_key(name)} = {{}}"


def _quoted(name: str) -> str:
    return name if BARE_NAME.fullmatch(name) else f"`{name.replace('`', '``')}`"


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: str | Fraction) -> str:
    """A number goes in quotes if it is a ratio, or longer than other readers of TOML keep."""
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    written = readable(value)
    return f'"{written}"' if "/" in written or len(written) > 16 else written
