"""The checker's rules, applied as statements arrive, so that a search that is stopped keeps what it has."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ddpref.model.cuts import Cut
from ddpref.model.problem import Problem
from ddpref.proof.above import check_ceiling
from ddpref.proof.below import check_cut
from ddpref.proof.certificate import Ceiling, Certificate, Derivation, require_exact
from ddpref.proof.checker import KINDS
from ddpref.proof.circles import check_circles


class Entry(NamedTuple):
    """`kind` names one of a certificate's lists."""

    kind: str
    node: int
    statement: Derivation | Ceiling


class Ledger:
    """Its lists are those of a certificate, and hold only true statements."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.cuts: list[list[Derivation]] = [[] for _ in problem.branches]
        self.feasibility_cuts: list[list[Derivation]] = [[] for _ in problem.branches]
        self.points: list[list[Ceiling]] = [[] for _ in problem.branches]
        self.rays: list[list[Ceiling]] = [[] for _ in problem.branches]
        self._plain: dict[str, list[list[Cut]]] = {kind: [[] for _ in problem.branches] for kind in KINDS}

    def add(self, entry: Entry) -> None:
        """One that rests on earlier ones alone. Raises Refused if it does not follow."""
        self._check(entry)
        self._append(entry)

    def add_circle(self, entries: Sequence[Entry], between: Callable[[], None]) -> None:
        """Some that may rest on each other. All are added, or none. `between` can stop it by raising."""
        grown = [
            (listed, len(listed))
            for kind, node, _ in entries
            for listed in (getattr(self, kind)[node], self._plain[kind][node])
        ]
        try:
            for entry in entries:
                self._append(entry)
            for entry in entries:
                between()
                self._check(entry)
            lists: dict[str, Any] = {kind: getattr(self, kind) for kind in KINDS}
            check_circles(self._problem, Certificate(self._problem.states, **lists))
        except BaseException:
            for listed, count in grown:
                del listed[count:]
            raise

    def _append(self, entry: Entry) -> None:
        getattr(self, entry.kind)[entry.node].append(entry.statement)
        if isinstance(entry.statement, Derivation):
            self._plain[entry.kind][entry.node].append(entry.statement.cut)

    def _check(self, entry: Entry) -> None:
        kind, node, statement = entry
        if isinstance(statement, Derivation):
            require_exact([statement.cut.intercept, *statement.cut.slope])
            cuts = self._plain["cuts"] if kind == "cuts" else None
            check_cut(self._problem, node, statement, cuts, self._plain["feasibility_cuts"])
        else:
            require_exact([statement.value, *statement.vector])
            points = self.points if kind == "points" else None
            check_ceiling(self._problem, node, statement, points, self.rays)
