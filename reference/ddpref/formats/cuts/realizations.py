"""What a multi-cut's `realization` stands for.

SDDP.jl counts through a node's successors in the order in which their edges were added, and through each
one's outcomes, with weights of 0 included. Neither of its files records that order. A Markov lattice mostly
has it by name; on other graphs, only the weights in `risk_set_cuts` can rule an order out.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import NamedTuple

from ddpref.model.graph import natural
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.risk import Risk
from ddpref.runs.failures import Undecided

WEIGHT_TOLERANCE = Fraction(1, 10**9)
MAX_STEPS = 20_000
Weights = Sequence[Fraction]
# Whether a successor's outcomes can come after so many other realizations.
Fits = Callable[[int, int], bool]


class Realization(NamedTuple):
    """A successor, by its place among the problem's stages from 1, and one of its outcomes, from 0."""

    node: int
    outcome: int


class Successors:
    """Those of one node, in the order of their names. `places` has each stage's place by its name."""

    def __init__(self, problem: Problem, node: int, places: dict[str, int] | None = None) -> None:
        places = places or places_of(problem)
        edges = problem.edges.get(problem.stage(node).name if node else None, {})
        names = sorted(edges, key=natural)
        self._risk = problem.measure(node)
        self._weights = {
            places[name]: [edges[name] * o.probability for o in problem.stage(places[name]).outcomes]
            for name in names
        }
        self.mass = sum(edges.values(), ZERO)
        self.count = sum(map(len, self._weights.values()))
        self._is_lattice = _is_lattice(names)

    def listed(self, order: Sequence[int] = ()) -> list[Realization]:
        return [Realization(j, k) for j in order or self._weights for k in range(len(self._weights[j]))]

    def allow(self, risk_sets: Sequence[Weights]) -> bool:
        """Whether the node's measure allows all of these weights, in some one order."""
        return self._first(risk_sets) is not None

    def go_by_name(self, risk_sets: Sequence[Weights]) -> bool:
        """A lattice's are taken to, unless the weights rule it out."""
        return self._is_lattice and self._first(risk_sets) == tuple(self._weights)

    def placements(self, risk_sets: Sequence[Weights]) -> list[tuple[int, int]]:
        """Each successor, with each number of realizations that the weights allow before its own."""
        fits = self._fitting(risk_sets)
        return [(j, start) for j in self._weights for start in sorted(self._starts(j)) if fits(j, start)]

    def meanings(self, risk_sets: Sequence[Weights]) -> list[tuple[Realization, ...]]:
        """For each realization, all that it can stand for. The first of each make up the likeliest order."""
        found = [{each: None} for each in self.listed(self._first(risk_sets) or ())]
        fits = self._fitting(risk_sets)
        for j, start in () if self.go_by_name(risk_sets) else self.placements(risk_sets):
            if self._can_place(j, start, fits):
                for place, each in enumerate(self.listed([j]), start):
                    found[place][each] = None
        return [tuple(each) for each in found]

    def orders(self, fits: Fits) -> Iterator[tuple[int, ...]]:
        """Those in which every successor fits, by name. Raises Undecided if the search is too long."""
        begun: list[tuple[tuple[int, ...], int]] = [((), 0)]
        for _ in range(MAX_STEPS):
            if not begun:
                return
            order, start = begun.pop()
            if len(order) == len(self._weights):
                yield order
            left = (j for j in reversed(self._weights) if j not in order and fits(j, start))
            begun += [((*order, j), start + len(self._weights[j])) for j in left]
        raise Undecided("the node has too many successors for their order to be worked out")

    def _first(self, risk_sets: Sequence[Weights]) -> tuple[int, ...] | None:
        for order in self.orders(self._fitting(risk_sets)):
            weights = [w for j in order for w in self._weights[j]]
            if all(_allows(self._risk, weights, q) for q in risk_sets):
                return order
        return None

    def _fitting(self, risk_sets: Sequence[Weights]) -> Fits:
        @cache
        def fits(j: int, start: int) -> bool:
            limits = [(self._risk.mean * w, _most(self._risk, w, self.mass)) for w in self._weights[j]]
            return all(
                least - WEIGHT_TOLERANCE <= q <= most + WEIGHT_TOLERANCE
                for weights in risk_sets
                for q, (least, most) in zip(weights[start:], limits, strict=False)
            )

        return fits

    def _starts(self, successor: int) -> set[int]:
        starts = {0}
        for j, weights in self._weights.items():
            starts |= {start + len(weights) for start in starts if j != successor}
        return starts

    def _can_place(self, successor: int, place: int, fits: Fits) -> bool:
        try:
            return any(self.orders(lambda j, start: (j == successor) == (start == place) and fits(j, start)))
        except Undecided:
            return True


def places_of(problem: Problem) -> dict[str, int]:
    """A stage's place is its node, or beyond the nodes if only edges of weight 0 lead to it."""
    return {stage.name: place for place, stage in enumerate(problem.stages, 1)}


def _is_lattice(names: Sequence[str]) -> bool:
    """They name one stage and count through its states, as "(2, 1)", "(2, 2)" and "(2, 3)" do."""
    parts = re.fullmatch(r"(\D*\d+\D+)([01])(\D*)", names[0]) if names else None
    return parts is not None and all(
        name == f"{parts[1]}{k}{parts[3]}" for k, name in enumerate(names, int(parts[2]))
    )


def _most(risk: Risk, weight: Fraction, mass: Fraction) -> Fraction:
    """The most that the measure can put on branches whose own weights add up to `weight`."""
    return risk([weight, mass - weight], [ONE, ZERO]) if weight else ZERO


def _allows(risk: Risk, weights: Weights, q: Weights) -> bool:
    """`_most` is concave, so only the branches that gain most on their own weights can have too much."""
    mass = sum(weights, ZERO)
    gaining = sorted((i for i, w in enumerate(weights) if w), key=lambda i: -q[i] / weights[i])
    sums = zip(accumulate(weights[i] for i in gaining), accumulate(q[i] for i in gaining), strict=True)
    within = all(given <= _most(risk, own, mass) + WEIGHT_TOLERANCE for own, given in sums)
    return within and abs(sum(q, ZERO) - mass) <= WEIGHT_TOLERANCE
