"""Statements from what the floating-point engine already has: the duals and bases of its own solves.

That spares the certifier's LPs. Only the cuts that the best bound rests on are derived again in fractions.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from ddpref.certifying import any_size
from ddpref.certifying.constant_bounds import ConstantBounds
from ddpref.certifying.decisions import exact_plan
from ddpref.certifying.duals import BranchCut, DualRepair, node_cut
from ddpref.certifying.far_bounds import FarBounds
from ddpref.certifying.rounded_cuts import DualRounding, RoundedBranch, cut_below
from ddpref.exact.feasibility import FeasibilityCuts
from ddpref.exact.numbering import Plan
from ddpref.exact.statements import DerivedCut, NodeCuts, TailWeights, as_cuts, with_limited_digits
from ddpref.highs import solver
from ddpref.highs.cuts import CONSTANT_BOUND, FloatCut, FloatSolution, Permanent, Tangent, columns_of, row_of
from ddpref.highs.engine import Engine, feasibility_scale
from ddpref.highs.matrix import Floats, double
from ddpref.highs.pool import Source
from ddpref.model.form import Form
from ddpref.model.numbers import ONE
from ddpref.proof.certificate import Multipliers
from ddpref.runs import clock
from ddpref.runs.failures import StageFailure, Undecided
from ddpref.runs.trees import is_walkable, siblings

# A node, and a cut's index in its pool.
Key = tuple[int, int]
# On a large tree the gap seldom closes exactly, so rounded duals will do if they lose only this part.
MAX_LOSS = 1e-8
# The cuts of fewer branches are quick to derive in fractions, which can give the exact bound.
MIN_BRANCHES_TO_ROUND = 2000
# How often a plan may turn out to lead, in fractions, just past the feasible states.
MAX_PLAN_ATTEMPTS = 50


class _RoundedSource(NamedTuple):
    """The parts of a `RoundedBranch` for each of a node's branches."""

    outcomes: tuple[Multipliers, ...]
    later: Sequence[NodeCuts]
    rows: Floats
    errors: Floats


class FloatEvidence:
    """It remembers what it has derived.

    `_derived[node]` is by a cut's index in the pool, with None if it failed.
    """

    def __init__(self, engine: Engine, bounds: ConstantBounds) -> None:
        self._engine, self._problem, self._constant_bounds = engine, engine.problem, bounds
        self._derived: list[dict[int, DerivedCut | None]] = [{} for _ in engine.pools]
        self._count, self._is_large = count(1), not is_walkable(engine.problem)
        self._branch_cuts: dict[FloatSolution, BranchCut] = {}
        self._rounds, self._siblings = False, siblings(engine.problem)
        self._roundings: dict[int, DualRounding | None] = {}
        self._far = FarBounds(engine.problem)
        # By the `id` of a source, which siblings share.
        self._rounded: dict[int, _RoundedSource | None] = {}
        self._citations: dict[int, list[Key]] = {}

    def root_cut(self, *, roughly: bool = False) -> DerivedCut | None:
        """Return the cut behind the best bound.

        A cut with no weight in doubles can need a tiny one in fractions, so a second try derives them all.
        """
        if not (source := self._engine.root_source):
            return None
        work = sum(
            len(pool.cuts) * len(own)
            for pool, own in zip(self._engine.pools, self._problem.branches, strict=True)
        )
        self._rounds = roughly and self._is_large and work >= MIN_BRANCHES_TO_ROUND
        try:
            self._derive(list(self._cited(0, source)))
            if derived := self._cut(0, source):
                return derived
        finally:
            self._rounded, self._citations = {}, {}
        self._derived = [{index: cut for index, cut in node.items() if cut} for node in self._derived]
        self._rounds = False
        for node in reversed(self._problem.nodes[1:]):
            self._derive(
                [
                    (node, index)
                    for index in reversed(range(CONSTANT_BOUND, len(self._engine.pools[node].cuts)))
                ]
            )
        return self._cut(0, source)

    def plan(self, tree: Sequence[Sequence[FloatSolution]]) -> Plan:
        """Return an exactly feasible plan near the solutions, or an empty one."""
        feasibility = FeasibilityCuts(self._problem, any_size())
        for node, cuts in enumerate(feasibility.at):
            cuts += (derived for derived in self._permanent(node) if derived.kind == "feasibility_cuts")
        with suppress(Undecided):
            for _ in range(MAX_PLAN_ATTEMPTS):
                try:
                    known = list(map(as_cuts, feasibility.at))
                    return exact_plan(self._problem, tree, self._engine.pools, known, self._engine.tolerance)
                except StageFailure as failure:
                    if not failure.node or not feasibility.exclude(
                        failure.node, failure.state, failure.branch
                    ):
                        break
        return ()

    def _derive(self, wanted: list[Key]) -> None:
        """Derive each cut after those that it cites. One can rest on a line of thousands, so no recursion."""
        while wanted:
            node, index = wanted[-1]
            if index == CONSTANT_BOUND:
                self._derived[node][index] = self._constant_bounds.derived(node, roughly=self._rounds)
            elif index not in self._derived[node]:
                source = self._engine.pools[node].sources[index]
                if missing := [(j, i) for j, i in self._cited(node, source) if i not in self._derived[j]]:
                    wanted += missing
                    continue
                self._derived[node][index] = self._cut(node, source)
            wanted.pop()

    def _probabilities(
        self, node: int, solutions: Sequence[FloatSolution]
    ) -> tuple[Sequence[Fraction], TailWeights]:
        risk, weights = self._problem.measure(node), self._problem.weights(node)
        tails = risk.worst(weights, [Fraction(s.cost + s.theta) for s in solutions]) if risk.tails else ()
        return risk.mixed(weights, tails), tails

    def _cited(self, node: int, source: Source) -> list[Key]:
        """Return the cuts that a source rests on. A branch that a risk measure gives no weight needs none."""
        if not isinstance(source, Sequence):
            return []
        if id(source) not in self._citations:
            is_shared = self._rounds or len(self._siblings[node]) > 1
            weights = [ONE] * len(source) if is_shared else self._probabilities(node, source)[0]
            branches = zip(weights, self._problem.branches[node], source, strict=True)
            cited = (
                (branch.node, index)
                for q, branch, solution in branches
                if q
                for index, _ in solution.cuts_under()
            )
            self._citations[id(source)] = list(dict.fromkeys(cited))
        return self._citations[id(source)]

    def _cut(self, node: int, source: Source) -> DerivedCut | None:
        if not isinstance(source, Sequence):
            assert isinstance(source, DerivedCut)
            return source
        clock.check()
        clock.report("cuts made exact", next(self._count))
        weights, tails = self._probabilities(node, source)
        if self._rounds and (rounded := self._rounded_source(node, source)):
            shares = np.array(list(map(double, weights)))
            box = list(map(self._far.relaxed_range, self._problem.domains[node].box))
            if cut := cut_below(shares, rounded.rows, rounded.errors, box):
                return DerivedCut(node, cut, rounded.outcomes, rounded.later, tails)
        branches = []
        for q, branch, solution in zip(weights, self._problem.branches[node], source, strict=True):
            if q and solution not in self._branch_cuts:
                if (found := self._repaired(branch.form, branch.node, solution)) is None:
                    return None
                self._branch_cuts[solution] = found
            branches.append(self._branch_cuts[solution] if q else None)
        derived = node_cut(node, weights, branches, tails)
        return (
            replace(derived, cut=with_limited_digits(self._problem, node, derived.cut)) if node else derived
        )

    def _rounded_source(self, node: int, source: Sequence[FloatSolution]) -> _RoundedSource | None:
        """Round the duals of every branch. One for which that fails is repaired exactly."""
        if id(source) not in self._rounded:
            self._rounded[id(source)], found = None, []
            for j, pairs in groupby(
                zip(self._problem.branches[node], source, strict=True), lambda pair: pair[0].node
            ):
                forms, solutions = zip(*((branch.form, solution) for branch, solution in pairs), strict=True)
                for form, solution, branch in zip(
                    forms, solutions, self._rounded_stage(j, forms, solutions), strict=True
                ):
                    if not (branch and solution.cut and _is_near(branch.row, solution)):
                        if (exact := self._repaired(form, j, solution)) is None:
                            return None
                        row = np.array(row_of(exact.cut))
                        branch = RoundedBranch(exact.multipliers, exact.later, row, np.zeros(len(row) - 1))
                    found.append(branch)
            outcomes, later, rows, errors = zip(*found, strict=True)
            self._rounded[id(source)] = _RoundedSource(outcomes, later, np.array(rows), np.array(errors))
        return self._rounded[id(source)]

    def _rounded_stage(
        self, node: int, forms: Sequence[Form], solutions: Sequence[FloatSolution]
    ) -> Sequence[RoundedBranch | None]:
        if node not in self._roundings:
            self._roundings[node] = DualRounding.of(list(map(self._far.relaxed, forms)))
        later = [self._weights(node, solution) for solution in solutions]
        rests_on_cuts = all(own and all(derived.kind == "cuts" for derived in own) for own in later)
        if (rounding := self._roundings[node]) and (rests_on_cuts or not self._problem.branches[node]):
            return rounding.branches(np.array([solution.duals for solution in solutions]), later)
        return [None] * len(forms)

    def _repaired(self, form: Form, node: int, solution: FloatSolution) -> BranchCut | None:
        """Return the cut of a branch that leads to the node, without its far bounds if that is higher."""
        found = self._from_duals(form, node, solution)
        if (relaxed := self._far.relaxed(form)) is form or (found and _loses_little(found, solution)):
            return found
        both = filter(None, [found, self._from_duals(relaxed, node, solution)])
        return max(both, key=lambda each: _height(each, solution), default=None)

    def _from_duals(self, form: Form, node: int, solution: FloatSolution) -> BranchCut | None:
        tangents = [(row, y) for row, y in solution.support if isinstance(row, Tangent)]
        later = self._weights(node, solution) if self._problem.branches[node] else None
        rows = {row.name: float(y) for row, y in zip(form.rows, solution.duals, strict=True)}
        found = DualRepair(form, rows, tangents, later).rounded() if self._is_large else None
        if found and _loses_little(found, solution):
            return found

        if solution.basis is None:
            repair = DualRepair(form, {name: y for name, y in rows.items() if y}, tangents, later)
            return repair.solved() or repair.nearest(self._all_derived(node))
        statuses = zip(form.rows, solver.codes(solution.basis.row_status[: len(form.rows)]), strict=True)
        tight = {row.name: rows[row.name] for row, status in statuses if status != solver.BASIC}
        repair = DualRepair(form, tight, tangents, later)
        columns = zip(columns_of(form), solver.codes(solution.basis.col_status), strict=True)
        basic = [name for name, status in columns if status == solver.BASIC]
        # The exact vertex gives the exact optimum. On a convex problem it can be far away, since the cuts and
        # planes are so nearly parallel. Solving only for the variables that lack a bound moves the duals
        # less.
        if self._problem.is_linear and not self._is_large and (found := repair.solved(basic)):
            return found
        if found := repair.solved(name for name in basic if None in form.bounds.get(name, ())):
            return found
        return repair.nearest(self._all_derived(node))

    def _weights(self, node: int, solution: FloatSolution) -> dict[DerivedCut, float]:
        """Return the solution's weights on the node's cuts of either kind, as far as those are derived."""
        weights: dict[DerivedCut, float] = {}
        for row, y in solution.support:
            if isinstance(row, Permanent):
                permanent = self._permanent(node)[row.position]
                weights[permanent] = (
                    y if permanent.kind == "cuts" else y / double(feasibility_scale(permanent))
                )
            elif isinstance(row, int) and (derived := self._derived[node].get(row)):
                weights[derived] = y
        return weights

    def _all_derived(self, node: int) -> list[DerivedCut]:
        return [*filter(None, self._derived[node].values()), *self._permanent(node)]

    def _permanent(self, node: int) -> list[DerivedCut]:
        return [each for each in self._engine.pools[node].permanent_sources if isinstance(each, DerivedCut)]


def _is_near(row: Floats, solution: FloatSolution) -> bool:
    """Return whether rounding has lost little of the cut. It loses much beside a huge bound."""
    return solution.cut is not None and solution.cut.intercept - row.item(-1) <= 100 * MAX_LOSS * (
        abs(solution.cut.intercept) + abs(solution.cost) + abs(solution.theta)
    )


def _loses_little(found: BranchCut, solution: FloatSolution) -> bool:
    if solution.cut is None:
        return False
    height = solution.cut(tuple(solution.values[: len(found.cut.slope)]))
    return height - _height(found, solution) <= MAX_LOSS * (1 + abs(height))


def _height(found: BranchCut, solution: FloatSolution) -> float:
    """Return the cut's height at the solution's incoming state."""
    *slope, intercept = row_of(found.cut)
    return FloatCut(intercept, tuple(slope))(tuple(solution.values[: len(slope)]))
