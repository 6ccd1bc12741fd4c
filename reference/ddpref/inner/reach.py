"""Boxes around the states that each node can reach from the initial one, by interval arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce

from ddpref.lp.rounding import rounded
from ddpref.model.form import Form
from ddpref.model.linear import Range
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.runs import clock

Box = Sequence[Range]
DIGITS, PASSES_OVER_ROWS, ROUNDS_OF_WIDENING = 6, 2, 30


def reach(problem: Problem) -> list[Box]:
    """Round a cycle a box is widened until it holds what it leads to, and in the end it takes its bounds."""
    boxes: dict[int, Box] = {0: problem.domains[0].box}
    changed, rounds = {0}, 0
    while changed:
        for node in range(len(problem.branches)):
            for branch in problem.branches[node] if node in changed else ():
                clock.check()
                new, old = _image(branch.form, boxes[node]), boxes.get(branch.node)
                if old is not None:
                    growth = None if rounds > ROUNDS_OF_WIDENING else ONE * bool(rounds)
                    spans = zip(old, new, branch.form.box, strict=True)
                    new = [_widened(before, after, growth).meet(bounds) for before, after, bounds in spans]
                if new != old:
                    boxes[branch.node] = new
                    changed.add(-branch.node if branch.node <= node else branch.node)
            changed.discard(node)
        changed, rounds = {-node for node in changed}, rounds + 1
    return [boxes[node] for node in range(len(problem.branches))]


def _widened(old: Range, new: Range, growth: Fraction | None) -> Range:
    """An end that has to move goes on by `growth` times as far again, or for None without limit."""
    ends = zip(old, old.hull(new), strict=True)
    return Range(
        *(
            a if a == b else None if a is None or b is None or growth is None else b + growth * (b - a)
            for a, b in ends
        )
    )


def _image(form: Form, before: Box) -> Box:
    spans = {**form.bounds, **dict(zip(form.incoming, before, strict=True))}
    for row in form.rows * PASSES_OVER_ROWS:
        for name in (
            name for name in row.terms if row.terms[name] and (None in spans[name] or name in form.outgoing)
        ):
            others = (spans[other].scaled(-c) for other, c in row.terms.items() if c and other != name)
            narrower = spans[name].meet(reduce(Range.plus, others, row.sides).scaled(1 / row.terms[name]))
            spans[name] = spans[name] if narrower.is_empty else narrower
    ways = (math.floor, math.ceil)
    return [
        Range(
            *(
                None if end is None else rounded(end, DIGITS, way)
                for end, way in zip(spans[name], ways, strict=True)
            )
        ).meet(form.bounds[name])
        for name in form.outgoing
    ]
