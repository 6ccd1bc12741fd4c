"""What `ddpcheck claims` prints: a table of claim by rule, the witnesses, and how testing the runs were."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby

from ddpcheck.claims.ledger import CLAIMS
from ddpcheck.claims.report import Report, Row
from ddpcheck.claims.scope import Scope
from ddpcheck.cli.output import command_line, plain, table
from ddpref.model.numbers import readable
from ddpref.runs.options import Options, Rule

LEGEND = """A number: the claim held on that many runs. +u: with the usefulness test. -: not about that rule.
refuted: false there, and no proof says otherwise. FAULT: false where a proof says that it must hold."""
FAMILIES = ("linear", "convex", "stochastic", "markov", "risk", "cyclic")
# A campaign has no answer if a guaranteed claim is undecided on more than this share of its runs.
MOST_UNDECIDED = Fraction(1, 10)
COUNTS = (
    "problems",
    *FAMILIES,
    "enumerated",
    "pinned",
    "runs",
    "long",
    "tied",
    "selecting",
    "dropping",
    "unfinished",
)


@dataclass(frozen=True)
class Printer:
    """`typed` has the rules as the user wrote them, `source` is PROBLEM, and `reading` the flags for it."""

    report: Report
    scope: Scope
    typed: Mapping[str, str | Rule]
    source: str | None
    reading: Sequence[str] = ()
    relaxed: bool = False

    @property
    def is_complete(self) -> bool:
        """A campaign is complete with a few runs undecided."""
        rows = self.report.rows.values()
        if not any(row.checked for row in rows):
            return False
        if self.source is not None:
            return not self.report.tally["unfinished"] and not any(row.counts["undecided"] for row in rows)
        return not self.report.stopped and not self._open_claims()

    def _open_claims(self) -> list[str]:
        rows = (row for row in self._rows(on_runs=True) if row.guaranteed)
        found = (row.id for row in rows if row.counts["undecided"] > MOST_UNDECIDED * row.counts.total())
        return list(dict.fromkeys(found))

    def fields(self) -> dict[str, object]:
        return {
            "claims": [self._row_fields(row) for row in self._rows(on_runs=True)],
            "orderings": [self._row_fields(row) for row in self._rows(on_runs=False)],
            "h1": [part._asdict() for part in self.report.assumptions],
            "counts": {name: self.report.tally[name] for name in COUNTS},
            "relaxed": self.relaxed,
            "complete": self.is_complete,
            "mixed_versions": self.report.mixed_versions,
        }

    def text(self) -> str:
        parts = [self._assumptions(), self._table("claim", self._rows(on_runs=True)), LEGEND]
        parts.append(self._table("on every ordering of heights", self._rows(on_runs=False)))
        parts += [*self._witnesses(), "\n".join(self._evidence()), self._conclusion()]
        return "\n\n".join(filter(None, parts))

    def _rows(self, *, on_runs: bool) -> list[Row]:
        rows = (row for row in self.report.rows.values() if (row.passes is not None) == on_runs)
        return sorted(rows, key=lambda row: list(CLAIMS).index(row.id))

    def _row_fields(self, row: Row) -> dict[str, object]:
        witness = row.witness and {
            "message": row.witness.message,
            "problem": row.witness.path or self.source,
            "replay": self._replay(row),
            "pinned": row.witness.pinned,
        }
        return {
            "id": row.id,
            "select": self._rule(row),
            "pass": row.passes,
            "usefulness": row.usefulness,
            "verdict": row.verdict,
            "guaranteed": row.guaranteed,
            "checked": row.checked,
            "refuted": row.counts["refuted"],
            "undecided": row.counts["undecided"],
            "witness": witness,
        }

    def _rule(self, row: Row) -> str:
        return next(
            (text for text, rule in self.typed.items() if Options(rule).rule_name == row.select), row.select
        )

    def _heading(self, row: Row) -> str:
        # Only a rule that the user did not name, a pinned witness's own, is shortened.
        rule = self._rule(row) if self.typed else row.select.rpartition(":")[2]
        return plain(rule) + "+u" * row.usefulness

    def _table(self, title: str, rows: Sequence[Row]) -> str:
        columns = list(dict.fromkeys(map(self._heading, rows)))
        lines = []
        for claim, group in groupby(rows, key=lambda row: row.id):
            own = list(group)
            lines.append([claim, *(_cell([row for row in own if self._heading(row) == c]) for c in columns)])
        return table([title, *columns], lines, "<" + ">" * len(columns)) if rows else ""

    def _assumptions(self) -> str:
        words = {True: "yes", False: "no", None: "not shown"}
        return "\n".join(
            f"(H1)({part.part}) {part.statement}: {words[part.holds]}"
            + (part.reason and f"; {plain(part.reason)}")
            for part in self.report.assumptions
        )

    def _witnesses(self) -> Iterator[str]:
        """One for each claim: a fault first, then one that this campaign found by itself."""
        for on_runs in (True, False):
            refuted = (row for row in self._rows(on_runs=on_runs) if row.witness)
            for claim, group in groupby(refuted, key=lambda row: row.id):
                row = min(group, key=lambda row: (not row.guaranteed, row.witness and row.witness.pinned))
                assert row.witness is not None
                place = CLAIMS[claim].place
                if not CLAIMS[claim].is_met_by(self.report.assumptions):
                    place += ", which assumes (H1)"
                how = f"{row.passes} pass" if on_runs else "an ordering of heights"
                yield (
                    f"{'FAULT: ' * row.guaranteed}{claim} ({place}) is refuted under "
                    f"{self._heading(row)}, {how}{', by a pinned witness' * row.witness.pinned}:\n"
                    f"  {plain(row.witness.message)}\n  {self._replay(row)}"
                )

    def _replay(self, row: Row) -> str:
        assert row.witness is not None
        words = ["--only", row.id, "--select", self._rule(row), *["--usefulness"] * row.usefulness]
        if (options := row.witness.options) is None:
            # The message lists the history's cuts. Only one with four needs the slow search to replay.
            length = 4 if "cut 4" in row.witness.message else 3
            return command_line("claims", *words, "--examples", 0, "--no-pinned", "--orderings", length)
        words += ["--pass", options.passes]
        if options.bound != "derived":
            words.append(
                f"--bound={options.bound if isinstance(options.bound, str) else readable(options.bound)}"
            )
        if options.seed:
            words.append(f"--seed={options.seed}")
        if row.witness.problem and not row.witness.problem.is_linear:
            words += ["--gap", readable(self.scope.gap)]
        source = str(row.witness.path or self.source)
        return command_line(
            "claims", f"./{source}" if source.startswith("-") else source, *self.reading, *words
        )

    def _evidence(self) -> Iterator[str]:
        tally = self.report.tally
        if self.source is None:
            drawn = ", ".join(f"{tally[family]:,} {family}" for family in FAMILIES if tally[family])
            yield f"Distinct problems: {drawn or 0}. Pinned witnesses replayed: {tally['pinned']}."
            if skipped := sum(tally[family] for family in FAMILIES) - tally["problems"]:
                yield f"Skipped, because the bound is not valid for them: {skipped:,}."
        if self.source is None and tally["runs"]:
            yield f"By enumerating vertices: {_share(tally['enumerated'], tally['problems'])} problems."
            yield f"Three iterations or more: {_share(tally['long'], tally['runs'])} runs."
            yield f"A tie between vertices: {_share(tally['tied'], tally['runs'])} runs."
            if tally["selecting"]:
                yield f"A cut dropped: {_share(tally['dropping'], tally['selecting'])} runs with selection."
        if tally["unfinished"]:
            yield f"Ended by a limit or a failure: {_share(tally['unfinished'], tally['runs'])} runs."
        for claim, group in groupby(self._rows(on_runs=True), key=lambda row: row.id):
            if undecided := sum(row.counts["undecided"] for row in group):
                yield f"Runs on which {claim} is undecided, which refutes nothing: {undecided:,}."

    def _conclusion(self) -> str:
        lines = [f"Stopped early: {plain(self.report.stopped)}."] if self.report.stopped else []
        if self.report.mixed_versions:
            lines.append("Some of this was found by another version of ddpcheck. A new --out starts afresh.")
        if self.relaxed:
            lines.append("The verdicts are about the relaxation: integer variables were made continuous.")
        if self.source is None and (claims := self._open_claims()):
            lines.append(f"Undecided on too many runs to pass: {', '.join(claims)}.")
        if not any(row.checked for row in self.report.rows.values()):
            lines.append("No claim had anything to check.")
        faults = dict.fromkeys(row.id for row in self.report.faults)
        lines.append(
            f"Guaranteed claims refuted: {', '.join(faults)}."
            if faults
            else "No guaranteed claim was refuted."
        )
        for text, rule in self.typed.items():
            broken = [row.id for row in self.report.refuted if self._rule(row) == text]
            if callable(rule) and (needed := [c for c in ("h2-as-used", "convergence") if c in broken]):
                lines.append(f"{plain(text)} is not safe to use: it breaks {' and '.join(needed)}.")
        return "\n".join(lines)


def _cell(rows: Sequence[Row]) -> str:
    if refuted := [row for row in rows if row.verdict == "refuted"]:
        return "FAULT" if any(row.guaranteed for row in refuted) else "refuted"
    held = sum(row.checked for row in rows)
    return f"{held:,}" if held else "untested" if rows else "-"


def _share(part: int, whole: int) -> str:
    return f"{part:,} ({part / whole:.0%}) of {whole:,}"
