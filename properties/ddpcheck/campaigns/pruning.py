"""The steps that make a problem's graph smaller. One that gives no valid problem raises InputError."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ddpref.model.graph import Edges, reached
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.risk import Risk, Tail

Step = Callable[[], Problem]


def fewer_nodes(problem: Problem) -> Iterator[Step]:
    """The edges into a node go on to its successors."""

    def without(node: str) -> Problem:
        onward = {name: weight for name, weight in problem.edges.get(node, {}).items() if name != node}
        edges: dict[str | None, dict[str, Fraction]] = {}
        for source, targets in problem.edges.items():
            own = edges[source] = dict(targets)
            if (through := own.pop(node, None)) is not None:
                own |= {name: own.get(name, ZERO) + through * weight for name, weight in onward.items()}
        return _with_edges(problem, edges)

    return (partial(without, stage.name) for stage in reversed(problem.stages))


def fewer_edges(problem: Problem) -> Iterator[Step]:
    """Another edge of the node takes over the weight. A node's only edge goes only to open a cycle."""
    for source, targets in problem.edges.items():
        for gone in targets if len(targets) > 1 or problem.is_cyclic else ():
            kept = {name: weight for name, weight in targets.items() if name != gone}
            kept |= {heir: kept[heir] + targets[gone] for heir in list(kept)[:1]}
            yield partial(_with_edges, problem, {**problem.edges, source: kept})


def fewer_measures(problem: Problem) -> Iterator[Step]:
    """None at all, the mean at one node, or one part of a mixture."""
    if len(problem.risk) > 1:
        yield partial(replace, problem, risk={})
    for name, risk in problem.risk.items():
        parts = [Risk((Tail(tail.beta, ONE),)) for tail in risk.tails if tail.share < 1]
        for simpler in (Risk(), *parts):
            yield partial(replace, problem, risk={**problem.risk, name: simpler})


def fewer_discounts(problem: Problem) -> Iterator[Step]:
    for source, targets in problem.edges.items():
        if 0 < (discount := sum(targets.values())) < 1:
            whole = {name: weight / discount for name, weight in targets.items()}
            yield partial(replace, problem, edges={**problem.edges, source: whole})


def _with_edges(problem: Problem, edges: Edges) -> Problem:
    """The nodes that the root no longer leads to are dropped."""
    names = set(reached(edges))
    smaller = replace(
        problem,
        stages=tuple(stage for stage in problem.stages if stage.name in names),
        edges={source: targets for source, targets in edges.items() if source is None or source in names},
        risk={name: risk for name, risk in problem.risk.items() if name in names},
    )
    return _numbered(smaller) if smaller.is_chain else smaller


def _numbered(problem: Problem) -> Problem:
    new = {stage.name: str(number) for number, stage in enumerate(problem.stages, 1)}
    return replace(
        problem,
        stages=tuple(replace(stage, name=new[stage.name]) for stage in problem.stages),
        edges={
            None if source is None else new[source]: {new[name]: weight for name, weight in targets.items()}
            for source, targets in problem.edges.items()
        },
        risk={new[name]: risk for name, risk in problem.risk.items()},
    )
