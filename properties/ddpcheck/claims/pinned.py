"""Reduced problems that refute the claims which can fail. Every campaign replays them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple

from ddpcheck.claims.judging import empty_rows, examine
from ddpcheck.claims.ledger import Claim
from ddpcheck.claims.report import Report
from ddpcheck.claims.scope import Pass, Scope
from ddpref.formats import read_problem
from ddpref.model.cuts import Cut, Point
from ddpref.runs.options import Options, Rule


def newest_only(cuts: Sequence[Cut], points: Sequence[Point]) -> set[int]:
    """A rule that breaks (H2)."""
    return {len(cuts) - 1}


class Pin(NamedTuple):
    """`witnesses/NAME.toml` refutes `claim` under these options, and other claims and rules as it may."""

    name: str
    claim: str
    select: str | Rule
    passes: Pass
    bound: Fraction | Literal["derived", "none"] = "derived"

    @property
    def path(self) -> Path:
        return Path(__file__).parent / "witnesses" / f"{self.name}.toml"


PINS = (
    Pin("approximation-falls-backward", "never-falls", "level1", "backward"),
    Pin("approximation-falls-forward", "never-falls", "level1", "forward"),
    Pin("runner-up-backward", "no-fall-when-below", "level2", "backward"),
    Pin("runner-up-forward", "no-fall-when-below", "level2", "forward"),
    Pin("bound-falls-backward", "bound-monotone", "level1", "backward"),
    Pin("bound-falls-forward", "bound-monotone", "level1", "forward", Fraction(-2000)),
    Pin("territory-backward", "h2", "territory", "backward"),
    Pin("territory-forward", "h2", "territory", "forward", Fraction(-2000)),
    Pin("cycle", "converges-without-h2", newest_only, "backward"),
    Pin("cycle", "converges-without-h2", newest_only, "forward"),
    Pin("no-recourse", "converges-without-recourse", "none", "backward"),
    Pin("no-recourse", "converges-without-recourse", "none", "forward"),
)


def replay(scope: Scope, report: Report) -> None:
    for pin, variants, claims in _replays(scope):
        for key, row in empty_rows(claims, variants).items():
            report.rows.setdefault(key, row)
        findings = examine(read_problem(pin.path), variants, claims)
        for key, witness in findings.witnesses.items():
            findings.witnesses[key] = replace(witness, path=pin.path, pinned=True)
        findings.tally.clear()
        report.add(findings)
        report.tally["pinned"] += 1


def _replays(scope: Scope) -> Iterator[tuple[Pin, list[Options], list[Claim]]]:
    """Each pin is put to every rule in the scope, and to every claim unless it breaks an assumption."""
    for pin in PINS:
        variants = [options for options in scope.variants(pin.bound) if options.passes == pin.passes]
        claims = scope.claims_for(measures=False, large=False)
        if pin.claim.startswith("converges-without"):
            claims = [claim for claim in claims if claim.id == pin.claim]
        if callable(pin.select) and not scope.rules:
            variants = [replace(options, select=pin.select) for options in variants[:1]]
        if any(claim.about(options) for claim in claims for options in variants):
            yield pin, variants, claims
