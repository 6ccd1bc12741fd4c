"""Calling a selection rule, which may be a user's own."""

import inspect
import traceback
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral

from ddpref.model.cuts import Cut, Point
from ddpref.model.errors import InputError
from ddpref.runs.options import Rule


def apply(rule: Rule, cuts: Sequence[Cut], points: Sequence[Point], previous: Collection[int]) -> set[int]:
    """What any rule keeps. A user's rule gets copies, and its answer is checked."""
    arguments = (tuple(cuts), tuple(points), frozenset(previous))
    try:
        answer = rule(*arguments[: 3 if _takes_previous(rule) else 2])
        kept = list(answer) if isinstance(answer, Iterable) else None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        place = "".join(f" (line {frame.lineno} of {frame.filename})" for frame in frames)
        raise InputError(f"the selection rule raised {type(error).__name__}: {error}{place}") from error
    if kept is None:
        raise InputError(f"the selection rule gave {answer!r:.60}, not a collection of indices")
    for index in kept:
        if isinstance(index, bool) or not isinstance(index, Integral) or not 0 <= int(index) < len(cuts):
            raise InputError(
                f"the selection rule gave {index!r:.60}, not an index of a cut from 0 to {len(cuts) - 1}"
            )
    return set(map(int, kept))


def _takes_previous(rule: Rule) -> bool:
    parameters = list(inspect.signature(rule).parameters.values())[2:3]
    return any(
        p.kind != p.KEYWORD_ONLY and (p.default is p.empty or p.name == "previous")
        for p in parameters
        if p.kind != p.VAR_KEYWORD
    )
