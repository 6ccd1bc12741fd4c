"""One seeded Hypothesis search, which goes on after a failure and shrinks each kind of failure apart."""

import hashlib
import tempfile
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Generic, TypeVar

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis.strategies import SearchStrategy

Case = TypeVar("Case")
Kind = TypeVar("Kind", bound=Hashable)

# Every setting is given, since the defaults change when the variable CI is set. A search is made of many
# short runs: from its tenth case on, Hypothesis follows each fresh case with six near copies of it.
SETTINGS = hypothesis.settings(
    database=None,
    deadline=None,
    derandomize=False,
    max_examples=9,
    phases=(Phase.generate, Phase.shrink),
    print_blob=False,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
    verbosity=Verbosity.quiet,
)


def fingerprint(case: object) -> str:
    return hashlib.sha256(repr(case).encode()).hexdigest()[:16]


def search(
    cases: SearchStrategy[Case],
    examine: Callable[[Case], Sequence[Kind]],
    *,
    examples: int,
    seed: int | str,
    known: Collection[Kind] = (),
    still_fails: Callable[[Case, Kind], bool] | None = None,
    shrink_seconds: float = 60,
) -> dict[Kind, Case]:
    """A shrunk case for each kind of failure that is not `known` already. One case may serve several kinds.

    `examine` gives the kinds of failure that a case shows. It is called once on each of `examples` cases
    that differ in their `repr`, the simplest first (fewer if the strategy runs dry). Shrinking calls
    `still_fails` instead, where there is one. An exception from either ends the search.
    """
    fails = still_fails or (lambda case, kind: kind in examine(case))
    state = _Search(cases, examine, fails, examples, known, shrink_seconds)
    with _scratch_home():
        for number in count():
            before = len(state.examined)
            while state.shrink_next_failure(f"{seed} {number}"):
                pass
            if len(state.examined) in (before, examples):
                break
    return state.smallest


class _Failed(Exception):
    """Tells Hypothesis that the case shows the failure that is being shrunk."""


class _Stop(BaseException):
    """Ends Hypothesis's run at once: it would take an Exception for one more failure to shrink."""


@dataclass
class _Search(Generic[Case, Kind]):
    cases: SearchStrategy[Case]
    examine: Callable[[Case], Sequence[Kind]]
    still_fails: Callable[[Case, Kind], bool]
    examples: int
    known: Collection[Kind]
    shrink_seconds: float
    smallest: dict[Kind, Case] = field(default_factory=dict)
    examined: dict[str, Sequence[Kind]] = field(default_factory=dict)

    def shrink_next_failure(self, seed: str) -> bool:
        """Draw the seed's cases from the start, and shrink the first new failure. False if there is none."""
        target: Kind | None = None
        tried: dict[str, bool] = {}
        deadline = 0.0

        def fails(case: Case) -> bool:
            nonlocal target, deadline
            key = fingerprint(case)
            if target is None:
                target = self._new_kind(key, case)
                if target is not None:
                    tried[key], deadline = True, time.monotonic() + self.shrink_seconds
                    self.smallest[target] = case
            elif time.monotonic() > deadline:
                raise _Stop
            elif key not in tried:
                tried[key] = self.still_fails(case, target)
                if tried[key]:
                    self.smallest[target] = case
            return tried.get(key, False)

        _run_hypothesis(self.cases, fails, seed)
        return target is not None

    def _new_kind(self, key: str, case: Case) -> Kind | None:
        if key not in self.examined:
            if len(self.examined) == self.examples:
                raise _Stop
            self.examined[key] = self.examine(case)
        for kind in self.examined[key]:
            if kind not in self.known and kind not in self.smallest:
                distinct = {fingerprint(shrunk): shrunk for shrunk in self.smallest.values()}.values()
                serving = [shrunk for shrunk in distinct if self.still_fails(shrunk, kind)]
                if not serving:
                    return kind
                self.smallest[kind] = serving[0]
        return None


def _run_hypothesis(cases: SearchStrategy[Case], fails: Callable[[Case], bool], seed: str) -> None:
    @hypothesis.seed(seed)
    @hypothesis.settings(SETTINGS)
    @hypothesis.given(cases)
    def run(case: Case) -> None:
        try:
            failed = fails(case)
        except Exception as error:
            raise _Stop(error) from None
        if failed:
            raise _Failed

    try:
        with suppress(_Failed):
            run()
    except _Stop as stop:
        if stop.args:
            raise stop.args[0] from stop.args[0].__cause__


@contextmanager
def _scratch_home() -> Iterator[None]:
    """Hypothesis writes its caches to the working directory even without a database."""
    before = configuration.storage_directory(intent_to_write=False)
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(before.path)
