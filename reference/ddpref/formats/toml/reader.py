"""From TOML text to a problem."""

import tomllib
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Any

from ddpref.formats.risk import idle_notes, parse_risk
from ddpref.formats.shorthand.integers import relaxation_notes
from ddpref.formats.shorthand.lags import Lags
from ddpref.formats.toml.graphs import Graph, from_nodes, from_stages
from ddpref.formats.toml.mistakes import TOP_KEYS, refuse_mistakes, stage_tables, syntax_mend
from ddpref.formats.toml.template import STATE_KEYS, Template
from ddpref.formats.tree import Node
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem, Sense
from ddpref.model.risk import MEAN, Risk

VERSION = 2
_SENSES: dict[str, Sense] = {
    **dict.fromkeys(("min", "minimise", "minimize"), "min"),
    **dict.fromkeys(("max", "maximise", "maximize"), "max"),
}


def problem_from_toml(content: str, *, risk: Risk | None = None, relax: bool = False) -> Problem:
    """`risk` replaces the file's measure for the whole problem, but not those of its stages or nodes."""
    document = Node(_parsed(content))
    document.get("version", VERSION).require_version(VERSION)
    refuse_mistakes(document)
    document.only(*TOP_KEYS)
    states = {
        name: entry.only("initial", *STATE_KEYS) for name, entry in document.get("states", {}).entries()
    }
    lags = Lags()
    read = partial(Template, states=states, lags=lags, relax=relax, is_node="nodes" in document)
    graph = (
        from_nodes(document, read)
        if "nodes" in document
        else from_stages(document, stage_tables(document), read)
    )
    initial = {name: entry["initial"].number() for name, entry in states.items()}
    measures, notes = _measures(graph, document.get("risk").optional(_risk) or MEAN, risk)
    relaxed = relaxation_notes(name for template, _ in graph.made for name in template.integers)
    return Problem(
        _SENSES[document.get("sense", "min").choice(_SENSES, "a sense")],
        lags.initial(initial),
        lags.bounded([stage for _, stages in graph.made for stage in stages], graph.edges, initial),
        document.get("name", "").text(),
        document.get("description", "").text(),
        (*(note for template, _ in graph.made for note in template.notes), *graph.notes, *notes, *relaxed),
        graph.edges,
        measures,
        bool(relaxed),
    )


def _measures(graph: Graph, whole: Risk, given: Risk | None) -> tuple[dict[str, Risk], list[str]]:
    measures: dict[str, Risk] = {}
    notes = []
    for template, stages in graph.made:
        names, own = [stage.name for stage in stages], template.risk.optional(_risk)
        measures |= dict.fromkeys(names, own or given or whole)
        if own:
            notes += idle_notes(names, graph.edges)
        if own and given and own != given:
            notes.append(f"the risk measure at {template.risk.place} wins over the one for the whole problem")
    return measures, notes


def _risk(node: Node) -> Risk:
    text = node.text()
    try:
        return parse_risk(text)
    except InputError as error:
        node.refuse(error)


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
