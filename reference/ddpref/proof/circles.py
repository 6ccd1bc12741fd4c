"""When statements may rest on each other, as they can round a cycle. docs/trust.md has the proof.

What a circle of statements leaves unproved is discounted again at each turn, so it vanishes if it is
bounded. That must hold for each statement that is on a circle, or that one rests on.
"""

from collections.abc import Iterator

from ddpref.model.graph import circular, node_text
from ddpref.model.linear import minimised, weighted_sum
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate, Refused, Weights

# A statement's kind, its node, and its position in that node's list.
Place = tuple[str, int, int]


def check_circles(problem: Problem, certificate: Certificate) -> None:
    """For a certificate with a list of each kind for every node, whose statements each follow their rule."""
    for kind, node, index in sorted(circular(dict(_rests_on(problem, certificate)))):
        if kind == "cut":
            domain = problem.domains[node]
            negated = weighted_sum([(-ONE, certificate.cuts[node][index].cut.over(domain.outgoing))])
            fault = "it has no limit within the bounds of the states" * (
                not minimised(negated, domain.bounds)
            )
        elif kind == "ray":
            fault = "its rate is negative" * (certificate.rays[node][index].value < 0)
        else:
            fault = "no discount shrinks a feasibility cut" * (kind == "feasibility cut")
        if fault:
            name = node_text(problem.names[node])
            raise Refused(f"{kind} {index + 1} of {name} is part of a circular argument, and {fault}")


def _rests_on(problem: Problem, certificate: Certificate) -> Iterator[tuple[Place, list[Place]]]:
    """Feasibility cuts rest on their own kind alone, so they are all settled before any cut is."""

    def places(kind: str, node: int, weights: Weights) -> list[Place]:
        return [(kind, node, index) for index in weights]

    for node, branches in enumerate(problem.branches):
        after = [branch.node for branch in branches]
        for index, cut in enumerate(certificate.cuts[node]):
            pairs = zip(after, cut.outcomes, strict=True)
            yield ("cut", node, index), [p for j, m in pairs for p in places("cut", j, m.cuts)]
        kind = "feasibility cut"
        for index, cut in enumerate(certificate.feasibility_cuts[node]):
            pairs = zip([node, *after], [cut.domain, *cut.outcomes], strict=True)
            yield (kind, node, index), [p for j, m in pairs for p in places(kind, j, m.feasibility_cuts)]
        for kind, listed in (("point", certificate.points), ("ray", certificate.rays)):
            for index, ceiling in enumerate(listed[node]):
                moves = zip(after, ceiling.moves, strict=True)
                used = [p for j, m in moves for p in places("point", j, m.points) + places("ray", j, m.rays)]
                yield (kind, node, index), used
