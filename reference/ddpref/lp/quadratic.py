"""The exact optimum of a quadratic cost under linear constraints, which is rational.

Tangent planes come near enough to show which constraints bind. With those known, the optimality conditions
are linear, and an LP finds a point that meets them. The tangents at that point then leave no gap.
"""

from collections import defaultdict
from fractions import Fraction

from ddpref.lp import convex
from ddpref.lp.answers import Solver
from ddpref.model.form import Form, Plane
from ddpref.model.functions import SQUARE
from ddpref.model.linear import Affine, Range, Row, Values, lagrangian, weighted_sum
from ddpref.model.numbers import ONE, ZERO


def is_quadratic(form: Form) -> bool:
    """Every curve is a square, and only the cost uses it."""
    used = {name for row in form.rows for name in row.terms}
    used |= {
        name for epigraph in form.epigraphs for argument in epigraph.arguments for name in argument.terms
    }
    return all(curve.function == SQUARE and name not in used for name, curve in form.curves.items())


def minimise(form: Form, solver: Solver, planes: convex.Planes) -> convex.Minimum:
    for digits in range(2, 40, 3):
        near = convex.minimise(form, solver, Fraction(1, 10**digits), planes)
        if near.status != "optimal" or near.lower == near.upper:
            break
        if (optimum := _stationary_point(form, near, solver)) is not None:
            touching = convex.Planes()
            for curve in form.curves.values():
                u = curve.arguments[0](optimum)
                touching.add(curve, Plane(curve.name, (2 * u,), -u * u))
            relaxed, point = solver(touching.relax(form)), convex.lifted(form, optimum)
            assert point is not None
            return convex.Minimum(relaxed, point, form.cost(point), touching.duals(relaxed))
    return near


def _stationary_point(form: Form, near: convex.Minimum, solver: Solver) -> Values | None:
    """A point that meets the Karush-Kuhn-Tucker conditions with multipliers only where `near` has them."""
    duals = near.relaxed.duals
    reduced = lagrangian(form.cost, duals.items())
    assert reduced is not None
    bounds = {name: span for name, span in form.bounds.items() if name not in form.curves}
    limits = [Row(name, {name: ONE}, span) for name, span in bounds.items()]
    prices = [(row, duals.get(row, ZERO)) for row in form.rows]
    prices += [(row, reduced.terms.get(row.name, ZERO)) for row in limits]

    gradient = defaultdict(
        list, {name: [(ONE, Affine({}, form.cost.terms.get(name, ZERO)))] for name in bounds}
    )
    for curve in form.curves.values():
        for name, coefficient in curve.arguments[0].terms.items():
            gradient[name].append(
                (2 * form.cost.terms.get(curve.name, ZERO) * coefficient, curve.arguments[0])
            )

    rows = list(form.rows)
    for number, (row, price) in enumerate(prices):
        if price:
            side, multiplier = row.sides.lower if price > 0 else row.sides.upper, f"#multiplier:{number}"
            rows.append(Row("", row.terms, Range(side, side)))
            signed = Range(ZERO, None) if price > 0 else Range(None, ZERO)
            bounds[multiplier] = Range() if row.sides.lower == row.sides.upper else signed
            for name, coefficient in row.terms.items():
                gradient[name].append((-coefficient, Affine({multiplier: ONE})))
    for derivative in map(weighted_sum, gradient.values()):
        rows.append(Row("", derivative.terms, Range(-derivative.constant, -derivative.constant)))

    found = solver(Form(Affine(), bounds, tuple(rows)))
    return found.point if found.status == "optimal" else None
