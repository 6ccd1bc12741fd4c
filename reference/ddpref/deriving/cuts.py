"""Cuts together with what they rest on, and the certificate that they make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ddpref.lp.rounding import rounded
from ddpref.model.cuts import Cut
from ddpref.model.linear import Range, minimised, weighted_sum
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Derivation, Multipliers
from ddpref.proof.checker import outcome_bound


@dataclass(frozen=True, eq=False)
class Proved:
    """A cut and its derivation. The outcomes' weights on cuts are indexed into `later`."""

    cut: Cut
    outcomes: tuple[Multipliers, ...]
    later: Sequence[Proved] = field(default=(), repr=False)
    domain: Multipliers = field(default_factory=Multipliers)


def derive(
    problem: Problem, t: int, outcomes: Sequence[Multipliers], later: Sequence[Proved], *, costs: bool = True
) -> Proved:
    """The cut under V_t that the multipliers give. Raises Refused if they give none."""
    cuts = None if t == len(problem.stages) - 1 else [proved.cut for proved in later]
    pairs = zip(problem.branches[t], outcomes, strict=True)
    bounds = [outcome_bound(branch.form, multipliers, cuts, costs=costs) for branch, multipliers in pairs]
    return Proved(expectation(problem, t, bounds), tuple(outcomes), later)


def expectation(problem: Problem, t: int, cuts: Sequence[Cut]) -> Cut:
    """The weighted sum of one cut for each outcome of stage t."""
    if len(cuts) == 1 and problem.branches[t][0].weight == 1:
        return cuts[0]
    pairs = zip(problem.branches[t], cuts, strict=True)
    return Cut.of(
        weighted_sum((branch.weight, cut.over(problem.states)) for branch, cut in pairs), problem.states
    )


def shortened(problem: Problem, t: int, cut: Cut, digits: int) -> Cut:
    """A cut with about so many digits that is nowhere higher within the bounds of `domains[t]`.

    The slope of a state with no bound at all cannot change, so it stays as it is.
    """
    domain = problem.domains[t]
    spans = (domain.bounds[name] for name in domain.outgoing)
    slope = tuple(_shortened_slope(s, span, digits) for s, span in zip(cut.slope, spans, strict=True))
    lost = weighted_sum([(ONE, cut.over(domain.outgoing)), (-ONE, Cut(ZERO, slope).over(domain.outgoing))])
    room = minimised(lost, domain.bounds)
    assert room is not None
    return Cut(rounded(room.constant, digits), slope)


def _shortened_slope(slope: Fraction, span: Range, digits: int) -> Fraction:
    if span.lower is not None:
        return rounded(slope, digits, math.floor)
    return slope if span.upper is None else rounded(slope, digits, math.ceil)


def derivations(problem: Problem, first: Proved) -> tuple[tuple[Derivation, ...], ...]:
    """For a certificate: a cut of stage 0 and, stage by stage, only the cuts that it rests on."""
    stages, needed = [], [first]
    for _ in problem.stages:
        position: dict[Proved, int] = {}
        stages.append(tuple(_renumbered(proved, position) for proved in needed))
        needed = list(position)
    return tuple(stages)


def _renumbered(proved: Proved, position: dict[Proved, int]) -> Derivation:
    outcomes = []
    for multipliers in proved.outcomes:
        weights: dict[int, Fraction] = {}
        for index, weight in multipliers.cuts.items():
            new = position.setdefault(proved.later[index], len(position))
            weights[new] = weights.get(new, ZERO) + weight
        outcomes.append(replace(multipliers, cuts=weights))
    return Derivation(proved.cut, tuple(outcomes), proved.domain)
