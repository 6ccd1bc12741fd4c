"""Judge a file's cuts from the last node to the first, carrying back exactly valid ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ddpcheck.auditing.horizons import floors_round_cycles
from ddpcheck.auditing.judging import Judge, Ruling
from ddpcheck.auditing.orders import settled
from ddpcheck.auditing.targets import Target, parts_of
from ddpcheck.auditing.tolerance import Allowance
from ddpref.formats.cuts import FileCut, Realization
from ddpref.model.cuts import Cut
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.runs import clock

IDLE = Ruling("valid", reason="only edges of weight 0 lead there, so it takes no part in the problem")
RELAXED = Ruling(
    "undecided", reason="it passes the relaxation's true value, and may be right for the integer problem"
)
# Round a cycle: how many sweeps there can be, and how many cuts may at first fail at a node in each.
MAX_SWEEPS, PATIENCE = 200, 8
# For each target, the positions of the cuts that it has still to judge.
Waiting = dict[Target, list[int]]


class Sweep:
    def __init__(self, problem: Problem, tolerance: Fraction) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._carried: dict[Target, list[Cut]] = {}

    def rulings(self, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
        """Each cut's position in the list, with its ruling. Without a cycle, later nodes come first."""
        waiting: Waiting = defaultdict(list)
        doubtful: dict[int, dict[int, dict[Realization | None, Ruling]]] = defaultdict(dict)
        left: dict[int, int] = defaultdict(int)
        for position, cut in enumerate(cuts):
            for meaning in cut.meanings:
                waiting[Target(cut.stage, meaning)].append(position)
            if len(cut.meanings) > 1:
                doubtful[cut.stage][position] = {}
                left[cut.stage] += len(cut.meanings)
        for position, (node, meaning), ruling in self._answers(cuts, waiting):
            ruling = RELAXED if ruling.witness and self.problem.relaxed else ruling
            if position not in (found := doubtful[node]):
                yield position, ruling
                continue
            found[position][meaning] = ruling
            left[node] -= 1
            if not left[node]:
                yield from zip(
                    found, settled(self.problem, [(cuts[p], found[p]) for p in found]), strict=True
                )

    def judge(self, target: Target) -> Judge:
        return Judge(self.problem, target, self._carried)

    def allowance(self, cut: FileCut) -> Allowance:
        return Allowance.of(cut.cut, cut.state, self.tolerance)

    def bound(self) -> Fraction | None:
        """What the carried cuts prove about the optimum, in the problem's own sense, after the sweep."""
        heights = [cut(tuple(self.problem.initial.values())) for cut in self._carried.get(Target(0), ())]
        return self.problem.sign * max(heights) if heights else None

    def _answers(self, cuts: Sequence[FileCut], waiting: Waiting) -> Iterator[tuple[int, Target, Ruling]]:
        """Round a cycle, a cut rests on older ones at any node, so each sweep can prove some more."""
        problem = self.problem
        for target in [target for target in waiting if not target.takes_part(problem)]:
            yield from ((position, target, IDLE) for position in waiting.pop(target))
        targets = self._targets(waiting)
        if problem.is_cyclic:
            self._carried |= floors_round_cycles(problem)
        sweeps, patience = MAX_SWEEPS if problem.is_cyclic else 1, PATIENCE
        while sweeps:
            sweeps -= 1
            before = sum(map(len, waiting.values()))
            for target in targets:
                is_final = not sweeps or target.can_be_unrolled(problem)
                yield from self._visit(target, cuts, waiting, None if is_final else patience)
            if not any(waiting.values()):
                return
            if sum(map(len, waiting.values())) == before:
                sweeps = min(sweeps, 1) if patience >= max(map(len, waiting.values())) else sweeps
                patience *= 2

    def _targets(self, in_file: Waiting) -> list[Target]:
        """Multi-cuts help the node before only if every branch has at least a flat bound."""
        at: dict[int, list[Target]] = defaultdict(list)
        for target in in_file:
            at[target.node].append(target)
        found = []
        for node in reversed(range(len(self.problem.branches))):
            found += at[node]
            if any(target.realization for target in at[node]):
                found += parts_of(self.problem, node)
            elif self.problem.branches[node]:
                found.append(Target(node))
        return list(dict.fromkeys(found))

    def _visit(
        self, target: Target, cuts: Sequence[FileCut], waiting: Waiting, patience: int | None
    ) -> Iterator[tuple[int, Target, Ruling]]:
        """With `patience`, undecided cuts go on waiting, as do all that follow so many of them."""
        clock.check()
        positions, waiting[target] = waiting[target], []
        try:
            judge = self.judge(target)
        except InputError as reason:
            yield from ((position, target, Ruling("undecided", reason=str(reason))) for position in positions)
            return
        judge.prove_floor()
        if patience is None:
            # In order of slope, each LP starts near its answer.
            positions.sort(key=lambda position: cuts[position].slope)
        known: dict[tuple[Cut, Allowance], Ruling] = {}
        for done, position in enumerate(positions):
            clock.check()
            if len(waiting[target]) == patience:
                waiting[target] += positions[done:]
                break
            question = cuts[position].cut, self.allowance(cuts[position])
            if (ruling := known.get(question)) is None:
                ruling = known[question] = judge.judge(*question)
            if patience and ruling.verdict == "undecided":
                waiting[target].append(position)
            else:
                yield position, target, ruling
        self._carried[target] = _highest([*self._carried.get(target, ()), *judge.proved])


def _highest(cuts: Sequence[Cut]) -> list[Cut]:
    """One for each slope."""
    best: dict[tuple[Fraction, ...], Cut] = {}
    for cut in cuts:
        if cut.intercept > best.setdefault(cut.slope, cut).intercept:
            best[cut.slope] = cut
    return list(best.values())
