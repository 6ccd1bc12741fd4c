"""`ddpcheck audit`"""

from __future__ import annotations

from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ddpcheck.cli.options import (
    Json,
    ProblemArgument,
    check_outputs,
    load_problem,
    parse_number,
    require_extra,
)
from ddpcheck.cli.output import Status, decimal, emit, say
from ddpcheck.cli.progress import progress
from ddpcheck.plots import check_plot
from ddpref.model.cuts import Cut, Point
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.model.wording import number

if TYPE_CHECKING:
    from ddpcheck.oracle.auditing import Audit, CutVerdict

SHOWN = 10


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
    as_json: Json = False,
) -> Status:
    """Judge each cut in a file, exactly and over all states."""
    from ddpcheck.oracle import auditing
    from ddpref.formats.cuts import read_cuts

    allowed = auditing.checked_tolerance(parse_number(tolerance, "--tolerance"))
    if time_limit is not None and not time_limit > 0:
        raise InputError("the time limit must be above 0")
    if plot:
        require_extra("plot", "--plot")
        check_plot(plot)
    check_outputs({"--plot": plot}, [source, cut_file])
    problem = load_problem(source)
    cuts = read_cuts(cut_file, problem)
    if not cuts and len(problem.stages) > 1:
        raise InputError(f"{cut_file}: it holds no cuts; write them after the solver has run")
    with progress("cuts") as update:
        found = auditing.audit(problem, cuts, tolerance=allowed, time_limit=time_limit, progress=update)

    _report(problem, found, allowed)
    if plot:
        _plot(problem, found, plot)
    if as_json:
        rows = [_row(row) for row in found.cuts]
        optimum = found.optimum and {"lower": found.optimum.lower, "upper": found.optimum.upper}
        summary = {"bound": found.bound, "optimum": optimum, "distance": _distance(problem, found)}
        emit({"cuts": rows, "tolerance": allowed, **summary})
    if found.having("invalid"):
        return Status.FAULT
    return Status.NO_ANSWER if found.having("undecided") else Status.OK


def _row(row: CutVerdict) -> dict[str, object]:
    fields: dict[str, object] = {"node": row.cut.node, "index": row.cut.index, "verdict": row.verdict}
    if row.cut.realization is not None:
        fields["realization"] = row.cut.realization
    if row.verdict == "invalid":
        fields |= {"state": row.state, "cut_value": row.height, "true_value": row.truth}
        fields |= {"excess": row.excess, "exact": row.is_exact, "cause": row.cause}
    if row.verdict == "undecided":
        fields["reason"] = row.reason
    return fields


def _report(problem: Problem, found: Audit, tolerance: Fraction) -> None:
    from ddpcheck.oracle.auditing import explanation

    invalid = sorted(found.having("invalid"), key=lambda row: (-row.cut.stage, row.cause is None))
    for row in invalid[:SHOWN]:
        say(explanation(problem, row))
    if len(invalid) > SHOWN:
        say(f"{len(invalid) - SHOWN:,} more cuts are invalid; --json lists them all.")
    reasons: dict[str, list[CutVerdict]] = defaultdict(list)
    for row in found.having("undecided"):
        reasons[row.reason].append(row)
    for first, *others in reasons.values():
        say(explanation(problem, first) + f" The same goes for {len(others):,} more." * bool(others))

    counts = Counter(row.verdict for row in found.cuts)
    verdicts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in ("valid", "invalid", "undecided"))
    total = "1 cut" if len(found.cuts) == 1 else f"{len(found.cuts):,} cuts"
    say(f"{total}: {verdicts} (tolerance {decimal(tolerance)}).")
    side = "lower" if problem.sense == "min" else "upper"
    if found.bound is None:
        say(f"No {side} bound was proved.")
        return
    say(f"Made exactly valid, they prove the {side} bound {decimal(found.bound, side)}.")
    if found.optimum is None or (distance := _distance(problem, found)) is None:
        say("The optimum was not computed; `ddpcheck solve` bounds it.")
    elif found.optimum.lower is not None and found.optimum.lower == found.optimum.upper:
        say(
            f"The optimum is {number(found.optimum.lower)}, at a distance of {decimal(distance, 'upper', 4)}."
        )
    else:
        say(f"The optimum is at a distance of at most {decimal(distance, 'upper', 4)}.")


def _distance(problem: Problem, found: Audit) -> Fraction | None:
    """From the bound to the optimum, or to the far end of its enclosure."""
    far = found.optimum and (found.optimum.upper if problem.sense == "min" else found.optimum.lower)
    return None if found.bound is None or far is None else abs(far - found.bound)


def _plot(problem: Problem, found: Audit, path: Path) -> None:
    from ddpcheck.plots.cuts import plot_cuts

    cuts: dict[int, list[Cut]] = defaultdict(list)
    invalid: dict[int, list[tuple[Cut, Point]]] = defaultdict(list)
    singles = [row for row in found.cuts if row.cut.realization is None]
    for row in singles:
        cuts[row.cut.stage].append(row.cut.cut)
        if row.state is not None:
            invalid[row.cut.stage].append((row.cut.cut, Point(row.state.values())))
    plot_cuts(problem, cuts, path, invalid)
    say(
        f"Drew {path}."
        + " Multi-cuts bound other functions, and are left out." * (len(singles) < len(found.cuts))
    )
