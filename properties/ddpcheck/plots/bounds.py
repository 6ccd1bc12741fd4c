"""The bounds of a run, by iteration."""

from math import nan

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ddpref.highs.matrix import Floats, double
from ddpref.runs.record import Run


def draw_bounds(axes: Axes, run: Run) -> None:
    """Each iteration's own figures, in the problem's sense, so that a bound that falls is seen to."""
    sign = run.problem.sign
    names = ("lower", "upper")[::sign]
    other = "points" if run.hulls else "decisions"
    labels = f"{names[0]} bound, from the cuts", f"{names[1]} bound, from the {other}"
    for values, name in zip(_sides(run), labels, strict=True):
        if (known := np.isfinite(values)).any():
            axes.plot(known.nonzero()[0] + 1, sign * values[known], marker=".", label=name)
    axes.set(title="Bounds" if axes.lines else "No bound was found", xlabel="iteration", ylabel="objective")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def draw_gap(axes: Axes, run: Run, name: str, style: str) -> None:
    """The gap between the best bounds so far, while it is above zero."""
    bounds, costs = _sides(run)
    gaps = np.fmin.accumulate(costs) - np.fmax.accumulate(bounds)
    axes.plot(np.arange(len(gaps)) + 1, np.where(gaps > 0, gaps, nan), style, fillstyle="none", label=name)
    axes.set(title="Gap between the best bounds", xlabel="iteration", ylabel="gap", yscale="log")


def _sides(run: Run) -> tuple[Floats, Floats]:
    return (
        np.array([nan if step.bound is None else double(step.bound) for step in run.iterations]),
        np.array([nan if step.cost is None else double(step.cost) for step in run.iterations]),
    )
