"""The audit of a cut file: a verdict on each cut, the likely cause, and the bound that the cuts prove."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from os import PathLike
from typing import Any

from ddpcheck.auditing import bounds
from ddpcheck.auditing.causes import likely_cause
from ddpcheck.auditing.certificates import certificate_of
from ddpcheck.auditing.lattices import HELD_BACK, cautious_rulings
from ddpcheck.auditing.mistakes import Mistake
from ddpcheck.auditing.repairs import short
from ddpcheck.auditing.rows import CutVerdict, explanation, verdict_on
from ddpcheck.auditing.rulings import Ruling
from ddpcheck.auditing.steps import Step
from ddpcheck.auditing.sweep import Sweep
from ddpcheck.campaigns.workers import WorkerLost
from ddpref.formats.cuts import FileCut, cuts_from_json, read_cuts
from ddpref.formats.files import FilePath
from ddpref.highs.matrix import double
from ddpref.highs.threads import own_pool
from ddpref.model.errors import InputError
from ddpref.model.linear import Range
from ddpref.model.numbers import ZERO, Number, rational
from ddpref.model.problem import Problem, require_problem
from ddpref.proof.tolerance import TOLERANCE
from ddpref.proof.verdicts import AuditCertificate
from ddpref.runs import clock
from ddpref.runs.wording import number

__all__ = ["Audit", "audit", "audit_cuts", "causes_of", "checked_tolerance", "explanation", "verdict_on"]

# What follows the verdicts may take this long after the time limit.
GRACE_SECONDS = 1.5


@dataclass(frozen=True)
class Audit:
    """`cuts` is in the file's order. `bound` is proved. `optimum` is an enclosure, where one is known.

    `distance` is from the bound to the far end of that enclosure. If the problem was `relaxed`, the optimum
    is the relaxation's. No valid cut passes the truth by more than `excused` within the states' bounds.
    `hint` says more of the cause. With no cause, `suggests_risk` says that a missing measure is possible.
    """

    cuts: tuple[CutVerdict, ...]
    bound: Fraction | None
    optimum: Range | None
    distance: Fraction | None
    relaxed: bool
    suggests_risk: bool
    excused: Fraction
    hint: str
    certificate: Callable[[], AuditCertificate] = field(repr=False, compare=False)


@own_pool()
def audit(
    problem: Problem,
    cuts: FilePath | list[Any],
    *,
    tolerance: Number = TOLERANCE,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Audit:
    """Judge each cut over all states. `cuts` is a cut file, or a list in SDDP.jl's layout.

    Cuts that are not settled by the time limit or Ctrl-C are undecided.
    """
    require_problem(problem)
    read = read_cuts(cuts, problem) if isinstance(cuts, str | PathLike) else cuts_from_json(cuts, problem)
    return audit_cuts(
        problem, read, tolerance=tolerance, time_limit=time_limit, jobs=jobs, scheduler=scheduler
    )


def audit_cuts(
    problem: Problem,
    cuts: Sequence[FileCut],
    *,
    tolerance: Number = TOLERANCE,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    if not cuts and len(problem.nodes) > 1:
        raise InputError("there are no cuts to audit; write them after the solver has run")
    if time_limit is not None and not time_limit > 0:
        raise InputError("the time limit must be above 0")
    if not isinstance(jobs, int) or jobs < 1:
        raise InputError("the number of jobs must be a whole number, at least 1")
    sweep = Sweep(problem, checked_tolerance(tolerance), jobs=jobs, scheduler=scheduler)
    rulings: dict[int, Ruling] = {}
    overshoots: dict[int, Fraction] = {}
    mistake, bound, optimum, stopped = None, None, None, "the audit was interrupted"
    with suppress(KeyboardInterrupt, clock.TimeUp), clock.limit(time_limit and time_limit + GRACE_SECONDS):
        try:
            with clock.limit(time_limit):
                for position, ruling in cautious_rulings(sweep, cuts):
                    rulings[position] = ruling
                    if progress:
                        progress(len(rulings), len(cuts))
        except clock.TimeUp:
            stopped = "the time limit was reached"
        except WorkerLost as loss:
            stopped = str(loss)
        bound = bounds.bound(sweep)
        overshoots = _overshoots(sweep, cuts, rulings)
        mistake = likely_cause(sweep, cuts, rulings)
        optimum = bounds.optimum(problem)
    rows = []
    for position, cut in enumerate(cuts):
        ruling = rulings.get(position, Ruling("undecided"))
        if ruling.verdict == "undecided" and not ruling.reason:
            ruling = replace(ruling, reason=stopped)
        row = verdict_on(problem, cut, ruling, _cause(sweep, cut, ruling, mistake))
        rows.append(_with_support(sweep, cut, ruling, row, overshoots.get(position)))
    far = optimum and (optimum.upper if problem.sign > 0 else optimum.lower)
    wrong = [cuts[position] for position, ruling in rulings.items() if ruling.witness]
    return Audit(
        tuple(rows),
        bound,
        optimum,
        None if bound is None or far is None else abs(far - bound),
        problem.relaxed,
        not mistake and _suggests_risk(problem, wrong),
        bounds.excused(sweep),
        mistake.detail if mistake else "",
        lambda: certificate_of(sweep, cuts, {i for i in rulings if rulings[i] in HELD_BACK}),
    )


def _overshoots(sweep: Sweep, cuts: Sequence[FileCut], rulings: Mapping[int, Ruling]) -> dict[int, Fraction]:
    """For each cut that has a state of its own: how far it is above what the file implies there."""
    at, found = defaultdict(list), {}
    for position, ruling in rulings.items():
        if ruling.state is not None and (question := sweep.question(cuts[position])):
            at[question[0]].append((position, question[1], ruling.state))
    for node, listed in at.items():
        step: Step | None = sweep.task(node, []).step() if sweep.judge.problem.branches[node] else None
        for position, cut, state in listed:
            lead = step and step.at(tuple(map(double, state)))
            if lead or not step:
                found[position] = max(cut(state) - (short(lead.value) if lead else ZERO), ZERO)
    return found


def _with_support(
    sweep: Sweep, cut: FileCut, ruling: Ruling, row: CutVerdict, overshoot: Fraction | None
) -> CutVerdict:
    if (question := sweep.question(cut)) is None or (supported := sweep.is_supported(*question)) is not False:
        return replace(row, supported=supported if question else None)
    if row.state is None and (lead := sweep.lead(*question)):
        state = tuple(map(short, lead.state))
        overshoot = cut.cut(state) - short(lead.value)
        row = replace(row, state=dict(zip(sweep.problem.states, state, strict=True)))
    return replace(row, supported=False, overshoot=overshoot)


def _suggests_risk(problem: Problem, wrong: Sequence[FileCut]) -> bool:
    """A measure can raise a cost only where branches differ, at the node or after it."""
    choice = [False] * len(problem.branches)
    for i, branches in reversed(list(enumerate(problem.branches))):
        kinds = {(b.node, *problem.stage(b.node).outcomes[b.outcome].values.items()) for b in branches}
        choice[i] = len(kinds) > 1 or any(choice[branch.node] for branch in branches)
    raised = [choice[cut.meanings[0].node if cut.meanings[0] else cut.stage] for cut in wrong]
    return not problem.risk and bool(raised) and all(raised)


def checked_tolerance(tolerance: Number) -> Fraction:
    value = rational(tolerance)
    if not 0 <= value < 1:
        raise InputError(f"the tolerance is {number(value)}; it is relative, so it must be from 0 to below 1")
    return value


def _cause(sweep: Sweep, cut: FileCut, ruling: Ruling, mistake: Mistake | None) -> str | None:
    """A cut that is wrong by rounding alone has none."""
    if mistake and ruling.witness:
        is_wrong = ruling.witness.refutes(cut.cut, sweep.judge.loosened(TOLERANCE).tolerance)
        return mistake.cause if is_wrong else None
    return None


def causes_of(sweep: Sweep, cuts: Sequence[FileCut], rulings: Mapping[int, Ruling]) -> dict[int, str | None]:
    mistake = likely_cause(sweep, cuts, rulings)
    return {position: _cause(sweep, cuts[position], ruling, mistake) for position, ruling in rulings.items()}
