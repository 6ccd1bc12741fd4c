"""One stage's cuts: all that were made, what each came from, and those selected."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ddpref.exact.selection import apply
from ddpref.highs.cuts import FloatCut, State, members, point_of, set_of
from ddpref.highs.selection import Selector, named
from ddpref.highs.usefulness import Usefulness
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.options import Options, Rule

if TYPE_CHECKING:
    from ddpref.highs.stage import Answer


class Pool:
    """Cut i was made in iteration `born[i]` from one answer for each outcome, `sources[i]`."""

    def __init__(self, domain: Form, options: Options) -> None:
        self.bound: float | None = None
        self.cuts: list[FloatCut] = []
        self.born: list[int] = []
        self.sources: list[Sequence[Answer]] = []
        self.selected = 0
        rule = options.select
        self._rule: Selector = (
            named(rule, len(domain.outgoing)) if isinstance(rule, str) else _UsersRule(rule)
        )
        self._usefulness = Usefulness(domain, self.cuts) if options.usefulness else None

    def add(self, iteration: int, cut: FloatCut, point: State, source: Sequence[Answer]) -> None:
        bit = 1 << len(self.cuts)
        self.cuts.append(cut)
        self.born.append(iteration)
        self.sources.append(source)
        chosen = self._rule.add(cut, bit, point, self.selected)
        self.selected = self._usefulness.among(chosen, point) if self._usefulness else chosen


class _UsersRule:
    """A user's rule is written for fractions, and is called just as the exact engine calls it."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._cuts: list[Cut] = []
        self._points: list[Point] = []

    def add(self, cut: FloatCut, bit: int, point: State, kept: int) -> int:
        self._cuts.append(cut.in_fractions())
        self._points.append(point_of(point))
        return set_of(apply(self._rule, self._cuts, self._points, set(members(kept))))
