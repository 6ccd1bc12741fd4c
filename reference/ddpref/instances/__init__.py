"""The built-in problems, and `load`, which takes whatever a user can name as a problem."""

import os
import re
from collections.abc import Callable, Mapping

from ddpref.formats.risk import parse_risk, with_risk
from ddpref.instances.examples import reservoir, smoothing, workshop
from ddpref.instances.paper import inventory, portfolio
from ddpref.model.errors import InputError, suggestion
from ddpref.model.problem import Problem

__all__ = ["inventory", "load", "portfolio", "reservoir", "smoothing", "workshop"]

BUILT_IN: dict[str, tuple[Callable[..., Problem], tuple[str, ...]]] = {
    "inventory": (inventory, ("T",)),
    "portfolio": (portfolio, ("T", "n", "seed", "prices")),
    "reservoir": (reservoir, ("T", "outcomes")),
    "smoothing": (smoothing, ()),
    "workshop": (workshop, ()),
}


def load(
    source: str | os.PathLike[str], *, risk: str | Mapping[str | None, str] | None = None, relax: bool = False
) -> Problem:
    """The problem in a file, or a built-in one such as `inventory:T=600`. A file of that name comes first.

    `risk` is a measure for the whole problem, or a dict of them by node or Markov stage, with None for the
    rest. A measure named here wins over the node's own in the file, and that over one for the whole
    problem. `relax` makes integer variables continuous.
    """
    named: dict[str | None, str | None] = dict(risk) if isinstance(risk, Mapping) else {None: risk}
    problem = _loaded(source, named.pop(None, None), relax)
    measures: dict[str | None, str] = {str(name): text for name, text in named.items() if text is not None}
    return with_risk(problem, measures) if measures else problem


def _loaded(source: str | os.PathLike[str], risk: str | None, relax: bool) -> Problem:
    if isinstance(source, str) and not os.path.isfile(source):
        name, _, settings = source.partition(":")
        if name in BUILT_IN:
            build, keys = BUILT_IN[name]
            try:
                problem = build(**_settings(settings, keys))
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
            return problem if risk is None else with_risk(problem, {None: risk})
        if not os.path.exists(source) and re.fullmatch(r"\w{2,}", name):
            raise InputError(
                f'"{source}" is neither a file nor a built-in problem ({", ".join(BUILT_IN)}).'
                + suggestion(name, BUILT_IN)
            )
    from ddpref.formats import read_problem

    return read_problem(source, risk=None if risk is None else parse_risk(risk), relax=relax)


def _settings(written: str, keys: tuple[str, ...]) -> dict[str, object]:
    settings: dict[str, object] = {}
    for setting in filter(str.strip, written.split(",")):
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in keys:
            raise InputError(f'"{key}" is not a setting; this problem takes {", ".join(keys) or "none"}')
        if key in settings:
            raise InputError(f"{key} is given twice")
        if key == "prices":
            from ddpref.formats.prices import read_prices

            settings[key] = read_prices(value)
        elif re.fullmatch("[0-9]{1,18}", value):
            settings[key] = int(value)
        else:
            raise InputError(f'{key} must be a whole number, as in {key}=12, not "{value}"')
    return settings
