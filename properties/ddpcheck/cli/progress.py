"""Progress on standard error: a bar in a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from ddpcheck.cli.output import note, plain

SECONDS_BETWEEN_LINES = 5.0


class Update(Protocol):
    def __call__(self, done: int, total: int | None = None, detail: str = "") -> None: ...


@contextmanager
def progress(label: str) -> Iterator[Update]:
    """Gives `update(done, total, detail)`, which is cheap enough to call at every step."""
    with _bar(label) if sys.stderr.isatty() else _lines(label) as update:
        yield update


@contextmanager
def _lines(label: str) -> Iterator[Update]:
    last = time.monotonic()

    def update(done: int, total: int | None = None, detail: str = "") -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
            note(plain(f"{label}: {count}  {detail}".rstrip()))

    yield update


@contextmanager
def _bar(label: str) -> Iterator[Update]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True, markup=False, emoji=False, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(plain(label), total=None, detail="")

        def update(done: int, total: int | None = None, detail: str = "") -> None:
            bar.update(task, completed=done, total=total, detail=plain(detail))

        yield update
