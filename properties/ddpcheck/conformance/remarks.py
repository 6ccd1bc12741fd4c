"""What a report says beside its failures, for the command line and for pytest alike."""

from dataclasses import replace

from ddpcheck.conformance.examiner import Setup
from ddpcheck.conformance.saving import command
from ddpcheck.conformance.suite import Report
from ddpref.runs.wording import plain


def on_the_glance(report: Report, setup: Setup, solver_name: str) -> str | None:
    """A warning, if the stochastic problems of a run with no family showed anything."""
    if (glance := report.glance) is None:
        return None
    if glance.failures:
        failure = glance.failures[0]
        shown = (
            f'failed the check "{failure.check}" on a stochastic problem.\n'
            f"{failure.message.splitlines()[0]}\n"
            'A solver for deterministic problems alone should answer "unsupported".'
        )
    elif count := glance.open_gaps:
        shown = f"left the gap open on {count} of {glance.answered} stochastic problems."
    else:
        return None
    follow_up = command(replace(setup, family="stochastic", require_gap=not glance.failures), solver_name)
    return f"The solver {shown}\nFollow it up with: {follow_up}"


def counted(report: Report, most: int | None = None) -> list[str]:
    """A line for each reason to skip and for each warning, the commonest first."""
    return [
        f"{kind} {count:,} of {report.problems:,} problems: {plain(remark)}"
        for kind, remarks in (("skipped", report.skipped), ("warning on", report.warnings))
        for remark, count in remarks.most_common(most)
    ]
