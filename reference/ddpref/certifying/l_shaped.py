"""The L-shaped method in the kernel: for many claimed cuts at once, duals of one step that imply each.

Solving a node's branches at a state gives a cut. A master LP combines those cuts into the highest one with
a claim's slope, and the same combination of their duals gives that cut. While it is below the claim, the
master's own duals are the state to try next. All claims share the cuts, so most need only a few states.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ddpref.certifying.rounded_cuts import DualRounding
from ddpref.exact.statements import DerivedCut
from ddpref.highs.batch import Batch, BatchLP
from ddpref.highs.cuts import State
from ddpref.highs.hull import Hull, lower_hull
from ddpref.highs.matrix import INFINITE, Floats, double, ends
from ddpref.highs.warm import stage_matrix
from ddpref.model.problem import Problem

# Each further state needs more rounds, and with few branches one LP over them all is cheap.
MAX_STATES, MIN_BRANCHES = 6, 10
# Every round solves each claim's master over all the cuts, so too many claims must not share them.
CLAIMS_AT_ONCE, MAX_ROUNDS = 64, 80
# A claim is reached to within this part of its terms.
ROUNDING = 1e-11


class StepDuals(NamedTuple):
    """For each branch, the duals of its rows, and its weights on the successor's cuts by their positions."""

    rows: Floats
    cuts: Sequence[Mapping[int, float]]


class _Trial(NamedTuple):
    """The branches as solved at a `state`. Their mean has that `value` and `slope` there."""

    state: Floats
    value: float
    slope: Floats
    branches: Batch


class LShaped:
    """One step from a node. A cut in doubles is its slope and then its intercept."""

    def __init__(self, problem: Problem, node: int, lp: BatchLP, rounding: DualRounding) -> None:
        self._node, self._lp, self._rounding = node, lp, rounding
        self._weights = np.array(list(map(double, problem.weights(node))))
        self._box = problem.domains[node].box
        self._lower, self._upper = ends(self._box)

    @staticmethod
    def of(problem: Problem, node: int, later: Sequence[State]) -> "LShaped | None":
        """Return the step to a successor with the `later` cuts.

        It is None unless that is the only successor, the node has no risk measure, its states are few and
        bounded, and the kernel takes its branches.
        """
        branches, box = problem.branches[node], problem.domains[node].box
        if len(branches) < MIN_BRANCHES or len({branch.node for branch in branches}) > 1:
            return None
        if (
            problem.measure(node).tails
            or not 0 < len(box) <= MAX_STATES
            or np.abs(ends(box)).max() >= INFINITE
        ):
            return None
        forms, n, is_last = [b.form for b in branches], len(box), not problem.branches[branches[0].node]
        lp = BatchLP.of(list(map(stage_matrix, forms)), n, 0 if is_last else n + 1)
        if not (lp and (is_last or later) and (rounding := DualRounding.of(forms))):
            return None
        if not is_last:
            lp.set_lazy_rows(np.insert(np.array(later), n, -1.0, axis=1), range(len(later)), -inf)
        return LShaped(problem, node, lp, rounding)

    def implying(self, claims: Sequence[State]) -> dict[State, StepDuals]:
        """Return duals for the claims that were reached. Any other may or may not be implied."""
        listed, found = sorted(set(claims)), dict[State, StepDuals]()
        for start in range(0, len(listed), CLAIMS_AT_ONCE):
            found.update(self._reached(np.array(listed[start : start + CLAIMS_AT_ONCE])))
        return found

    def cut_from(self, duals: StepDuals, later: Mapping[int, DerivedCut]) -> DerivedCut | None:
        """Return the cut that the duals give by rounding. `later` has the cuts that they cite."""
        cited: list[dict[DerivedCut, float]] = [defaultdict(float) for _ in duals.cuts]
        for own, weights in zip(cited, duals.cuts, strict=True):
            for position, weight in weights.items():
                own[later[position]] += weight
        return self._rounding.cut(self._node, self._weights, self._box, duals.rows, cited)

    def _reached(self, claims: Floats) -> Iterator[tuple[State, StepDuals]]:
        trials: list[_Trial] = []
        values = cuts = np.zeros((0, claims.shape[1]))
        states = ((self._lower + self._upper) / 2)[None]
        for _ in range(MAX_ROUNDS):
            new = [self._at(state) for state in sorted(np.unique(states, axis=0), key=sum)]
            if not all(trial.branches.is_solved.all() for trial in new):
                return
            trials += new
            values = np.vstack([values, *(np.append(t.state, t.value) for t in new)])
            cuts = np.vstack([cuts, *(np.append(t.slope, t.value - t.slope @ t.state) for t in new)])

            slopes, intercepts = claims[:, :-1], claims[:, -1]
            master = self._master(cuts, slopes)
            states = np.clip(master.slopes, self._lower, self._upper)
            slack = ROUNDING * (np.abs(intercepts) + np.abs(slopes * states).sum(1))
            # The master has a slope only to within its tolerance, which wide bounds would magnify.
            is_reached = np.isfinite(master.values) & (self._least(master.weights @ cuts - claims) >= -slack)
            for k in is_reached.nonzero()[0]:
                shares = zip(master.weights[k].tolist(), trials, strict=True)
                parts = [(share, trial.branches) for share, trial in shares if share > 0]
                yield tuple(claims[k].tolist()), _combined(parts)

            # A claim that is above the step at any state cannot be reached.
            is_possible = (values[:, -1] - slopes @ values[:, :-1].T).min(1) >= intercepts - slack
            is_short = np.isfinite(master.values) & (-master.values < intercepts - slack)
            is_open = is_possible & is_short & ~is_reached
            claims, states = claims[is_open], states[is_open]
            if not len(claims):
                return

    def _least(self, functions: Floats) -> Floats:
        """Return each affine function's least value within the states' bounds."""
        slopes = functions[:, :-1]
        return np.asarray(functions[:, -1] + np.minimum(slopes * self._lower, slopes * self._upper).sum(1))

    def _at(self, state: Floats) -> _Trial:
        branches = self._lp.solve(tuple(state))
        totals = self._lp.stage.costs(branches.x, state)
        return _Trial(state, float(self._weights @ totals), self._weights @ branches.slope, branches)

    def _master(self, cuts: Floats, slopes: Floats) -> Hull:
        """Return for each slope minus the highest intercept that a mixture of the cuts gives.

        That is the conjugate of their maximum. A slope can also be turned, at the price of a state's bound.
        """
        unit = np.eye(len(self._box))
        turns = np.vstack([np.column_stack([unit, self._upper]), -np.column_stack([unit, self._lower])])
        return lower_hull(np.column_stack([cuts[:, :-1], -cuts[:, -1]]), turns, slopes)


def _combined(parts: Sequence[tuple[float, Batch]]) -> StepDuals:
    """Return the sum of the solutions' duals, each times its share."""
    rows = np.sum([share * solved.duals for share, solved in parts], 0)
    cuts: list[dict[int, float]] = [defaultdict(float) for _ in rows]
    for share, solved in parts:
        is_cited = solved.weights > 0
        cited = is_cited.nonzero()[0], solved.slots[is_cited], share * solved.weights[is_cited]
        for branch, position, weight in zip(*(each.tolist() for each in cited), strict=True):
            cuts[branch][position] += weight
    return StepDuals(rows, cuts)
