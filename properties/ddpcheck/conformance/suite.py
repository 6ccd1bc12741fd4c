"""The test of a solver: the pointed problems, then random ones, then a closer look at each failure."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from ddpcheck.campaigns.workers import completed
from ddpcheck.conformance.examiner import Examiner, Exchange, Failure, Setup
from ddpcheck.conformance.faults import CHECKS
from ddpcheck.conformance.pointed import pointed_problems
from ddpref.highs.threads import own_pool
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided

EXAMPLES = 100
SHRINK_SECONDS = 20.0
Progress = Callable[[int, int, str], None]


@dataclass
class Report:
    """`checked` counts the problems on which each check had something to look at."""

    failures: list[Failure] = field(default_factory=list)
    problems: int = 0
    checked: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    interrupted: bool = False

    @property
    def passed(self) -> bool:
        return not self.failures and not self.interrupted and self.problems > self.skipped.total()


@own_pool()
def run_suite(
    setup: Setup,
    *,
    examples: int = EXAMPLES,
    seed: int = 0,
    jobs: int = 1,
    problem: Problem | None = None,
    keep_going: bool = False,
    progress: Progress = lambda done, total, detail: None,
) -> Report:
    """Each check's first failure, shrunk. A given `problem` is the only one asked, and is not shrunk.

    It stops at the first problem that fails, or with `keep_going` at the first that hangs. After Ctrl-C
    the report has the answers so far.
    """
    setup = replace(setup, cycle_seconds=None) if problem else setup
    pointed = [problem] if problem else pointed_problems(setup.family)
    origins = ["the given problem" if problem else f'the pointed problem "{p.name}"' for p in pointed]
    origins += [] if problem else [f"random problem {number}" for number in range(1, examples + 1)]
    problems, total = list(pointed), len(origins)
    exchanges: dict[int, Exchange | None] = {}
    last = total  # no later problem is asked or counted, so the report does not depend on `jobs`

    def tasks() -> Iterator[tuple[int, Problem]]:
        """Drawing takes a while, so it waits until the pointed problems have been asked."""
        for position in range(total):
            if position == len(problems) <= last:
                problems.extend(random_problems(setup.family, examples, seed))
            if position > last or position == len(problems):
                return
            yield position, problems[position]

    with closing(Examiner(setup)) as examiner:
        work = partial(_examine, examiner) if jobs == 1 else partial(_in_worker, setup)
        report = Report()
        try:
            with closing(completed(work, tasks(), jobs=jobs)) as answers:
                for (position, _), exchange in answers:
                    exchanges[position] = exchange
                    progress(len(exchanges), total, "")
                    if exchange and (exchange.timed_out or (exchange.found.faults and not keep_going)):
                        last = min(last, position)
        except KeyboardInterrupt:
            report.interrupted = True
        for position in sorted(position for position in exchanges if position <= last):
            _count(report, exchanges[position], origins[position])
        if report.interrupted:
            return report
        seconds = 0 if problem else SHRINK_SECONDS / max(len(report.failures), 1)
        pursued: dict[str, Failure] = {}
        for failure in report.failures:
            progress(len(exchanges), total, f'shrinking the failure of "{failure.check}"')
            failure = examiner.pursued(failure, seconds)
            pursued.setdefault(failure.check, failure)
            report.checked["repeatable"] += not failure.exchange.timed_out
    report.failures = [pursued[check] for check in CHECKS if check in pursued]
    return report


def _count(report: Report, exchange: Exchange | None, origin: str) -> None:
    if exchange is None:
        report.warnings["A problem was left out, because its optimum could not be enclosed."] += 1
        return
    report.problems += 1
    report.checked.update(exchange.found.checked)
    report.warnings.update(dict.fromkeys(exchange.found.warnings, 1))
    if exchange.unsupported is not None:
        report.skipped[exchange.unsupported] += 1
    for check, message in exchange.found.faults.items():
        if all(failure.check != check for failure in report.failures):
            report.failures.append(Failure(check, message, origin, exchange))


def random_problems(family: str, examples: int, seed: int) -> list[Problem]:
    """Distinct problems of the family and of no simpler one, in which every number is exactly a double."""
    from ddpcheck import strategies
    from ddpcheck.campaigns.drawing import drawn

    problems = {
        "linear": strategies.linear_problems(doubles=True),
        "convex": strategies.convex_problems(doubles=True).filter(lambda p: not p.is_linear),
        "stochastic": strategies.stochastic_problems(doubles=True).filter(
            lambda p: any(len(stage.outcomes) > 1 for stage in p.stages)
        ),
        "markov": strategies.markov_problems(doubles=True).filter(lambda p: not p.is_chain),
        "risk": strategies.risk_problems(doubles=True).filter(lambda p: not p.is_neutral),
        "cyclic": strategies.cyclic_problems(doubles=True).filter(lambda p: p.is_cyclic),
    }[family]
    return drawn(problems, examples=examples, seed=seed)


def _examine(examiner: Examiner, task: tuple[int, Problem]) -> Exchange | None:
    try:
        return examiner.examine(task[1])
    except Undecided:
        return None


_workers_examiner: list[Examiner] = []


def _in_worker(setup: Setup, task: tuple[int, Problem]) -> Exchange | None:
    """A worker serves one run, and keeps its solver for as long as it lives."""
    if not _workers_examiner:
        _workers_examiner.append(Examiner(setup))
    return _examine(_workers_examiner[0], task)
