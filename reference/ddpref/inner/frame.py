"""Rays and starting points that together cover each node's states, and what stands in the way if none do."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import product
from math import prod
from typing import NamedTuple

from ddpref.deriving.ceilings import Held
from ddpref.inner.rays import find_rays
from ddpref.inner.reach import reach
from ddpref.lp.answers import Solver
from ddpref.model.cuts import Point
from ddpref.model.linear import Range
from ddpref.model.problem import Problem

MAX_CORNERS = 64


class Frame(NamedTuple):
    """For each node, its rays, and the states at which to try for points first.

    `open_sides` lists each node, state and side ("lower" or "upper") that neither covers.
    """

    rays: Sequence[Sequence[Held]]
    corners: Sequence[Sequence[Point]]
    open_sides: Sequence[tuple[int, str, str]]


def frame_of(problem: Problem, solver: Solver) -> Frame:
    """A ray spares one end of its state's range. Where a needed end has no bound, its reach is tried."""
    rays, reachable = find_rays(problem, solver), cache(partial(reach, problem))
    corners: list[list[Point]] = [[] for _ in problem.branches]
    open_sides = []
    for node in (node for node in problem.nodes if problem.branches[node]):
        choices = []
        for k, (name, span) in enumerate(zip(problem.states, problem.domains[node].box, strict=True)):
            signs = {ray.vector[k] for ray in rays[node]}
            if None in (ends := _ends(span, signs, problem.initial[name])).values():
                ends = _ends(reachable()[node][k], signs, problem.initial[name])
            open_sides += [(node, name, side) for side, end in ends.items() if end is None]
            choices.append(
                sorted({end for end in ends.values() if end is not None} or {problem.initial[name]})
            )
        corners[node] = _corners(choices)
    return Frame(rays, corners, open_sides)


def _ends(span: Range, signs: set[Fraction], initial: Fraction) -> dict[str, Fraction | None]:
    """The ends of a state's range that points have to take, given the signs of its rays."""
    if {1, -1} <= signs:
        return {"any": next(end for end in (*span, initial) if end is not None)}
    return {
        side: end
        for side, end, sign in zip(("lower", "upper"), span, (-1, 1), strict=True)
        if sign not in signs
    }


def _corners(choices: Sequence[Sequence[Fraction]]) -> list[Point]:
    """Those of the box, or if they are too many, those of a simplex around it."""
    if prod(map(len, choices)) <= MAX_CORNERS:
        return list(map(Point, product(*choices)))
    wide, base = [k for k, ends in enumerate(choices) if len(ends) > 1], [ends[0] for ends in choices]
    far = ([*base[:k], base[k] + len(wide) * (choices[k][1] - base[k]), *base[k + 1 :]] for k in wide)
    return [Point(base), *map(Point, far)]
