"""What is true of a problem, whatever a run says. It comes from the extensive form, and is remembered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from ddpref.exact.extensive import extensive_form
from ddpref.exact.tree import unrolled
from ddpref.exact.truth import Excess, cost_to_go, excess
from ddpref.lp import convex, simplex
from ddpref.lp.answers import Solution, Solver
from ddpref.lp.solvers import LARGE
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.model.linear import Range, Row
from ddpref.model.numbers import ONE
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import is_walkable


class Value(NamedTuple):
    """An enclosure, with equal ends on a linear problem."""

    lower: Fraction
    upper: Fraction


class Truth:
    """On a convex problem, enclosures are about `tolerance` wide. A value of None is not finite."""

    def __init__(self, problem: Problem, tolerance: Fraction) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._solvers: dict[int, Solver] = defaultdict(AnySize)
        self._values: dict[tuple[int, Point], Value | None] = {}
        self._excesses: dict[tuple[int, Cut], Excess] = {}
        self._costs: dict[tuple[Point, ...], Value | None] = {}

    @cached_property
    def optimum(self) -> Value | None:
        return self.cost_to_go(0, Point(self.problem.initial.values()))

    def cost_to_go(self, t: int, state: Point) -> Value | None:
        if (t, state) not in self._values:
            self._values[t, state] = _value(
                cost_to_go(self.problem, t, state, self._solver(t), self.tolerance)
            )
        return self._values[t, state]

    def excess(self, t: int, cut: Cut) -> Excess:
        if (t, cut) not in self._excesses:
            self._excesses[t, cut] = excess(self.problem, t, cut, self._solver(t), self.tolerance)
        return self._excesses[t, cut]

    def cost_through(self, states: Sequence[Point]) -> Value | None:
        """The least cost of a deterministic problem with every stage's outgoing state given."""
        key = tuple(states)
        if key not in self._costs:
            whole = extensive_form(self.problem)
            fixed = (
                Row("", {node.name(name): ONE}, Range(x, x))
                for [node], state in zip(unrolled(self.problem).levels, states, strict=True)
                for name, x in zip(node.form.outgoing, state, strict=True)
            )
            form = replace(whole, rows=(*whole.rows, *fixed))
            self._costs[key] = _value(convex.minimise(form, self._solver(0), self.tolerance))
        return self._costs[key]

    def _solver(self, t: int) -> Solver:
        if not is_walkable(self.problem, t):
            raise Undecided("the scenario tree is too large to write out")
        return self._solvers[t]


class AnySize:
    """An exact solver for a series of similar LPs. Large ones start from HiGHS's basis."""

    def __init__(self) -> None:
        self._small = simplex.Warm()

    def __call__(self, lp: Form) -> Solution:
        if len(lp.bounds) <= LARGE:
            return self._small(lp)
        from ddpref.certifying import exact_lp

        return exact_lp.solve(lp)


def _value(minimum: convex.Minimum) -> Value | None:
    if minimum.lower is None:
        return None
    if minimum.upper is None:
        raise Undecided("no exactly feasible point was found for a convex problem")
    return Value(minimum.lower, minimum.upper)
