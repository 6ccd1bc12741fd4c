"""Likely causes: simple changes that make invalid cuts valid and tight. They are hints, and prove nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from ddpcheck.auditing.judging import Judge, Witness
from ddpcheck.auditing.sweep import Sweep
from ddpcheck.auditing.targets import Target
from ddpcheck.auditing.tolerance import TOLERANCE, Allowance
from ddpref.formats.cuts import FileCut
from ddpref.formats.cuts.realizations import Successors
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem

CAUSES = {
    "slope": "With its slope negated it would be valid: check the sign of the dual.",
    "sign": "With all of its signs reversed it would be valid: write cuts in the problem's own sense.",
    "intercept": 'With its intercept read as the height at zero it would be valid: with a "state", '
    "the intercept is the height at that state.",
    "next node": "At the next node it would be valid: a node's cuts bound the cost after that node.",
    "previous node": "At the node before it would be valid: a node's cuts bound the cost after that node, "
    "without its own.",
    "constant": "With a constant added it would be valid: check for a lost constant in the objective.",
}
MAX_NEIGHBOURS = 3
Invalid = tuple[FileCut, Witness]


def likely_causes(sweep: Sweep, invalid: Sequence[Invalid], examined: Sequence[Invalid]) -> list[str | None]:
    """For each examined cut, a key of CAUSES or None.

    A solver's early cuts are slack. So a change that makes every cut valid has to make only one tight.
    """
    judges = cache(sweep.judge)
    tolerance = max(sweep.tolerance, TOLERANCE)
    valid: list[set[str]] = []
    tight: list[set[str]] = []
    for cut, witness in examined:
        valid.append(set())
        tight.append(set())
        for cause, changed in _changes(sweep.problem, (cut, witness), invalid, tolerance):
            allowance = Allowance.of(changed.cut, changed.state, tolerance)
            if changed.stage == cut.stage and witness.refutes(changed.cut, allowance):
                continue
            judge = judges(Target(changed.stage, changed.meanings[0]))
            if judge.judge(changed.cut, allowance).verdict == "valid":
                valid[-1].add(cause)
                if _fits(cut, changed, witness) and _is_tight(judge, changed, allowance, witness):
                    tight[-1].add(cause)
    common = [c for c in CAUSES if all(c in each for each in valid) and any(c in each for each in tight)]
    return [next(iter(common or [cause for cause in CAUSES if cause in each]), None) for each in tight]


def _fits(cut: FileCut, changed: FileCut, witness: Witness) -> bool:
    """A small error is not explained by a large change: any steep cut touches at the edge of the states."""
    change = cut.cut(witness.state) - changed.cut(witness.state)
    return 4 * (witness.excess(cut.cut) or ZERO) >= change


def _is_tight(judge: Judge, cut: FileCut, allowance: Allowance, witness: Witness) -> bool:
    """Whether a little more height would make the cut invalid."""
    raised = replace(cut.cut, intercept=cut.cut.intercept + 10 * allowance(cut.state or witness.state))
    return judge.judge(raised, allowance).verdict == "invalid"


def _changes(
    problem: Problem, fault: Invalid, invalid: Sequence[Invalid], tolerance: Fraction
) -> Iterator[tuple[str, FileCut]]:
    cut, witness = fault
    if not witness.refutes(cut.cut, Allowance.of(cut.cut, cut.state, tolerance)):
        return  # it is wrong by rounding alone
    negated = tuple(-s for s in cut.slope)
    yield "slope", replace(cut, slope=negated)
    yield "sign", replace(cut, intercept=-cut.intercept, slope=negated)
    if cut.state is not None:
        yield "intercept", replace(cut, state=None)
    before = {i for i, branches in enumerate(problem.branches) if cut.stage in (b.node for b in branches)}
    after = {branch.node for branch in problem.branches[cut.stage]}
    for cause, nodes in (("next node", after), ("previous node", before)):
        for node in sorted(nodes - {cut.stage})[:MAX_NEIGHBOURS]:
            if moved := _moved(problem, cut, node):
                yield cause, moved
    for shift in _lost_constants(problem, fault, invalid, tolerance):
        yield "constant", replace(cut, intercept=cut.intercept + problem.sign * shift)


def _moved(problem: Problem, cut: FileCut, node: int) -> FileCut | None:
    """The same cut at another node, if something that it could bound can happen there."""
    possible = [(branch.node, branch.outcome) for branch in problem.branches[node]]
    if cut.realization is None:
        return replace(cut, stage=node) if possible else None
    meanings = Successors(problem, node).listed()[cut.realization - 1 : cut.realization]
    return replace(cut, stage=node, meanings=tuple(meanings)) if set(meanings) & set(possible) else None


def _lost_constants(
    problem: Problem, fault: Invalid, invalid: Sequence[Invalid], tolerance: Fraction
) -> set[Fraction]:
    """Some constant mends any cut. It counts if the objective has it, or if it mends another cut as well."""
    cut, witness = fault
    totals = [ZERO] * len(problem.branches)
    for i in reversed(range(cut.stage + 1, len(totals))):
        totals[i] = sum(
            (b.weight * (b.form.cost.constant + totals[b.node]) for b in problem.branches[i]), ZERO
        )
    branches = Target(cut.stage, cut.meanings[0]).branches(problem)
    own = sum((branch.weight * branch.form.cost.constant for branch in branches), ZERO)
    shifts = {own, sum((branch.weight * totals[branch.node] for branch in branches), own)}
    if (excess := witness.excess(cut.cut)) is not None:
        near = Allowance.of(cut.cut, cut.state, tolerance)(witness.state)
        others = (w.excess(c.cut) for c, w in invalid if c.stage == cut.stage and c.slope != cut.slope)
        if any(other is not None and abs(other - excess) <= near for other in others):
            shifts.add(-excess)
    return {shift for shift in shifts if shift < 0}
