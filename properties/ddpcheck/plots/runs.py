"""A run in one figure: its bounds, and its cuts at a few nodes."""

from pathlib import Path

from matplotlib.axes import Axes

from ddpcheck.plots.bounds import draw_bounds
from ddpcheck.plots.canvas import label, panels
from ddpcheck.plots.cuts import MAX_PANELS, draw_cuts, drawable, spread
from ddpcheck.plots.sections import Section, section
from ddpref.runs.record import Run


def plot_run(run: Run, path: Path) -> None:
    problem = run.problem
    nodes = spread((node for node in drawable(problem) if run.visits(node)), MAX_PANELS - 1)
    with panels(path, 1 + len(nodes), label(problem.name)) as (first, *rest):
        draw_bounds(first, run)
        for axes, node in zip(rest, nodes, strict=True):
            draw_selection(axes, run, section(problem, node, [step.point for step in run.visits(node)]))


def draw_selection(axes: Axes, run: Run, line: Section) -> None:
    """The cuts of one node that were kept at the end of the run, and those that were not."""
    steps = run.visits(line.node)
    dropped = [step.cut for k, step in enumerate(steps) if step.cut and k not in steps[-1].selected]
    points = [step.point for step in steps if step.point[1:] == line.others]
    groups = {"dropped cuts": dropped, "cuts": run.approximation(line.node)}
    draw_cuts(axes, line, groups, points, hull=run.hulls[line.node] if run.hulls else None)
