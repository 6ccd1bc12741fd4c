"""`ddpcheck verify`"""

from pathlib import Path
from typing import Annotated

import typer

from ddpcheck.cli.options import Json, ProblemArgument, Relax, Risk, load_problem, say_relaxed
from ddpcheck.cli.output import Status, emit, plain, say
from ddpcheck.cli.progress import progress
from ddpcheck.cli.results import bounds_text
from ddpref.proof import checker
from ddpref.proof.certificate import Refused


def verify(
    source: ProblemArgument,
    path: Annotated[Path, typer.Argument(metavar="CERTIFICATE", help="A file from solve --certificate.")],
    risk: Risk = None,
    relax: Relax = False,
    as_json: Json = False,
) -> Status:
    """Check a certificate in exact arithmetic, solving nothing."""
    from ddpref.formats.certificates import read_certificate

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
