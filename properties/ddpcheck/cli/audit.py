"""`ddpcheck audit`"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ddpcheck.cli.options import (
    Json,
    ProblemArgument,
    Relax,
    Risk,
    check_outputs,
    load_problem,
    parse_number,
    require_extra,
)
from ddpcheck.cli.output import Status, decimal, emit, say
from ddpcheck.cli.progress import progress
from ddpcheck.plots import check_plot
from ddpref.model.cuts import Cut, Point
from ddpref.model.problem import Problem
from ddpref.runs.wording import number

if TYPE_CHECKING:
    from ddpcheck.auditing.verdicts import Audit, CutVerdict
    from ddpref.formats.cuts import FileCut

SHOWN = 10
DETAILS = {
    "valid": (),
    "invalid": ("state", "cut_value", "true_value", "excess", "exact", "cause"),
    "undecided": (),
}


def audit(
    source: ProblemArgument,
    cut_file: Annotated[Path, typer.Argument(metavar="CUTS", help="Cuts in SDDP.jl's layout, or as CSV.")],
    tolerance: Annotated[
        str, typer.Option(metavar="T", help="How far a cut may be wrong, relative to its size; 0 is exact.")
    ] = "1e-7",
    time_limit: Annotated[
        float | None, typer.Option(metavar="S", help="Leave what is not judged by then undecided.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the cuts over the true function.")
    ] = None,
    risk: Risk = None,
    relax: Relax = False,
    as_json: Json = False,
) -> Status:
    """Judge each cut in a file, exactly and over all states."""
    from ddpcheck.auditing.verdicts import audit_cuts, checked_tolerance
    from ddpref.formats.cuts import read_cuts

    allowed = checked_tolerance(parse_number(tolerance, "--tolerance"))
    if plot:
        require_extra("plot", "--plot")
        check_plot(plot)
    check_outputs({"--plot": plot}, [source, cut_file])
    problem = load_problem(source, risk, relax)
    cuts = read_cuts(cut_file, problem)
    with progress("cuts") as update:
        found = audit_cuts(problem, cuts, tolerance=allowed, time_limit=time_limit, progress=update)

    _report(problem, found, allowed)
    if plot:
        _plot(problem, cuts, found, plot)
    if as_json:
        rows = [_row(row) for row in found.cuts]
        optimum = found.optimum and {"lower": found.optimum.lower, "upper": found.optimum.upper}
        summary = {
            "bound": found.bound,
            "optimum": optimum,
            "distance": found.distance,
            "relaxed": found.relaxed,
        }
        emit({"cuts": rows, "tolerance": allowed, **summary})
    verdicts = {row.verdict for row in found.cuts}
    if "invalid" in verdicts:
        return Status.FAULT
    return Status.NO_ANSWER if "undecided" in verdicts else Status.OK


def _row(row: CutVerdict) -> dict[str, object]:
    keys = ["node", "index", *["realization"] * (row.realization is not None), "verdict"]
    keys += [*DETAILS[row.verdict], *["reason"] * bool(row.reason)]
    return {key: getattr(row, key) for key in keys}


def _report(problem: Problem, found: Audit, tolerance: Fraction) -> None:
    from ddpcheck.auditing.verdicts import explanation

    rows = {verdict: [row for row in found.cuts if row.verdict == verdict] for verdict in DETAILS}
    positions = {stage.name: t for t, stage in enumerate(problem.stages)}
    invalid = sorted(rows["invalid"], key=lambda row: (-positions[row.node], row.cause is None))
    for row in invalid[:SHOWN]:
        say(explanation(problem, row))
    if len(invalid) > SHOWN:
        say(f"{len(invalid) - SHOWN:,} more cuts are invalid; --json lists them all.")
    if found.suggests_risk:
        say(
            "They were judged against the expectation. If they were trained with a risk measure, which a cut "
            'file does not record, give it by --risk, such as --risk "1/2*mean + 1/2*avar(0.25)".'
        )
    reasons: dict[str, list[CutVerdict]] = defaultdict(list)
    for row in found.cuts:
        if row.reason:
            reasons[row.reason].append(row)
    for first, *others in reasons.values():
        say(explanation(problem, first) + f" The same goes for {len(others):,} more." * bool(others))

    verdicts = ", ".join(f"{len(rows[verdict]):,} {verdict}" for verdict in rows)
    total = "1 cut" if len(found.cuts) == 1 else f"{len(found.cuts):,} cuts"
    say(f"{total}: {verdicts} (tolerance {decimal(tolerance)}).")
    if found.relaxed:
        say("The problem was relaxed: its integer variables were taken to be continuous.")
    side = "lower" if problem.sense == "min" else "upper"
    if found.bound is None:
        say(f"No {side} bound was proved.")
        return
    say(f"Made exactly valid, they prove the {side} bound {decimal(found.bound, side)}.")
    optimum = "The relaxation's optimum" if found.relaxed else "The optimum"
    if found.optimum is None or found.distance is None:
        say(f"{optimum} was not computed; `ddpcheck solve` bounds it.")
        return
    distance = decimal(found.distance, "upper", 4)
    if found.optimum.lower is not None and found.optimum.lower == found.optimum.upper:
        say(f"{optimum} is {number(found.optimum.lower)}, at a distance of {distance}.")
    else:
        say(f"{optimum} is at a distance of at most {distance}.")


def _plot(problem: Problem, read: list[FileCut], found: Audit, path: Path) -> None:
    from ddpcheck.plots.cuts import plot_cuts

    cuts: dict[int, list[Cut]] = defaultdict(list)
    invalid: dict[int, list[tuple[Cut, Point]]] = defaultdict(list)
    singles = [(cut, row) for cut, row in zip(read, found.cuts, strict=True) if cut.realization is None]
    for cut, row in singles:
        cuts[cut.stage].append(cut.cut)
        if row.state is not None:
            invalid[cut.stage].append((cut.cut, Point(row.state.values())))
    plot_cuts(problem, cuts, path, invalid)
    say(
        f"Drew {path}."
        + " Multi-cuts bound other functions, and are left out." * (len(singles) < len(found.cuts))
    )
