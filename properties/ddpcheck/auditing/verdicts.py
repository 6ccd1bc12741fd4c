"""The audit of a cut file: a verdict on each cut, likely causes, and the bound that the cuts prove."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from os import PathLike
from typing import Any, Literal

from ddpcheck.auditing.causes import CAUSES, likely_causes
from ddpcheck.auditing.horizons import least
from ddpcheck.auditing.judging import Ruling
from ddpcheck.auditing.sweep import Sweep
from ddpcheck.auditing.targets import Target
from ddpcheck.auditing.tolerance import TOLERANCE
from ddpref.exact.extensive import extensive_form
from ddpref.formats.cuts import FileCut, cuts_from_json, read_cuts
from ddpref.formats.files import FilePath
from ddpref.model.errors import InputError
from ddpref.model.linear import Range
from ddpref.model.numbers import ONE, Number, rational
from ddpref.model.problem import Problem, require_problem
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import is_walkable, tree_size
from ddpref.runs.wording import number, state_text

EXAMINED = 10
# Neither the optimum nor the causes decide a verdict, so neither may hold one up for long.
MAX_VARIABLES, EXTRA_SECONDS = 20_000, 20
OPTIMUM_PRECISION = Fraction(1, 10**6)


@dataclass(frozen=True)
class CutVerdict:
    """For an invalid cut, `cut_value` and `true_value` are at `state`, in the problem's own sense.

    Unless `exact`, the true value is that or further from the cut; None is without limit.
    """

    node: str
    index: int
    realization: int | None
    verdict: Literal["valid", "invalid", "undecided"]
    state: Mapping[str, Fraction] | None = None
    cut_value: Fraction | None = None
    true_value: Fraction | None = None
    exact: bool = True
    cause: str | None = None
    reason: str = ""

    @property
    def excess(self) -> Fraction | None:
        if self.cut_value is None or self.true_value is None:
            return None
        return abs(self.cut_value - self.true_value)


@dataclass(frozen=True)
class Audit:
    """`cuts` is in the file's order. `bound` is proved. `optimum` is an enclosure, where one is known.

    `distance` is from the bound to the far end of that enclosure. If the problem was `relaxed`, the optimum
    is the relaxation's. `suggests_risk` says that a missing risk measure could explain the invalid cuts.
    """

    cuts: tuple[CutVerdict, ...]
    bound: Fraction | None
    optimum: Range | None
    distance: Fraction | None
    relaxed: bool
    suggests_risk: bool


def audit(
    problem: Problem,
    cuts: FilePath | list[Any],
    *,
    tolerance: Number = TOLERANCE,
    time_limit: float | None = None,
) -> Audit:
    """Judge each cut over all states. `cuts` is a cut file, or a list in SDDP.jl's layout.

    Cuts that are not reached by the time limit or Ctrl-C are undecided.
    """
    require_problem(problem)
    read = read_cuts(cuts, problem) if isinstance(cuts, str | PathLike) else cuts_from_json(cuts, problem)
    return audit_cuts(problem, read, tolerance=tolerance, time_limit=time_limit)


def audit_cuts(
    problem: Problem,
    cuts: Sequence[FileCut],
    *,
    tolerance: Number = TOLERANCE,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    if not cuts and len(problem.nodes) > 1:
        raise InputError("there are no cuts to audit; write them after the solver has run")
    if time_limit is not None and not time_limit > 0:
        raise InputError("the time limit must be above 0")
    sweep = Sweep(problem, checked_tolerance(tolerance))
    rulings: dict[int, Ruling] = {}
    causes: dict[int, str | None] = {}
    optimum, stopped = None, "the audit was interrupted"
    try:
        with clock.limit(time_limit):
            for position, ruling in sweep.rulings(cuts):
                rulings[position] = ruling
                if progress:
                    progress(len(rulings), len(cuts))
            causes = causes_of(sweep, cuts, rulings)
            optimum = _optimum(problem)
    except clock.TimeUp:
        stopped = "the time limit was reached"
    except KeyboardInterrupt:
        pass
    unjudged = Ruling("undecided", reason=stopped)
    rows = (verdict_on(problem, cut, rulings.get(i, unjudged), causes.get(i)) for i, cut in enumerate(cuts))
    bound, far = sweep.bound(), optimum and (optimum.upper if problem.sign > 0 else optimum.lower)
    distance = None if bound is None or far is None else abs(far - bound)
    wrong = {Target(cuts[i].stage, cuts[i].meanings[0]) for i, ruling in rulings.items() if ruling.witness}
    return Audit(tuple(rows), bound, optimum, distance, problem.relaxed, _suggests_risk(problem, wrong))


def _suggests_risk(problem: Problem, wrong: set[Target]) -> bool:
    """A measure can raise a cost only where there is a choice of branches, at the node or after it."""
    choice = [False] * len(problem.branches)
    for i, branches in reversed(list(enumerate(problem.branches))):
        choice[i] = len(branches) > 1 or any(choice[branch.node] for branch in branches)
    raised = [choice[part.node if part else node] for node, part in wrong]
    return not problem.risk and bool(raised) and all(raised)


def checked_tolerance(tolerance: Number) -> Fraction:
    value = rational(tolerance)
    if not 0 <= value < 1:
        raise InputError(f"the tolerance is {number(value)}; it is relative, so it must be from 0 to below 1")
    return value


def causes_of(sweep: Sweep, cuts: Sequence[FileCut], rulings: Mapping[int, Ruling]) -> dict[int, str | None]:
    """For some invalid cuts of the latest nodes, where a fault starts: earlier ones inherit its errors."""
    found = {i: (cuts[i], witness) for i in sorted(rulings) if (witness := rulings[i].witness)}
    keys = {i: (cut.stage, cut.realization, cut.cut) for i, (cut, _) in found.items()}
    distinct = {key: i for i, key in reversed(keys.items())}
    examined = sorted(distinct.values(), key=lambda i: (-cuts[i].stage, i))[:EXAMINED]
    with suppress(clock.TimeUp), clock.limit(EXTRA_SECONDS):
        causes = likely_causes(sweep, list(found.values()), [found[i] for i in examined])
        by_key = {keys[i]: cause for i, cause in zip(examined, causes, strict=True)}
        return {i: by_key.get(key) for i, key in keys.items()}
    return {}


def verdict_on(problem: Problem, cut: FileCut, ruling: Ruling, cause: str | None = None) -> CutVerdict:
    row = CutVerdict(cut.node, cut.index, cut.realization, ruling.verdict, reason=ruling.reason)
    if (witness := ruling.witness) is None:
        return row
    return replace(
        row,
        state=dict(zip(problem.states, witness.state, strict=True)),
        cut_value=problem.sign * cut.cut(witness.state),
        true_value=None if witness.value is None else problem.sign * witness.value,
        exact=witness.is_exact,
        cause=cause,
    )


def _optimum(problem: Problem) -> Range | None:
    variables = tree_size(problem) * len(problem.branches[problem.nodes[-1]][0].form.bounds)
    if is_walkable(problem) and variables <= MAX_VARIABLES:
        with suppress(Undecided, clock.TimeUp), clock.limit(EXTRA_SECONDS):
            minimum = least(extensive_form(problem), OPTIMUM_PRECISION)
            if minimum.lower is not None and minimum.upper is not None:
                return Range(minimum.lower, minimum.upper).scaled(ONE * problem.sign)
    return None


def _short(value: Fraction) -> str:
    exact = number(value)
    return exact if len(exact) <= 12 else f"about {Context(6).divide(value.numerator, value.denominator):g}"


def explanation(problem: Problem, row: CutVerdict) -> str:
    """Why a cut is invalid or undecided, or is valid with nothing to bound."""
    is_min = problem.sense == "min"
    name = f'Cut {row.index} of node "{row.node}"'
    if row.realization:
        name += f" (realization {row.realization})"
    if row.state is None or row.cut_value is None:
        return f"{name} is {row.verdict}: {row.reason}."
    truth = "is unbounded"
    if row.true_value is not None and row.excess is not None:
        side, excess = ("", "") if row.exact else ("at most " if is_min else "at least ", "at least ")
        truth = f"is {side}{number(row.true_value)} (excess {excess}{_short(row.excess)})"
    lines = [
        f"{name} is invalid: it {'overestimates the cost' if is_min else 'underestimates the value'}-to-go.",
        f"  at {state_text(problem, list(row.state.values()))}   "
        f"the cut gives {number(row.cut_value)}, the true value {truth}",
    ]
    if not any(problem.edges.get(row.node, {}).values()) and not row.realization:
        lines.append("  This is the last node on its path, and nothing comes after it.")
    if row.cause:
        lines.append(f"  {CAUSES[row.cause]}")
    return "\n".join(lines)
