"""Random outcomes: drawing a scenario, averaging cuts, and walking a small tree."""

import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddpref.highs.answer import Answer
from ddpref.highs.cuts import FloatCut, State
from ddpref.highs.stage import Subproblem

# For each stage, the weight of each outcome: its probability times the stage's discount.
Weights = Sequence[Sequence[float]]


class Walk(NamedTuple):
    """The answer at each node, stage by stage: for each parent in turn, each outcome."""

    answers: Sequence[Sequence[Answer]]
    cost: float
    widest_gap: Sequence[int] = ()


def sample(weights: Weights, generator: random.Random) -> list[int]:
    return [generator.choices(range(len(stage)), stage)[0] for stage in weights]


def average(weights: Sequence[float], answers: Sequence[Answer]) -> FloatCut | None:
    cuts = [(answer.cut.intercept, *answer.cut.slope) for answer in answers if answer.cut]
    if not cuts:
        return None
    intercept, *slope = np.dot(weights, cuts).tolist()
    return FloatCut(intercept, tuple(slope))


def walk(stages: Sequence[Sequence[Subproblem]], weights: Weights, start: State) -> Walk:
    """The policy's expected cost, and the scenario on which it is furthest above what the cuts promise."""
    tree, states = [], [start]
    for outcomes in stages:
        answers = {state: [outcome.solve(state) for outcome in outcomes] for state in dict.fromkeys(states)}
        tree.append([answer for state in states for answer in answers[state]])
        states = [answer.outgoing for answer in tree[-1]]

    gaps, after = [], np.zeros(len(states))
    for nodes, stage in zip(reversed(tree), reversed(weights), strict=True):
        gaps.append((after - [answer.theta for answer in nodes]).reshape(-1, len(stage)) * stage)
        after = (after + [answer.cost for answer in nodes]).reshape(-1, len(stage)).dot(stage)

    scenario, node = [], 0
    for gap in reversed(gaps):
        scenario.append(int(gap[node].argmax()))
        node = node * gap.shape[1] + scenario[-1]
    return Walk(tree, float(after[0]), scenario)
