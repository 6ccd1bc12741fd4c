"""Figures. They are drawn in floating point and prove nothing. The modules here need Matplotlib."""

from pathlib import Path

from ddpref.model.errors import InputError

SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name of a figure must end in one of {', '.join(SUFFIXES)}")
