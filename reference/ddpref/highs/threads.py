"""HiGHS keeps one pool of threads, and refuses a model that asks for another number. Ours ask for one."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def own_pool() -> Iterator[None]:
    """Between our models and a user's: within the block and after it, the first to solve sizes the pool."""
    _dissolve()
    try:
        yield
    finally:
        _dissolve()


def _dissolve() -> None:
    # There is no pool before highspy is loaded, which a small exact solve never does.
    if highs := getattr(sys.modules.get("highspy"), "Highs", None):
        highs.resetGlobalScheduler(True)
