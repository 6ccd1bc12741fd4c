"""The maximum of some cuts, compared with another over a whole set of states."""

from collections.abc import Collection
from fractions import Fraction
from functools import lru_cache

from ddpref.exact.stage import above
from ddpref.lp import convex, simplex
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, dot
from ddpref.model.stage import THETA
from ddpref.runs.failures import Undecided

# The maximum of no cuts. It is only ever compared.
MINUS_INFINITY = float("-inf")
Height = Fraction | float


def height(cuts: Collection[Cut], point: Point) -> Height:
    return max((cut(point) for cut in cuts), default=MINUS_INFINITY)


def where_lower(cuts: Collection[Cut], others: Collection[Cut], domain: Form) -> Point | None:
    """A state of the domain at which the maximum of `cuts` is below that of `others`, if there is one."""
    kept = frozenset(cuts)
    states = (_where_above(cut, kept, domain) for cut in others if cut not in kept)
    return next((state for state in states if state is not None), None)


def are_equal(cuts: Collection[Cut], others: Collection[Cut], domain: Form) -> bool:
    return where_lower(cuts, others, domain) is None and where_lower(others, cuts, domain) is None


@lru_cache(maxsize=1024)
def _where_above(cut: Cut, others: frozenset[Cut], domain: Form) -> Point | None:
    # With no other cuts, one that is lower everywhere stands in for minus infinity.
    floor = others or {Cut(cut.intercept - 1, cut.slope)}
    room = Affine(above(cut, domain.outgoing).terms, -cut.intercept)
    rows = (*domain.rows, *(above(other, domain.outgoing) for other in floor))
    least = convex.minimise(
        Form(room, {**domain.bounds, THETA: Range()}, rows, domain.epigraphs), simplex.Warm()
    )
    if least.status == "infeasible" or (least.lower is not None and least.lower >= 0):
        return None
    point = least.point
    if point is not None and least.status == "unbounded":
        far = (abs(room(point)) + 1) / -dot(room.terms, least.relaxed.ray)
        point = {name: x + far * least.relaxed.ray[name] for name, x in point.items()}
    if point is None or room(point) >= 0:
        raise Undecided("two approximations are too close to compare on a curved set")
    return Point(point[name] for name in domain.outgoing)
