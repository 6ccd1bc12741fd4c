"""Whether a reported trajectory is feasible, and what it costs.

A solver reports the outgoing states and any other variables that it likes. Each stage is solved exactly for
the variables that are left, with every constraint eased by the tolerance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ddpcheck.auditing.horizons import least
from ddpcheck.conformance.faults import Fault
from ddpref.lp import convex
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import Stage
from ddpref.runs.wording import number, state_text


class Cost(NamedTuple):
    """In the minimising form, up to `margin`. If variables were left out, it is the least possible."""

    value: Fraction
    margin: Fraction
    is_complete: bool


def trajectory_cost(problem: Problem, steps: Sequence[Values], tolerance: Fraction) -> Cost:
    """For a deterministic problem. Raises Fault if the trajectory is not feasible."""
    state, reach = tuple(problem.initial.values()), ONE
    value, size, is_complete = ZERO, ONE, True
    for stage, [(weight, form, _, _)], step in zip(problem.stages, problem.branches[:-1], steps, strict=True):
        place = f'Stage "{stage.name}" of the trajectory'
        fixed = {name: Range(x, x) for name, x in zip(form.incoming, state, strict=True)}
        spans = {**form.bounds, **fixed}
        known = {name: _within(place, name, x, spans[name], tolerance) for name, x in step.items()}
        known |= zip(form.incoming, state, strict=True)
        bounds = spans | {name: Range(x, x) for name, x in known.items()}
        rows = tuple(_eased(row, known, tolerance) for row in form.rows)
        minimum = least(Form(form.cost, bounds, rows, form.epigraphs), tolerance or convex.TOLERANCE)
        after = tuple(known[name] for name in form.outgoing)
        if minimum.lower is None:
            move = f"from {state_text(problem, state)} to {state_text(problem, after)}"
            conflict = _conflict(stage, minimum.rows)
            raise Fault("feasibility", f"{place}, {move}, cannot meet {conflict}.")
        point = minimum.relaxed.point
        whole = convex.lifted(form, known) if all(v.name in known for v in stage.variables) else None
        reach *= weight
        value += reach * (minimum.lower if whole is None else form.cost(whole))
        size += reach * _size(form.cost, point)
        state, is_complete = after, is_complete and whole is not None
    return Cost(value, tolerance * size, is_complete)


def _within(place: str, name: str, value: Fraction, span: Range, tolerance: Fraction) -> Fraction:
    """The nearest value in the span, which must be close."""
    nearest = span.nearest(value)
    if abs(nearest - value) > tolerance * (1 + abs(nearest)):
        relation = "" if span.lower == span.upper else "at least " if value < nearest else "at most "
        message = f"{place} has {name} = {number(value)}, which must be {relation}{number(nearest)}."
        raise Fault("feasibility", message)
    return nearest


def _size(function: Affine, values: Values) -> Fraction:
    terms = (abs(c) * (1 + abs(values.get(name, ZERO))) for name, c in function.terms.items())
    return sum(terms, abs(function.constant))


def _eased(row: Row, known: Values, tolerance: Fraction) -> Row:
    side = max((abs(end) for end in row.sides if end is not None), default=ZERO)
    slack = tolerance * (1 + _size(Affine(row.terms, side), known))
    return replace(row, sides=row.sides.plus(Range(-slack, slack)))


def _conflict(stage: Stage, rows: Mapping[str, Fraction]) -> str:
    named = stage.constraints_by_row
    return " together with ".join(f"{named[row]!s:.200}" for row in rows if row in named) or "its constraints"
