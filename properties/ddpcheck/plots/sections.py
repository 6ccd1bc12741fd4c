"""The true cost-to-go along the first state, with any other states held still."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from math import nan

import numpy as np
from highspy import Highs

from ddpref.certifying import exact_lp
from ddpref.exact.extensive import extensive_form
from ddpref.exact.tree import Tree
from ddpref.highs import solver
from ddpref.highs.matrix import Floats, double, matrix_of
from ddpref.lp import convex
from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row
from ddpref.model.numbers import ONE, ZERO, rational
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.record import Hull
from ddpref.runs.trees import is_walkable, tree_size

MAX_VARIABLES = 15_000
SECONDS = 10
# A bound this many times further out than the points only stands for no bound.
FAR = 10**8
CONVEX_TOLERANCE = Fraction(1, 1000)


@dataclass(frozen=True)
class Section:
    """States in which the node ends: the first runs from `low` to `high`, and the rest are `others`.

    Where the line meets the domain in the one point `only`, it runs on past that, to show the slopes.
    """

    problem: Problem
    node: int
    low: float
    high: float
    others: tuple[Fraction, ...] = ()
    only: float | None = None

    def heights(self, cut: Cut, x: Floats) -> Floats:
        """In the problem's own sense, as is `truth`."""
        rest = sum((s * value for s, value in zip(cut.slope[1:], self.others, strict=True)), cut.intercept)
        return self.problem.sign * (double(rest) + double(cut.slope[0]) * x)

    def truth(self, also: Sequence[float] = ()) -> tuple[Floats, Floats] | None:
        """W_node at even steps and at `also`, NaN where it is infinite. None if that would take too long."""
        problem, node = self.problem, self.node
        if (
            not is_walkable(problem, node)
            or tree_size(problem, node) * len(problem.branches[node][0].form.bounds) > MAX_VARIABLES
        ):
            return None
        x = np.union1d(np.linspace(self.low, self.high, 201 if problem.is_linear else 25), also)
        with suppress(clock.TimeUp, Undecided), clock.limit(SECONDS):
            value = self._linear() if problem.is_linear else self._convex()
            return x, problem.sign * np.array([value(first) for first in x.tolist()])
        return None

    def mixtures(self, hull: Hull, x: Floats) -> Floats:
        """The bound that the node's points and rays give; NaN where no mixture of them reaches."""
        parts = {str(k): part for k, part in enumerate([*hull.points, *hull.rays])}
        bounds = {"first": Range(), **dict.fromkeys(parts, Range(ZERO, None))}
        mixed = [{k: vector[i] for k, (vector, _) in parts.items()} for i in range(1 + len(self.others))]
        mixed[0]["first"] = -ONE
        rows = [
            Row(f"state {i}", terms, Range(level, level))
            for i, (terms, level) in enumerate(zip(mixed, (ZERO, *self.others), strict=True))
        ]
        rows.append(Row("weights", {str(k): ONE for k in range(len(hull.points))}, Range(ONE, ONE)))
        cost = Affine({k: value for k, (_, value) in parts.items()})
        try:
            highs = solver.load(matrix_of(Form(bounds=bounds, cost=cost, rows=tuple(rows))))
            return np.array([self.problem.sign * _least(highs, first) for first in x.tolist()])
        except Undecided:
            return np.full_like(x, nan)

    def _linear(self) -> Callable[[float], float]:
        tail = extensive_form(self.problem, self.node, (ONE, *self.others))
        return partial(_least, solver.load(matrix_of(tail, Tree(self.problem, self.node).start.outgoing)))

    def _convex(self) -> Callable[[float], float]:
        planes = convex.Planes()

        def value(first: float) -> float:
            tail = extensive_form(self.problem, self.node, (rational(round(first, 12)), *self.others))
            lower = convex.minimise(tail, exact_lp.solve, CONVEX_TOLERANCE, planes).lower
            return nan if lower is None else double(lower)

        return value


def _least(highs: Highs, first: float) -> float:
    """With the first column held there. NaN if there is no optimum."""
    clock.check()
    highs.changeColBounds(0, first, first)
    return highs.getObjectiveValue() if solver.run(highs) == "optimal" else nan


def section(problem: Problem, node: int, points: Sequence[Sequence[Fraction]]) -> Section:
    """Through the last point and across the domain, or some way past the points where that has no end."""
    domain = problem.domains[node]
    if not points:
        inside = convex.minimise(replace(domain, cost=Affine()), exact_lp.solve).point
        points = [[inside[name] for name in domain.outgoing] if inside else list(problem.initial.values())]
    first, *rest = domain.outgoing
    others = tuple(points[-1][1:])
    held = tuple(Row("", {name: ONE}, Range(x, x)) for name, x in zip(rest, others, strict=True))
    seen = [double(point[0]) for point in points]
    margin = max(max(seen) - min(seen), *map(abs, seen), 1.0) / 2
    ends = [min(seen) - margin, max(seen) + margin]
    for end, sign in enumerate((1, -1)):
        line = replace(domain, cost=Affine({first: Fraction(sign)}), rows=domain.rows + held)
        with suppress(Undecided):
            least = convex.minimise(line, exact_lp.solve, CONVEX_TOLERANCE).lower
            if least is not None and abs(least) < FAR * margin:
                ends[end] = double(sign * least)
    if ends[1] - ends[0] <= 1e-6 * margin:
        return Section(problem, node, seen[-1] - margin, seen[-1] + margin, others, only=seen[-1])
    return Section(problem, node, ends[0], ends[1], others)
