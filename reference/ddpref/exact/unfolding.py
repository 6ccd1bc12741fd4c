"""From an answer to the extensive form, back to cuts and decisions stage by stage."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ddpref.deriving.cuts import Proved, derivations, derive
from ddpref.exact.extensive import START, levels
from ddpref.lp.convex import Minimum
from ddpref.model.form import Plane
from ddpref.model.linear import Values
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate, Multipliers


def proved_cut(
    problem: Problem, first: int, minimum: Minimum, stop: int | None = None, beyond: Proved | None = None
) -> Proved:
    """The cut under V_first that the duals give: each node's own multipliers, resting on its children's cut.

    Its `domain` has the multipliers on the start. If the form ended at `stop`, `beyond` is a cut for there.
    """
    by_node, costs = _by_node(minimum), minimum.status != "infeasible"
    below: Sequence[Proved] = ()
    for t, nodes in reversed(list(enumerate(levels(problem, first, stop), first))):
        width, derived = len(problem.branches[t]), []
        for start in range(0, len(nodes), width):
            later = below[start : start + width] or ([beyond] * width if beyond else [])
            outcomes = [
                replace(_divided(by_node[node.label], node.reach), cuts={i: ONE} if later else {})
                for i, node in enumerate(nodes[start : start + width])
            ]
            derived.append(derive(problem, t, outcomes, later, costs=costs))
        below = derived
    return replace(below[0], domain=by_node[START])


def certificate(problem: Problem, minimum: Minimum) -> Certificate:
    """For an answer to the whole extensive form. One that is unbounded gives its feasible point alone."""
    cuts = () if minimum.status == "unbounded" else derivations(problem, proved_cut(problem, 0, minimum))
    decisions = () if minimum.point is None else _decisions(problem, minimum.point)
    return Certificate(problem.states, cuts, decisions, infeasible=minimum.status == "infeasible")


def _decisions(problem: Problem, point: Values) -> tuple[tuple[Values, ...], ...]:
    return tuple(
        tuple({name: point[node.name(name)] for name in node.form.bounds} for node in nodes)
        for nodes in levels(problem)
    )


def _by_node(minimum: Minimum) -> dict[str, Multipliers]:
    rows: dict[str, dict[str, Fraction]] = defaultdict(dict)
    planes: dict[str, list[tuple[Plane, Fraction]]] = defaultdict(list)
    for name, y in minimum.rows.items():
        label, _, own = name.partition("|")
        rows[label][own] = y
    for plane, y in minimum.planes:
        label, _, own = plane.epigraph.partition("|")
        planes[label].append((plane._replace(epigraph=own), y))
    return defaultdict(
        Multipliers, {label: Multipliers(rows[label], tuple(planes[label])) for label in {*rows, *planes}}
    )


def _divided(multipliers: Multipliers, by: Fraction) -> Multipliers:
    if by == 1:
        return multipliers
    rows = {name: y / by for name, y in multipliers.rows.items()}
    return Multipliers(rows, tuple((plane, y / by) for plane, y in multipliers.planes))
