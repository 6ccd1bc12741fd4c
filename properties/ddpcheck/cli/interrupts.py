"""Ctrl-C while results are being saved."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_ctrl_c_ignored() -> Iterator[None]:
    """A Ctrl-C that comes just too late to stop the work does not lose its results. A second one does."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, previous))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
