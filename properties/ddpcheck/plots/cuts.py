"""Cuts over the true cost-to-go. `cuts[i]` are meant to lie under W_i, in the minimising form."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ddpcheck.plots.canvas import label, panels
from ddpcheck.plots.sections import Section, section
from ddpref.formats.risk import risk_text
from ddpref.highs.matrix import double
from ddpref.model.cuts import Cut, Point
from ddpref.model.problem import Problem
from ddpref.runs.record import Hull

MAX_PANELS = 6
NO_TRUTH = "tightest cut (the truth is too large to compute)"
STYLES: dict[str, dict[str, Any]] = {
    "dropped cuts": {"color": "0.6", "linestyle": ":", "linewidth": 0.9},
    "cuts": {"color": "tab:blue", "linestyle": "--", "linewidth": 1.0},
    "invalid cuts": {"color": "tab:red", "linewidth": 1.2},
}


def plot_cuts(
    problem: Problem,
    cuts: Mapping[int, Sequence[Cut]],
    path: Path,
    invalid: Mapping[int, Sequence[tuple[Cut, Point]]] | None = None,
) -> None:
    """A panel for each of a few nodes. Those with `invalid` cuts, each with its witness, come first."""
    invalid = invalid or {}
    possible = drawable(problem)
    nodes = spread((t for t in possible if invalid.get(t)), MAX_PANELS)
    nodes += spread((t for t in possible if cuts.get(t) and t not in nodes), MAX_PANELS - len(nodes))
    with panels(path, len(nodes) or 1, label(problem.name)) as all_axes:
        all_axes[0].set_title("There are no cuts to draw")
        for axes, t in zip(all_axes, sorted(nodes), strict=False):
            faults = dict(invalid.get(t, ()))
            line = section(problem, t, list(faults.values()))
            right = [cut for cut in cuts.get(t, ()) if cut not in faults]
            witnesses = [(cut, x) for cut, x in faults.items() if x[1:] == line.others]
            draw_cuts(axes, line, {"cuts": right, "invalid cuts": list(faults)}, witnesses=witnesses)


def drawable(problem: Problem) -> list[int]:
    """The nodes that have a cost after them, and a state to draw it over."""
    return [node for node in problem.nodes[1:] if problem.branches[node] and problem.states]


def spread(nodes: Iterable[int], count: int) -> list[int]:
    """At most `count` of the nodes, evenly spaced."""
    found = sorted(nodes)
    return [found[round(place)] for place in np.linspace(0, len(found) - 1, min(count, len(found)))]


def draw_cuts(
    axes: Axes,
    line: Section,
    groups: Mapping[str, Sequence[Cut]],
    trial_points: Sequence[Point] = (),
    witnesses: Sequence[tuple[Cut, Point]] = (),
    hull: Hull | None = None,
) -> None:
    """The keys of `groups` are those of STYLES."""
    problem, ends = line.problem, np.array([line.low, line.high])
    marks = np.array([[double(x[0]), *line.heights(cut, np.array([double(x[0])]))] for cut, x in witnesses])
    truth = line.truth([mark[0] for mark in marks])
    if truth is None:
        x = np.linspace(line.low, line.high, 201)
        heights = [problem.sign * line.heights(cut, x) for cuts in groups.values() for cut in cuts]
        highest = problem.sign * np.max(heights, axis=0) if heights else np.full_like(x, np.nan)
        axes.plot(x, highest, color="tab:blue", label=None if hull else NO_TRUTH)
        if hull and np.isfinite(mixed := line.mixtures(hull, x)).any():
            axes.plot(x, mixed, color="tab:purple", label=f"points ({len(hull.points)})")
            axes.fill_between(x, highest, mixed, color="0.85", label="the true value is in here")
    else:
        axes.plot(*truth, color="black", linewidth=2, label="true value")
    if witnesses:
        axes.plot(*marks.T, "o", color="tab:red", clip_on=False, zorder=3, label="where a cut is wrong")
    if line.only is not None:
        axes.axvline(line.only, color="tab:green", linewidth=1, label="the only allowed state on this line")

    # The view is that of the function: a steep cut leaves it, and does not flatten it.
    axes.margins(x=0.02, y=0.15)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for kind, cuts in groups.items():
        if cuts:
            heights = [line.heights(cut, ends) for cut in dict.fromkeys(cuts)]
            axes.plot(ends, np.transpose(heights), **STYLES[kind])[0].set_label(f"{kind} ({len(cuts)})")
    if shown := [double(point[0]) for point in trial_points if line.low <= point[0] <= line.high]:
        place = axes.get_xaxis_transform()
        style: dict[str, Any] = {"color": "tab:orange", "markersize": 5, "clip_on": False, "transform": place}
        axes.plot(shown, [0] * len(shown), "D", label="trial points", **style)

    others = zip(problem.states[1:], line.others, strict=True)
    held = label(", ".join(f"{name} = {double(value):.4g}" for name, value in others))
    risk = problem.measure(line.node)
    axes.set(
        title=f'After {"stage" if problem.is_chain else "node"} "{label(problem.stage(line.node).name)}"'
        + f", under {label(risk_text(risk))}" * bool(risk.tails),
        xlabel=label(problem.states[0]) + (f"\nat {held}" if held else ""),
        ylabel="cost-to-go" if problem.sense == "min" else "value-to-go",
    )
