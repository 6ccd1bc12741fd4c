"""Points and rays, together with what they rest on."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from ddpref.lp.rounding import rounded
from ddpref.model.linear import Values, sum_of_products
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.runs import clock

# A value with more digits than this is rounded up.
DIGITS = 30
MAX_RAISES = 100_000


class Decision(NamedTuple):
    """One branch's variables, their own cost, and the points and rays that add up to their outgoing state."""

    values: Values
    cost: Fraction
    mixture: Mapping[Held, Fraction]

    @property
    def total(self) -> Fraction:
        return self.cost + sum_of_products((weight, held.value) for held, weight in self.mixture.items())


@dataclass(eq=False)
class Held:
    """A point or a ray, with a decision for each branch of its node. It is true once `value` covers them."""

    node: int
    vector: tuple[Fraction, ...]
    is_ray: bool = False
    value: Fraction = ZERO
    decisions: Sequence[Decision] = field(default=(), repr=False)

    def worth(self, problem: Problem) -> Fraction:
        """The least value that its decisions justify, rounded up."""
        totals = [decision.total for decision in self.decisions]
        return rounded(problem.measure(self.node)(problem.weights(self.node), totals), DIGITS, math.ceil)


def settle(problem: Problem, statements: Collection[Held], rounds: int = MAX_RAISES) -> list[Held]:
    """Raise the values of statements that rest on each other until each covers its decisions.

    Each is raised a little too far, and the discount makes that room enough. Gives those still rising after
    so many rounds.
    """
    rising = order = sorted(statements, key=lambda held: -held.node)
    room = max([ZERO, *(held.worth(problem) - held.value for held in order)]) / 4
    for _ in range(rounds):
        rising = []
        for held in order:
            clock.check()
            if (worth := held.worth(problem)) > held.value:
                held.value = rounded(worth + room, DIGITS, math.ceil)
                rising.append(held)
        if not rising:
            break
    return rising
