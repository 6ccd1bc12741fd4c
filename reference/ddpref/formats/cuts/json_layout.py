"""SDDP.jl's layout of cuts."""

from collections import Counter
from collections.abc import Collection
from fractions import Fraction
from typing import Any

from ddpref.formats.cuts.records import FileCut, StageCuts, in_doubles, outcomes_after
from ddpref.formats.tree import Node, unknown
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem

WEIGHT_TOLERANCE = Fraction(1, 10**9)


def cuts_from_json(value: object, problem: Problem) -> list[FileCut]:
    """The cuts in parsed JSON. Within a node, single cuts come before multi-cuts."""
    if not isinstance(value, list | tuple):
        Node(value).refuse(
            'this is not a cut file, which is a list such as [{"node": "1", "single_cuts": []}]'
        )
    positions = {stage.name: t for t, stage in enumerate(problem.stages)}
    states = dict.fromkeys(problem.states)
    counts: Counter[str] = Counter()
    cuts = []
    for entry in Node(value).items():
        entry.only("node", "single_cuts", "multi_cuts", "risk_set_cuts")
        name = str(entry["node"].value) if type(entry["node"].value) is int else entry["node"].text()
        if name not in positions:
            entry["node"].refuse(unknown(name, positions, "a node of the problem"))
        t = positions[name]
        for weights in entry.get("risk_set_cuts", []).items():
            _require_expectation(weights, problem, t)
        listed: list[tuple[Node, int | None]] = [
            (cut.only("intercept", "coefficients", "state"), None)
            for cut in entry.get("single_cuts", []).items()
        ]
        for cut in entry.get("multi_cuts", []).items():
            cut.only("intercept", "coefficients", "state", "realization")
            if not outcomes_after(problem, t):
                cut.refuse(f'node "{name}" is the last, so it has no realizations after it')
            listed.append((cut, cut["realization"].whole(1, outcomes_after(problem, t))))
        for cut, realization in listed:
            counts[name] += 1
            slope = _by_state(cut["coefficients"], states) or (ZERO,) * len(states)
            written = (cut["intercept"].number(), slope, _by_state(cut.get("state", {}), states) or None)
            cuts.append(FileCut(name, t + 1, counts[name], problem.sign, *written, realization))
    return cuts


def _by_state(node: Node, states: Collection[str]) -> tuple[Fraction, ...]:
    """A number for every state, or for none."""
    values = node.numbers()
    for name in values:
        if name not in states:
            node.refuse(unknown(name, states, "a state of the problem"))
    if 0 < len(values) < len(states):
        missing = next(name for name in states if name not in values)
        node.refuse(
            f'the state "{missing}" is missing; give it a number, or check that this is the right problem'
        )
    return tuple(values[name] for name in states) if values else ()


def _require_expectation(weights: Node, problem: Problem, t: int) -> None:
    """With multi-cuts, SDDP.jl lists a weight for each outcome: its discounted probability."""
    written = [weight.number() for weight in weights.items()]
    expected = [
        problem.discount(t + 1) * o.probability
        for stage in problem.stages[t + 1 : t + 2]
        for o in stage.outcomes
    ]
    if len(written) != len(expected):
        weights.refuse(f"there are {len(written)} weights, and the next stage has {len(expected)} outcomes")
    if any(abs(w - e) > WEIGHT_TOLERANCE for w, e in zip(written, expected, strict=True)):
        weights.refuse(
            "these weights are not the probabilities of the next stage, so the cuts are for a risk measure "
            "or for another problem. Risk measures are not supported; train with the expectation."
        )


def cuts_to_json(problem: Problem, cuts: StageCuts, notes: list[str] | None = None) -> list[dict[str, Any]]:
    """Plain JSON values, with an entry for every node."""
    return [
        {
            "node": node,
            "single_cuts": [
                {"intercept": intercept, "coefficients": dict(zip(problem.states, slopes, strict=True))}
                for intercept, *slopes in rows
            ],
            "multi_cuts": [],
            "risk_set_cuts": [],
        }
        for node, rows in in_doubles(problem, cuts, [] if notes is None else notes).items()
    ]
