"""What a solver is asked, and the exact answer."""

import math
from dataclasses import dataclass
from fractions import Fraction

from ddpcheck.auditing.horizons import least
from ddpcheck.auditing.targets import Target
from ddpref.exact.extensive import extensive_form, form_of
from ddpref.exact.tree import unrolled
from ddpref.formats.cuts import Realization
from ddpref.formats.saving import json_text
from ddpref.formats.sof.writer import problem_to_sof
from ddpref.lp import convex
from ddpref.model.errors import InputError
from ddpref.model.linear import Range, Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem

LINEAR_GAP, CONVEX_GAP = Fraction(1, 10**7), Fraction(1, 10**3)
MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Request:
    """`bound` and `optimum` are in the problem's own sense. A convex problem's optimum is an enclosure.

    `size` adds up the sizes of the terms in the optimal cost, each of which a solver rounds.
    """

    problem: Problem
    bound: int
    gap: Fraction
    optimum: Range
    size: Fraction
    trajectory: list[Values] | None

    @staticmethod
    def of(problem: Problem) -> "Request":
        """Raises Undecided if the optimum of a convex problem cannot be enclosed."""
        form = extensive_form(problem)
        minimum = least(form, 10 * convex.TOLERANCE)
        if minimum.status != "optimal":
            raise InputError(
                f"the problem is {minimum.status}; a solver is tested on problems with an optimum"
            )
        trajectory: list[Values] | None = None
        if problem.is_deterministic and (point := minimum.point):
            pairs = zip(problem.stages, unrolled(problem).levels, strict=True)
            trajectory = [{v.name: point[node.name(v.name)] for v in s.variables} for s, [node] in pairs]
        optimum = Range(minimum.lower, minimum.upper).scaled(ONE * problem.sign)
        terms = (abs(c * minimum.relaxed.point[name]) for name, c in form.cost.terms.items())
        size = sum(terms, 1 + abs(form.cost.constant))
        gap = LINEAR_GAP if problem.is_linear else CONVEX_GAP
        return Request(problem, problem.sign * _bound(problem), gap, optimum, size, trajectory)

    @property
    def settings(self) -> dict[str, object]:
        return {"bound": self.bound, "gap": float(self.gap), "max_iterations": MAX_ITERATIONS}

    @property
    def line(self) -> str:
        return json_text({"problem": problem_to_sof(self.problem), **self.settings})


def _bound(problem: Problem) -> int:
    """A negative power of ten under every cost-to-go, of any outcome and with or without its discount."""
    total = ZERO
    for t, stage in enumerate(problem.stages[1:], 1):
        parts = (Target(t, Realization(t + 1, outcome)) for outcome in range(len(stage.outcomes)))
        minima = [
            least(form_of(unrolled(problem, t, depth=1, first=p.branches(problem))), ONE) for p in parts
        ]
        if any(minimum.status == "unbounded" for minimum in minima):
            raise InputError(
                f'the cost of stage "{stage.name}" has no bound over the states that it can start in, '
                "so there is none to give the solver; bound the states"
            )
        total += min([ZERO, *(minimum.lower for minimum in minima if minimum.lower is not None)])
    return -int("1" + "0" * len(str(math.ceil(-total))))
