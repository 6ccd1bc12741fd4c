"""Verdicts, with the evidence for each."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from ddpcheck.claims.assumptions import Assumption
from ddpref.model.problem import Problem
from ddpref.runs.options import Options

Outcome = Literal["held", "refuted", "undecided"]


class Key(NamedTuple):
    """A claim under a rule. Orderings of heights have no pass."""

    id: str
    select: str
    usefulness: bool
    passes: str | None

    @staticmethod
    def of(claim: str, options: Options) -> "Key":
        return Key(claim, options.rule_name, options.usefulness, options.passes)


@dataclass(frozen=True)
class Witness:
    """What went wrong, and the problem and options that show it. An ordering of heights has neither."""

    message: str
    problem: Problem | None = field(default=None, repr=False)
    options: Options | None = field(default=None, repr=False)
    path: Path | None = None
    pinned: bool = False


@dataclass
class Row:
    """`guaranteed` is true where a proof says that the claim must hold. The counts are of runs."""

    id: str
    select: str
    usefulness: bool
    passes: str | None
    guaranteed: bool
    counts: Counter[Outcome] = field(default_factory=Counter)
    witness: Witness | None = None

    @property
    def checked(self) -> int:
        return self.counts["held"] + self.counts["refuted"]

    @property
    def verdict(self) -> Literal["holds", "refuted", "untested"]:
        # The witness decides: a problem that is drawn again is not counted again, but it can still refute.
        return "refuted" if self.witness else "holds" if self.counts["held"] else "untested"


@dataclass
class Report:
    """`tally` counts problems and runs, and those among them that were testing.

    `assumptions` is for a single problem. `stopped` says why a campaign ended before it was complete.
    `mixed_versions` is true if its folder holds work by another version of ddpcheck.
    """

    rows: dict[Key, Row] = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)
    assumptions: list[Assumption] = field(default_factory=list)
    stopped: str = ""
    mixed_versions: bool = False

    @property
    def refuted(self) -> list[Row]:
        return [row for row in self.rows.values() if row.verdict == "refuted"]

    @property
    def faults(self) -> list[Row]:
        """The guaranteed claims that were refuted."""
        return [row for row in self.refuted if row.guaranteed]

    def add(self, findings: "Findings") -> None:
        self.tally += findings.tally
        for key, outcome in findings.outcomes:
            self.rows[key].counts[outcome] += findings.outcomes[key, outcome]
        for key, witness in findings.witnesses.items():
            row = self.rows[key]
            if row.witness is None or (row.witness.pinned and not witness.pinned):
                row.witness = witness


@dataclass
class Findings:
    """What one piece of work adds to a report."""

    outcomes: Counter[tuple[Key, Outcome]] = field(default_factory=Counter)
    witnesses: dict[Key, Witness] = field(default_factory=dict)
    tally: Counter[str] = field(default_factory=Counter)
