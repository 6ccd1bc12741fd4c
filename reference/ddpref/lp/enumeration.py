"""All vertices, rays and lines of a polyhedron, by the double description method.

Start from the whole space and cut it down one half-space at a time. A cut removes the generators outside it,
and makes a new one wherever an edge from a removed generator to a kept one crosses its hyperplane.
"""

from collections.abc import Iterable, Sequence

from ddpref.lp.answers import Polyhedron
from ddpref.lp.halfspaces import UNIT, Halfspace, Vector, inner, opposite, slid
from ddpref.runs import clock
from ddpref.runs.failures import Undecided

MAX_GENERATORS = 5000

# A vertex or a ray, with one bit for each inequality so far that it lies on.
Generator = tuple[Vector, int]


def generators(names: Iterable[str], sides: Sequence[Halfspace]) -> Polyhedron[Vector]:
    """An empty polyhedron has no vertices. One with lines has a point of each minimal face for a vertex."""
    lines: list[Vector] = [{name: 1} for name in (*names, UNIT)]
    found: list[Generator] = []
    for number, side in enumerate([Halfspace({UNIT: 1}), *sides]):
        clock.check()
        bit = 1 << number
        crossing = next((line for line in lines if inner(side.normal, line)), None)
        if crossing is None:
            found = _cut(found, side, bit)
        else:
            lines = [slid(line, crossing, side.normal) for line in lines if line is not crossing]
            found = [(slid(vector, crossing, side.normal), on | bit) for vector, on in found]
            if not side.is_equation:
                found.append((crossing if side.holds(crossing) else opposite(crossing), bit - 1))
        if len(found) > MAX_GENERATORS:
            raise Undecided(
                f"an LP has over {MAX_GENERATORS:,} vertices to enumerate: use the simplex solver"
            )
    vertices = tuple(vector for vector, _ in found if UNIT in vector)
    return Polyhedron(vertices, tuple(vector for vector, _ in found if UNIT not in vector), tuple(lines))


def _cut(found: list[Generator], side: Halfspace, bit: int) -> list[Generator]:
    slacks = [(inner(side.normal, vector), vector, on) for vector, on in found]
    inside = [(vector, on) for slack, vector, on in slacks if slack > 0]
    outside = [(vector, on) for slack, vector, on in slacks if slack < 0]
    kept = [(vector, on | bit) for slack, vector, on in slacks if slack == 0]
    for lost, lost_on in outside:
        clock.check()
        for vector, on in inside:
            if _is_edge(lost_on & on, found):
                kept.append((slid(lost, vector, side.normal), lost_on & on | bit))
    return kept if side.is_equation else inside + kept


def _is_edge(shared: int, found: list[Generator]) -> bool:
    """Two generators span an edge when no third lies on all the hyperplanes that they share."""
    count = 0
    for _, on in found:
        if on & shared == shared:
            count += 1
            if count > 2:
                return False
    return True
