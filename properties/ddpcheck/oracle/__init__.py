"""Verdicts on other people's cuts and solvers."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddpcheck.oracle.auditing import audit
    from ddpcheck.oracle.decorator import parametrize_with_checks

__all__ = ["audit", "parametrize_with_checks"]

_HOMES = {"audit": "auditing", "parametrize_with_checks": "decorator"}


def __getattr__(name: str) -> object:
    """Each is imported when it is first used, since they need HiGHS and pytest."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
