"""A run in one figure: its bounds, and its cuts at a few stages."""

from pathlib import Path

from matplotlib.axes import Axes

from ddpcheck.plots.bounds import draw_bounds
from ddpcheck.plots.canvas import label, panels
from ddpcheck.plots.cuts import MAX_PANELS, draw_cuts, spread
from ddpcheck.plots.sections import Section, section
from ddpref.runs.record import Run


def plot_run(run: Run, path: Path) -> None:
    problem = run.problem
    stages = (
        spread(range(1, len(problem.stages)), MAX_PANELS - 1) if run.iterations and problem.states else []
    )
    with panels(path, 1 + len(stages), label(problem.name)) as (first, *rest):
        draw_bounds(first, run)
        for axes, t in zip(rest, stages, strict=True):
            points = [iteration.steps[t].point for iteration in run.iterations]
            draw_selection(axes, run, section(problem, t, points))


def draw_selection(axes: Axes, run: Run, line: Section) -> None:
    """The cuts of one stage that were kept at the end of the run, and those that were not."""
    steps = [iteration.steps[line.t] for iteration in run.iterations]
    dropped = [step.cut for k, step in enumerate(steps) if step.cut and k not in steps[-1].selected]
    points = [step.point for step in steps if step.point[1:] == line.others]
    draw_cuts(axes, line, {"dropped cuts": dropped, "cuts": run.approximation(line.t)}, points)
