"""One seeded Hypothesis search, which goes on after a failure and shrinks each kind of failure apart."""

import hashlib
import tempfile
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis.strategies import SearchStrategy

Case = TypeVar("Case")
Kind = TypeVar("Kind", bound=Hashable)

# Every setting is given, since the defaults change when the variable CI is set.
SETTINGS = hypothesis.settings(
    database=None,
    deadline=None,
    derandomize=False,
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
    """The smallest case found for each kind of failure that is not `known` already.

    `examine` gives the kinds of failure that a case shows. It is called once on each of `examples` cases
    that differ in their `repr` (fewer if the strategy runs dry). Shrinking calls `still_fails` instead,
    where there is one, and never twice on one case. An exception from either ends the search.
    """
    state = _Search(examine, still_fails or (lambda case, kind: kind in examine(case)), examples, known)
    with _scratch_home():
        while state.next_failure(cases, seed, shrink_seconds):
            pass
    return state.smallest


class _Failed(Exception):
    """Tells Hypothesis that the case shows the failure that is being shrunk."""


class _Stop(BaseException):
    """Ends Hypothesis's run at once: it would take an Exception for one more failure to shrink."""


class _Search(Generic[Case, Kind]):
    def __init__(
        self,
        examine: Callable[[Case], Sequence[Kind]],
        still_fails: Callable[[Case, Kind], bool],
        examples: int,
        known: Collection[Kind],
    ) -> None:
        self.smallest: dict[Kind, Case] = {}
        self._examine, self._still_fails, self._examples, self._known = examine, still_fails, examples, known
        self._examined: dict[str, Sequence[Kind]] = {}

    def next_failure(self, cases: SearchStrategy[Case], seed: int | str, shrink_seconds: float) -> bool:
        """Draw the seed's cases from the start, and shrink the first new failure. False if there is none."""
        target: list[Kind] = []
        tried: dict[str, bool] = {}
        deadline = 0.0

        def fails(case: Case) -> bool:
            nonlocal deadline
            key = fingerprint(case)
            if not target:
                target.extend(self._new_kinds(key, case)[:1])
                tried[key], deadline = bool(target), time.monotonic() + shrink_seconds
                self.smallest.update(dict.fromkeys(target, case))
            elif time.monotonic() > deadline:
                raise _Stop
            elif key not in tried:
                tried[key] = self._still_fails(case, target[0])
                if tried[key]:
                    self.smallest[target[0]] = case
            return tried[key]

        @hypothesis.seed(seed)
        @hypothesis.settings(SETTINGS, max_examples=4 * self._examples + 10)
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
        return bool(target)

    def _new_kinds(self, key: str, case: Case) -> list[Kind]:
        if key not in self._examined:
            if len(self._examined) == self._examples:
                raise _Stop
            self._examined[key] = self._examine(case)
        return [kind for kind in self._examined[key] if kind not in self._known and kind not in self.smallest]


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
