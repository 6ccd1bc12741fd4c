"""The checker. It replays a certificate in rationals and takes nothing as given but the problem.

Each statement about a node is checked against its successors' statements. Without a cycle, all are then
true by induction from the last node; with one, `circles` has a further condition. A cut of the root bounds
the optimum from below, a point of the root from above, and a feasibility cut of the root can refute it.

The model is trusted with it: the lowering of stages to forms, weak duality, and the functions' enclosures.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from typing import Any

from ddpref.model.cuts import Cut
from ddpref.model.graph import node_text
from ddpref.model.problem import Problem, require_problem
from ddpref.proof.above import check_ceiling
from ddpref.proof.below import check_cut
from ddpref.proof.certificate import (
    Ceiling,
    Certificate,
    Derivation,
    Refused,
    require_certificate,
    require_exact,
)
from ddpref.proof.circles import check_circles
from ddpref.proof.plans import as_points

Progress = Callable[[int], None]
KINDS = {"feasibility_cuts": "feasibility cut", "cuts": "cut", "rays": "ray", "points": "point"}


@dataclass(frozen=True)
class Verdict:
    """Proved bounds on the optimum in the problem's own sense (None for no bound), or infeasibility."""

    lower: Fraction | None = None
    upper: Fraction | None = None
    infeasible: bool = False


def verify(problem: Problem, certificate: Certificate, *, progress: Progress = lambda _: None) -> Verdict:
    """What the certificate proves about the problem. Raises Refused if any step of it is wrong.

    `progress` is told how many statements have been checked.
    """
    require_problem(problem)
    require_certificate(certificate)
    true, start = accepted(problem, certificate, progress), tuple(problem.initial.values())
    points = true.points[0]
    if certificate.decisions:
        plan = tuple(map(tuple, as_points(problem, certificate.decisions)[: len(problem.nodes)]))
        points += accepted(problem, Certificate(problem.states, points=plan), progress).points[0]
    if certificate.infeasible:
        if not any(each.cut(start) > 0 for each in true.feasibility_cuts[0]):
            raise Refused("its cuts do not show that the problem is infeasible")
        return Verdict(infeasible=True)
    bound = max((each.cut(start) for each in true.cuts[0]), default=None)
    cost = min((point.value for point in points if point.vector == start), default=None)
    if bound is None and cost is None:
        raise Refused("it holds neither cuts nor decisions for the root")
    if problem.sense == "min":
        return Verdict(bound, cost)
    return Verdict(None if cost is None else -cost, None if bound is None else -bound)


def accepted(problem: Problem, certificate: Certificate, progress: Progress = lambda _: None) -> Certificate:
    """The statements, all true, with a list for every node and vectors in the problem's order of states."""
    own = _aligned(problem, certificate)
    cuts, limits = (
        [[each.cut for each in node] for node in kind] for kind in (own.cuts, own.feasibility_cuts)
    )
    rules: dict[str, Callable[[int, Any], None]] = {
        "feasibility_cuts": lambda node, each: check_cut(problem, node, each, None, limits),
        "cuts": lambda node, each: check_cut(problem, node, each, cuts, limits),
        "rays": lambda node, each: check_ceiling(problem, node, each, None, own.rays),
        "points": lambda node, each: check_ceiling(problem, node, each, own.points, own.rays),
    }
    done = count()
    for key, rule in rules.items():
        for node in reversed(problem.nodes):
            for number, statement in enumerate(getattr(own, key)[node], 1):
                progress(next(done))
                try:
                    rule(node, statement)
                except (Refused, OverflowError) as reason:
                    place = f"{KINDS[key]} {number} of {node_text(problem.names[node])}"
                    raise Refused(f"{place}: {reason}") from None
    check_circles(problem, own)
    return own


def _aligned(problem: Problem, certificate: Certificate) -> Certificate:
    if sorted(certificate.states) != sorted(problem.states):
        raise Refused(f"it is for a problem with the states {', '.join(certificate.states):.200}")
    if certificate.nodes and tuple(certificate.nodes) != problem.names[: len(problem.nodes)]:
        raise Refused(f"it is for a graph with {', '.join(map(node_text, certificate.nodes)):.200}")
    position = {name: i for i, name in enumerate(certificate.states)}

    def ordered(number: Fraction, vector: Sequence[Fraction]) -> tuple[Fraction, ...]:
        require_exact([number, *vector])
        if len(vector) != len(position):
            raise Refused("a slope, a point or a ray does not have one entry for each state")
        return tuple(vector[position[name]] for name in problem.states)

    def turned(each: Derivation | Ceiling) -> Derivation | Ceiling:
        if isinstance(each, Ceiling):
            return replace(each, vector=ordered(each.value, each.vector))
        return replace(each, cut=Cut(each.cut.intercept, ordered(each.cut.intercept, each.cut.slope)))

    parts: dict[str, Any] = {}
    for key, kind in KINDS.items():
        lists = getattr(certificate, key)
        if lists and len(lists) != len(problem.nodes):
            raise Refused(f"it has {kind}s for {len(lists)} stages, the problem has {len(problem.nodes)}")
        parts[key] = (
            *(tuple(map(turned, node)) for node in lists),
            *[()] * (len(problem.branches) - len(lists)),
        )
    return Certificate(problem.states, **parts)
