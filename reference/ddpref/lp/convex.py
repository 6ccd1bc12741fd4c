"""The least value of a form, enclosed by exact LPs. A form with no curves takes one LP and has no gap.

Tangent planes in place of the curves give an LP whose value is a lower bound. Lifting its point onto the
curves gives an upper bound, if that is feasible. If not, the nonlinear constraints are tightened a little.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from ddpref.lp.answers import Solution, Solver, Status, is_feasible
from ddpref.lp.rays import lifted_ray
from ddpref.lp.rounding import rounded
from ddpref.lp.tangents import tangent
from ddpref.model.form import Epigraph, Form, Plane
from ddpref.model.linear import Affine, Row, Values, dot
from ddpref.model.numbers import ONE, ZERO
from ddpref.runs.failures import Undecided

TOLERANCE = Fraction(1, 10**7)
MAX_ROUNDS = 200
MAX_ROUNDS_UNBOUNDED = 60
MAX_FAILED_TIGHTENINGS = 6
IDLE_PLANES_PER_CURVE = 6


@dataclass(frozen=True)
class Minimum:
    """`lower <= least value <= upper`. `upper` is the cost of `point`, which is exactly feasible.

    `point` is None where no such point was found. `relaxed` answers the last LP; `planes` has the duals of
    its tangent planes and `rows` those of its named rows. An unbounded form falls along `relaxed.ray`.
    """

    relaxed: Solution
    point: Values | None = None
    upper: Fraction | None = None
    planes: tuple[tuple[Plane, Fraction], ...] = ()

    @property
    def status(self) -> Status:
        return self.relaxed.status

    @property
    def lower(self) -> Fraction | None:
        return self.relaxed.value if self.status == "optimal" else None

    @property
    def rows(self) -> dict[str, Fraction]:
        return {row.name: y for row, y in self.relaxed.duals.items() if row.name}


class Planes:
    """The tangent planes found so far, oldest first. They hold for every form with the same curves."""

    def __init__(self) -> None:
        self.rows: dict[Plane, Row] = {}

    def add(self, curve: Epigraph, plane: Plane) -> None:
        if plane not in self.rows:
            self.rows[plane] = replace(curve.row(plane.slope, plane.intercept), name="")

    def relax(self, form: Form) -> Form:
        return Form(form.cost, form.bounds, (*form.rows, *self.rows.values()))

    def duals(self, solution: Solution) -> tuple[tuple[Plane, Fraction], ...]:
        return tuple(
            (plane, solution.duals[row]) for plane, row in self.rows.items() if row in solution.duals
        )

    def prune(self, solution: Solution) -> None:
        """Forget all but the newest of the planes that the solution does not rest on."""
        idle: dict[str, list[Plane]] = {}
        for plane, row in self.rows.items():
            if row not in solution.duals:
                idle.setdefault(plane.epigraph, []).append(plane)
        for planes in idle.values():
            for plane in planes[:-IDLE_PLANES_PER_CURVE]:
                del self.rows[plane]


def minimise(
    form: Form, solver: Solver, tolerance: Fraction = TOLERANCE, planes: Planes | None = None
) -> Minimum:
    """The form has no incoming states. The enclosure is wider than `tolerance` only if refining it failed."""
    if not form.curves:
        solution = solver(form)
        if solution.status == "infeasible":
            return Minimum(solution)
        return Minimum(solution, solution.point, form.cost(solution.point))

    planes, digits = planes or Planes(), digits_for(tolerance)
    relaxed = _bounded_relaxation(form, solver, planes, digits)
    if relaxed.status == "unbounded":
        return _unbounded(form, solver, relaxed)
    best, failures = None, 0
    for _ in range(MAX_ROUNDS):
        if relaxed.status == "infeasible":
            break
        known = len(planes.rows)
        candidate = _refine(form, relaxed.point, planes, digits)
        if candidate is not None and not is_feasible(form, candidate):
            margin = _margin(form, relaxed, tolerance) / 16**failures
            inside = (
                solver(planes.relax(tightened(form, margin))) if _breach(form, candidate) <= margin else None
            )
            failures += inside is not None and inside.status != "optimal"
            candidate = _refine(form, inside.point, planes, digits) if inside and inside.point else None
        if candidate is not None and is_feasible(form, candidate):
            best = min(best or candidate, candidate, key=form.cost)
        is_close = best is not None and form.cost(best) - relaxed.value <= tolerance
        if is_close or len(planes.rows) == known or failures > MAX_FAILED_TIGHTENINGS:
            break
        relaxed = solver(planes.relax(form))
    minimum = Minimum(relaxed, best, None if best is None else form.cost(best), planes.duals(relaxed))
    planes.prune(relaxed)
    return minimum


def digits_for(tolerance: Fraction) -> int:
    """How many digits planes and cuts keep. It depends on the tolerance alone, so numbers do not grow."""
    return min(9 + int(1 / tolerance).bit_length() * 3 // 10, 40)


def lifted(form: Form, point: Values) -> Values | None:
    """The point with each helper variable at its function's value, or None if one has no value there."""
    values = dict(point)
    for epigraph in form.epigraphs:
        height = _height(epigraph, values)
        if height is None:
            return None
        values[epigraph.name] = height
    return values


def _height(epigraph: Epigraph, values: Values) -> Fraction | None:
    try:
        enclosure = epigraph.function.value([argument(values) for argument in epigraph.arguments])
    except OverflowError:
        return None
    return None if enclosure is None else enclosure.high


def _refine(form: Form, point: Values, planes: Planes, digits: int) -> Values | None:
    """Add a tangent for each curve that the point is below. Returns `lifted(form, point)`."""
    values, has_value = dict(point), True
    for epigraph in form.epigraphs:
        name, height = epigraph.name, _height(epigraph, values)
        if name in form.curves and (height is None or height > point[name]):
            u = [argument(values) for argument in epigraph.arguments]
            planes.add(epigraph, tangent(epigraph, u, point[name], digits))
        values[name] = point[name] if height is None else height
        has_value &= height is not None
    return values if has_value else None


def _bounded_relaxation(form: Form, solver: Solver, planes: Planes, digits: int) -> Solution:
    """Add tangents further and further along the LP's ray, until it has none or the form has one too."""
    for curve in form.curves.values():
        if not any(plane.epigraph == curve.name for plane in planes.rows):
            planes.add(curve, tangent(curve, [ONE] * len(curve.arguments), ONE, digits))
    for attempt in range(MAX_ROUNDS_UNBOUNDED):
        relaxed = solver(planes.relax(form))
        if relaxed.status != "unbounded":
            return relaxed
        if (ray := lifted_ray(form, relaxed.ray)) is not None:
            return replace(relaxed, ray=ray)
        stride = max(abs(dot(a.terms, relaxed.ray)) for c in form.curves.values() for a in c.arguments) or ONE
        far = {name: x + 4**attempt * relaxed.ray[name] / stride for name, x in relaxed.point.items()}
        _refine(form, far, planes, digits)
    raise Undecided("a convex problem seems to be unbounded, or to have no least value: bound its variables")


def _unbounded(form: Form, solver: Solver, relaxed: Solution) -> Minimum:
    """The ray is one of the form itself, so all that is left to find is a feasible point."""
    feasible = minimise(replace(form, cost=Affine()), solver)
    if feasible.status == "infeasible":
        return feasible
    if feasible.point is None:
        raise Undecided("a convex problem is unbounded if it is feasible, but no feasible point was found")
    return Minimum(relaxed, feasible.point, form.cost(feasible.point))


def nonlinear_rows(form: Form) -> list[Row]:
    """The constraints that depend on a curve. Each has an upper side alone."""
    curved = set(form.curves)
    for epigraph in form.epigraphs:
        if any(not curved.isdisjoint(argument.terms) for argument in epigraph.arguments):
            curved.add(epigraph.name)
    return [row for row in form.rows if row.sides.lower is None and not curved.isdisjoint(row.terms)]


def tightened(form: Form, margin: Fraction) -> Form:
    moved = {row: replace(row, sides=row.sides.shifted(-margin)) for row in nonlinear_rows(form)}
    return replace(form, rows=tuple(moved.get(row, row) for row in form.rows))


def _margin(form: Form, relaxed: Solution, tolerance: Fraction) -> Fraction:
    """A tightening that costs about half of the tolerance, at the prices that the duals give."""
    price = sum((abs(relaxed.duals.get(row, ZERO)) for row in nonlinear_rows(form)), ONE)
    return Fraction(1, int(rounded(2 * price / tolerance, 1)) + 1)


def _breach(form: Form, point: Values) -> Fraction:
    return max(
        (dot(row.terms, point) - (row.sides.upper or ZERO) for row in nonlinear_rows(form)), default=ZERO
    )
