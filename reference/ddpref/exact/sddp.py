"""Stochastic DDP: follow one scenario, and average each stage's cut over its outcomes."""

import random
from collections.abc import Sequence
from fractions import Fraction
from math import lcm

from ddpref.exact.policy import Policy
from ddpref.exact.stage import Answer, Stages
from ddpref.model.cuts import Point
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration
from ddpref.runs.trees import is_walkable

MAX_ITERATIONS_BETWEEN_WALKS = 10


class Engine(Policy):
    """A small tree is walked now and then, for the policy's expected cost.

    The scenario after a walk is the one with the largest gap, so a rare outcome need not wait to be drawn.
    """

    def __init__(self, problem: Problem, options: Options, stages: Stages | None = None) -> None:
        super().__init__(problem, options, stages)
        self.random = random.Random(options.seed)
        self.next_scenario: list[int] = []
        effort = problem.tree_size() // sum(map(len, problem.branches))
        self.period = min(1 + effort, MAX_ITERATIONS_BETWEEN_WALKS) if is_walkable(problem) else None

    def iterate(self) -> Iteration:
        stages = range(len(self.problem.stages))
        scenario, self.next_scenario = self.next_scenario or self._sample(), []
        points, taken = [self.start], []
        for t in stages:
            taken.append(self.decide(t, points[t], scenario[t]))
            points.append(taken[t].outgoing)

        order = stages if self.options.passes == "forward" else reversed(stages)
        steps = {t: self.learn(t, points[t], self._all_outcomes(t, points[t]), taken[t]) for t in order}

        tree = self._walk() if self.period and (self.count + 1) % self.period == 0 else []
        return self.finish([steps[t] for t in stages], tree)

    def simulate(self) -> Fraction:
        """The discounted cost of the policy on one sampled scenario."""
        state, cost, discount = self.start, ZERO, ONE
        for t, outcome in enumerate(self._sample()):
            answer = self.decide(t, state, outcome)
            if answer.decision is None:
                raise Undecided("the policy has a scenario with no exactly feasible decision")
            discount *= self.problem.stages[t].discount
            state, cost = answer.outgoing, cost + discount * answer.cost
        return cost

    def _sample(self) -> list[int]:
        scenario = []
        for branches in self.problem.branches:
            scale = lcm(*(weight.denominator for weight, _ in branches))
            ticket, outcome = self.random.randrange(int(scale * sum(weight for weight, _ in branches))), 0
            while (ticket := ticket - int(scale * branches[outcome].weight)) >= 0:
                outcome += 1
            scenario.append(outcome)
        return scenario

    def _all_outcomes(self, t: int, state: Point) -> list[Answer]:
        return [self.decide(t, state, outcome) for outcome in range(len(self.problem.branches[t]))]

    def _walk(self) -> list[list[Answer]]:
        tree, states = [], [self.start]
        for t in range(len(self.problem.stages)):
            answers = {state: self._all_outcomes(t, state) for state in dict.fromkeys(states)}
            tree.append([answer for state in states for answer in answers[state]])
            states = [answer.outgoing for answer in tree[t]]
        self.next_scenario = self._largest_gap(tree)
        return tree

    def _largest_gap(self, tree: Sequence[Sequence[Answer]]) -> list[int]:
        """The scenario along which the policy's cost is furthest above what the cuts promise."""
        gaps, after = [], [ZERO] * len(tree[-1])
        for t in reversed(range(len(tree))):
            branches, states = (
                self.problem.branches[t],
                [a.outgoing for a in tree[t - 1]] if t else [self.start],
            )
            costs, gap = [ZERO] * len(states), []
            for index, answer in enumerate(tree[t]):
                if answer.cut is None:
                    return []
                parent, outcome = divmod(index, len(branches))
                cost = answer.cost + after[index]
                costs[parent] += branches[outcome].weight * cost
                gap.append(branches[outcome].weight * (cost - answer.cut(states[parent])))
            gaps.append(gap)
            after = costs
        scenario, node = [], 0
        for branches, gap in zip(self.problem.branches, reversed(gaps), strict=True):
            node = max(range(node * len(branches), (node + 1) * len(branches)), key=gap.__getitem__)
            scenario.append(node % len(branches))
        return scenario
