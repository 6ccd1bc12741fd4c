"""Dual dynamic programming in floating point, with one warm HiGHS model a stage."""

import random
from collections.abc import Sequence
from fractions import Fraction
from math import inf

from ddpref.highs import scenarios
from ddpref.highs.answer import Answer
from ddpref.highs.cuts import FloatCut, State
from ddpref.highs.limits import require_usable_units
from ddpref.highs.matrix import INFINITE, double
from ddpref.highs.pool import Pool
from ddpref.highs.record import Steps
from ddpref.highs.scenarios import Walk
from ddpref.highs.stage import subproblems
from ddpref.model.numbers import rational
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration
from ddpref.runs.trees import is_walkable

CONVEX_GAP = 1e-4
MAX_ITERATIONS_BETWEEN_WALKS = 20


class Engine:
    """A small tree is walked now and then for the policy's cost, and the next scenario is its worst one."""

    def __init__(self, problem: Problem, options: Options) -> None:
        require_usable_units(problem)
        self._problem, self._options = problem, options
        self._start = tuple(map(double, problem.initial.values()))
        self._stages = range(len(problem.stages))
        self._weights = [[double(weight) for weight, _ in branches] for branches in problem.branches]
        self._pools = [Pool(problem.domains[t], options) for t in self._stages]
        self._born = [pool.born for pool in self._pools]
        futures = [*self._pools[1:], None]
        self._subproblems = [subproblems(problem, t, futures[t], self._tolerance()) for t in self._stages]
        self.bounds: tuple[Fraction | None, ...] = (None,) * len(self._pools)

        self._random = random.Random(options.seed)
        self._next_scenario: Sequence[int] = ()
        self._walk_period = _walk_period(problem)
        self._count = 0
        self._best_bound: tuple[float, Sequence[Answer]] | None = None
        self._best_policy: Walk | None = None

    def start_from(self, bounds: Sequence[Fraction | None]) -> None:
        """A flat bound under each cost-to-go, before the first iteration."""
        self.bounds = tuple(bounds)
        for pool, bound in zip(self._pools, bounds, strict=True):
            pool.bound = -inf if bound is None or bound <= -INFINITE else double(bound)

    def iterate(self) -> Iteration:
        clock.check()
        scenario, self._next_scenario = self._next_scenario or self._sample(), ()
        path = self._follow(scenario)
        states = [self._start, *(answer.outgoing for answer in path)]

        # In forward order each stage still sees the old cuts, so it gives the answers of the pass above.
        order = self._stages if self._options.passes == "forward" else reversed(self._stages)
        cuts: list[FloatCut | None] = [None] * len(path)
        errors = [] if self._problem.is_linear else [0.0] * len(path)
        for t in order:
            state, weights = states[t], self._weights[t]
            answers = [outcome.solve(state) for outcome in self._subproblems[t]]
            cut = cuts[t] = answers[0].cut if weights == [1.0] else scenarios.average(weights, answers)
            if errors:
                errors[t] = max(answer.error for answer in answers)
            if t:
                self._pools[t].add(self._count, cut, state, answers)
            elif cut and (self._best_bound is None or cut.at(state) > self._best_bound[0]):
                self._best_bound = cut.at(state), answers

        cost = self._evaluate(path)
        self._count += 1
        selected = [pool.selected for pool in self._pools]
        return Iteration(
            Steps(states, cuts, selected, errors, self._born),
            None if cuts[0] is None else rational(cuts[0].at(self._start)),
            None if cost is None else rational(cost),
            sum(map(int.bit_count, selected)),
        )

    def simulate(self) -> Fraction:
        """The discounted cost of the policy on one sampled scenario."""
        return rational(self._discounted(self._follow(self._sample())))

    def _tolerance(self) -> float:
        """For a convex stage. The errors of all stages add up to a small part of the gap."""
        gap = CONVEX_GAP if self._options.gap is None else min(double(self._options.gap), CONVEX_GAP)
        return gap / (20 * len(self._stages))

    def _sample(self) -> Sequence[int]:
        if self._problem.is_deterministic:
            return [0] * len(self._stages)
        return scenarios.sample(self._weights, self._random)

    def _follow(self, scenario: Sequence[int]) -> list[Answer]:
        path = []
        state: State = self._start
        for outcomes, outcome in zip(self._subproblems, scenario, strict=True):
            path.append(answer := outcomes[outcome].solve(state))
            state = answer.outgoing
        return path

    def _discounted(self, path: Sequence[Answer]) -> float:
        cost = 0.0
        for answer, weights in zip(reversed(path), reversed(self._weights), strict=True):
            cost = sum(weights) * (answer.cost + cost)
        return cost

    def _evaluate(self, path: Sequence[Answer]) -> float | None:
        """The policy's cost, if it is known in this iteration."""
        if self._problem.is_deterministic:
            walk = Walk([(answer,) for answer in path], self._discounted(path))
        elif self._walk_period and self._count % self._walk_period == 0:
            walk = scenarios.walk(self._subproblems, self._weights, self._start)
        else:
            return None
        self._next_scenario = walk.widest_gap
        if self._best_policy is None or walk.cost <= self._best_policy.cost:
            self._best_policy = walk
        return walk.cost


def _walk_period(problem: Problem) -> int | None:
    """Walks take about as many solves as the iterations between them. None if the tree is too large."""
    if not is_walkable(problem):
        return None
    return min(problem.tree_size() // sum(map(len, problem.branches)), MAX_ITERATIONS_BETWEEN_WALKS)
