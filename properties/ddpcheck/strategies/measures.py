"""Risk measures for drawn problems."""

from dataclasses import replace
from fractions import Fraction

from hypothesis import strategies as st

from ddpcheck.strategies.plans import shares
from ddpref.model.problem import Problem
from ddpref.model.risk import MEAN, Risk, Tail

# 0 stands for the worst case. The last two are not doubles.
BETAS = tuple(map(Fraction, ("1/2", "0", "1/4", "3/4", "1/5", "2/3")))


@st.composite
def with_measures(draw: st.DrawFn, problems: st.SearchStrategy[Problem], doubles: bool) -> Problem:
    """One measure for all nodes, or one for each. The first node's is never the mean."""
    problem, first = draw(problems), draw(_measures(doubles))
    later = st.just(MEAN) | _measures(doubles) if draw(st.booleans()) else st.just(first)
    risk = {stage.name: draw(later) if i else first for i, stage in enumerate(problem.stages)}
    return replace(problem, risk=risk)


@st.composite
def _measures(draw: st.DrawFn, doubles: bool) -> Risk:
    betas = draw(st.lists(st.sampled_from(BETAS[:-2] if doubles else BETAS), min_size=1, max_size=2))
    distinct, has_mean = sorted(set(betas)), draw(st.booleans())
    weights = shares([draw(st.integers(1, 3)) for _ in range(len(distinct) + has_mean)], 4)
    return Risk(tuple(map(Tail, distinct, weights)))
