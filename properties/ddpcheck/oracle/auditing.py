"""The audit of a cut file: a verdict on each cut, likely causes, and the bound that the cuts prove."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from typing import Literal

from ddpcheck.oracle.causes import CAUSES, likely_causes
from ddpcheck.oracle.horizons import least
from ddpcheck.oracle.judging import Ruling
from ddpcheck.oracle.sweep import Sweep
from ddpcheck.oracle.tolerance import TOLERANCE
from ddpref.exact.extensive import extensive_form, is_walkable
from ddpref.formats.cuts import FileCut
from ddpref.model import clock
from ddpref.model.errors import InputError
from ddpref.model.failures import Undecided
from ddpref.model.linear import Range
from ddpref.model.numbers import ONE, Number, rational
from ddpref.model.problem import Problem
from ddpref.model.wording import number, state_text

EXAMINED = 10
# Neither the optimum nor the causes decide a verdict, so neither may hold one up for long.
MAX_VARIABLES, EXTRA_SECONDS = 20_000, 20
OPTIMUM_PRECISION = Fraction(1, 10**6)


@dataclass(frozen=True)
class CutVerdict:
    """For an invalid cut, `height` and `truth` are its value and the true one at `state`, in the problem's
    own sense. Unless `is_exact`, the truth is that or further from the cut; None is without limit.
    """

    cut: FileCut
    verdict: Literal["valid", "invalid", "undecided"]
    state: Mapping[str, Fraction] | None = None
    height: Fraction | None = None
    truth: Fraction | None = None
    is_exact: bool = True
    cause: str | None = None
    reason: str = ""

    @property
    def excess(self) -> Fraction | None:
        return None if self.height is None or self.truth is None else abs(self.height - self.truth)


@dataclass(frozen=True)
class Audit:
    """`cuts` is in the file's order. `bound` is proved. `optimum` is an enclosure, where one is known."""

    cuts: tuple[CutVerdict, ...]
    bound: Fraction | None = None
    optimum: Range | None = None

    def having(self, verdict: str) -> list[CutVerdict]:
        return [row for row in self.cuts if row.verdict == verdict]


def audit(
    problem: Problem,
    cuts: Sequence[FileCut],
    *,
    tolerance: Number = TOLERANCE,
    time_limit: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Judge each cut over all states. Those not reached by the time limit or Ctrl-C are undecided."""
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
    return Audit(tuple(rows), sweep.bound(), optimum)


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
    row, witness = CutVerdict(cut, ruling.verdict, reason=ruling.reason), ruling.witness
    if witness is None:
        return row
    return replace(
        row,
        state=dict(zip(problem.states, witness.state, strict=True)),
        height=problem.sign * cut.cut(witness.state),
        truth=None if witness.value is None else problem.sign * witness.value,
        is_exact=witness.is_exact,
        cause=cause,
    )


def _optimum(problem: Problem) -> Range | None:
    if is_walkable(problem) and problem.tree_size() * len(problem.forms[-1][0].bounds) <= MAX_VARIABLES:
        with suppress(Undecided, clock.TimeUp), clock.limit(EXTRA_SECONDS):
            minimum = least(extensive_form(problem), OPTIMUM_PRECISION)
            if minimum.lower is not None and minimum.upper is not None:
                return Range(minimum.lower, minimum.upper).scaled(ONE * problem.sign)
    return None


def _short(value: Fraction) -> str:
    exact = number(value)
    return exact if len(exact) <= 12 else f"about {Context(6).divide(value.numerator, value.denominator):g}"


def explanation(problem: Problem, row: CutVerdict) -> str:
    """Why a cut is invalid or undecided."""
    cut, is_min = row.cut, problem.sense == "min"
    name = f'Cut {cut.index} of node "{cut.node}"' + (
        f" (realization {cut.realization})" * bool(cut.realization)
    )
    if row.state is None or row.height is None:
        return f"{name} is undecided: {row.reason}."
    truth = "is unbounded"
    if row.truth is not None and row.excess is not None:
        side, excess = ("", "") if row.is_exact else ("at most " if is_min else "at least ", "at least ")
        truth = f"is {side}{number(row.truth)} (excess {excess}{_short(row.excess)})"
    lines = [
        f"{name} is invalid: it {'overestimates the cost' if is_min else 'underestimates the value'}-to-go.",
        f"  at {state_text(problem, list(row.state.values()))}   "
        f"the cut gives {number(row.height)}, the true value {truth}",
    ]
    if cut.stage == len(problem.stages):
        lines.append("  This is the last node, and nothing comes after it.")
    if row.cause:
        lines.append(f"  {CAUSES[row.cause]}")
    return "\n".join(lines)
