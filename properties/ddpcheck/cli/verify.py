"""`ddpcheck verify`"""

from pathlib import Path
from typing import Annotated

import typer

from ddpcheck.cli.audit import row_json, say_verdicts
from ddpcheck.cli.options import Json, ProblemArgument, Relax, Risk, load_problem, say_relaxed
from ddpcheck.cli.output import Status, emit, plain, say
from ddpcheck.cli.progress import progress
from ddpcheck.cli.results import bounds_text
from ddpref.model.problem import Problem
from ddpref.proof import checker
from ddpref.proof.certificate import Refused


def verify(
    source: ProblemArgument,
    path: Annotated[Path, typer.Argument(metavar="CERTIFICATE", help="A file from --certificate.")],
    cuts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The cut file, if it is the certificate of an audit.")
    ] = None,
    risk: Risk = None,
    relax: Relax = False,
    as_json: Json = False,
) -> Status:
    """Check a certificate in exact arithmetic, solving nothing."""
    from ddpref.formats.certificates import read_certificate

    if cuts is not None:
        return _verify_audit(load_problem(source, risk, relax), cuts, path, as_json)
    problem, certificate = load_problem(source, risk, relax), read_certificate(path)
    refusal, relaxed = None, say_relaxed(problem)
    try:
        with progress("statements") as update:
            verdict = checker.verify(problem, certificate, progress=update)
    except Refused as reason:
        verdict, refusal = checker.Verdict(), str(reason)

    if as_json:
        proved = {"lower": verdict.lower, "upper": verdict.upper, "infeasible": verdict.infeasible}
        emit({"verified": refusal is None, **proved, "message": refusal or "", **relaxed})
    elif refusal is not None:
        say(f"The certificate is refused: {plain(refusal)}.\nIt proves nothing about {plain(source)}.")
    elif verdict.infeasible:
        say("The certificate is verified: the problem is infeasible.")
    else:
        say(f"The certificate is verified.\n{bounds_text(verdict.lower, verdict.upper, True, True)}")
    return Status.OK if refusal is None else Status.FAULT


def _verify_audit(problem: Problem, cut_file: Path, path: Path, as_json: bool) -> Status:
    """The status is about the certificate: one that proves a cut invalid is itself sound."""
    from ddpcheck.auditing.certificates import replayed
    from ddpref.formats.audit_certificates import read_audit_certificate
    from ddpref.formats.cuts import read_cuts

    cuts, certificate = read_cuts(cut_file, problem), read_audit_certificate(path)
    rows, refusal, relaxed = [], "", say_relaxed(problem)
    try:
        with progress("statements") as update:
            rows = replayed(problem, cuts, certificate, update)
    except Refused as reason:
        refusal = str(reason)

    if as_json:
        proved = {"cuts": list(map(row_json, rows)), "tolerance": certificate.tolerance}
        emit({"verified": not refusal, **proved, "message": refusal, **relaxed})
    elif refusal:
        say(f"The certificate is refused: {plain(refusal)}.\nIt proves nothing about {plain(str(cut_file))}.")
    else:
        say("The certificate is verified.")
        say_verdicts(problem, rows, certificate.tolerance)
    return Status.FAULT if refusal else Status.OK
