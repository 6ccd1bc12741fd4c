"""Judge a file's cuts from the last node to the first, and then search on for those that are left."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from itertools import chain

from ddpcheck.auditing.judging import Judge
from ddpcheck.auditing.rulings import Ruling, multi_cut_targets, targets_of
from ddpcheck.auditing.scale import Scale
from ddpcheck.auditing.search import Case, RoundingGuard, Search, searched
from ddpcheck.auditing.support import Task, WrittenCuts, solved
from ddpcheck.campaigns.workers import completed
from ddpref.certifying.certifier import ClaimedCut
from ddpref.certifying.l_shaped import StepDuals
from ddpref.certifying.policies import MIN_PROGRESS
from ddpref.certifying.steps import BellmanSolution
from ddpref.exact.statements import DerivedCut
from ddpref.formats.cuts import FileCut
from ddpref.highs.cuts import State, row_of
from ddpref.model.linear import Cut
from ddpref.model.problem import Problem
from ddpref.proof.verdicts import MultiCutProblem, Target
from ddpref.runs import clock

# A cut under one node of the multi-cut problem. Equal cuts of a file are one question.
Question = tuple[int, Cut]


class Auditor:
    """After `rulings`, `by_question` has each question's ruling.

    `by_position` has the ruling on each cut, by position and target, with rounding allowed for. With
    `skip_search` there is no search, and the cuts that would need one get no ruling.
    """

    def __init__(
        self,
        problem: Problem,
        cuts: Sequence[FileCut],
        tolerance: Fraction,
        scale: Scale,
        *,
        jobs: int = 1,
        scheduler: str | None = None,
        skip_search: bool = False,
    ) -> None:
        self.problem, self.tolerance, self.scale = problem, tolerance, scale.size
        self._jobs, self._scheduler, self._skip_search = jobs, scheduler, skip_search
        targets, self._unusable = multi_cut_targets(problem, cuts)
        self.judge = Judge(MultiCutProblem(problem, targets), tolerance, scale.size)
        # The judge's constant bounds rest on its verdicts so far, which workers may be ahead of.
        self._for_tasks = self.judge.certifier.afresh()
        self.rounding_guard = RoundingGuard(self.judge, scale, may_search=not skip_search)
        self.nodes = {target: node for node, target in enumerate(self.judge.problem.targets)}
        self.by_question: dict[Question, Ruling] = {}
        self.by_position: dict[tuple[int, Target], Ruling] = {}
        self._dominating: dict[Question, DerivedCut] = {}
        self._support: dict[int, dict[State, BellmanSolution | None]] = defaultdict(dict)
        self._implied: dict[int, dict[Cut, StepDuals]] = defaultdict(dict)
        self._open: dict[Question, Case] = {}

    def rulings(self, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
        """Yield a cut's position with each ruling on it.

        A later one for the same cut and meaning says more.
        """
        asked: dict[Question, list[int]] = defaultdict(list)
        likeliest: dict[int, list[Cut]] = defaultdict(list)
        for position, cut in enumerate(cuts):
            if question := self.question(cut):
                likeliest[question[0]].append(cut.cut)
            for target in targets_of(cut):
                if target in self._unusable:
                    self.by_position[position, target] = self._unusable[target]
                    yield position, self._unusable[target]
                elif (position, target) not in self.by_position:
                    asked[self.nodes[target], cut.cut].append(position)
        self.written, self._open = WrittenCuts(self._for_tasks, likeliest), {}
        known = [(question, self.by_question[question]) for question in asked if question in self.by_question]
        new = [question for question in asked if question not in self.by_question]
        for question, ruling in chain(known, self._answers(new)):
            self.by_question[question], node = ruling, question[0]
            if ruling.dominating_cut:
                self._dominating[question] = ruling.dominating_cut
            for position in asked[question]:
                given = self.rounding_guard.beyond_rounding(node, cuts[position], ruling)
                self.by_position[position, self.judge.problem.targets[node]] = given
                yield position, given

    def question(self, cut: FileCut) -> Question | None:
        """Return the cut under its likeliest meaning."""
        node = self.nodes.get(targets_of(cut)[0])
        return None if node is None else (node, cut.cut)

    def implied_value(self, node: int, cut: Cut) -> BellmanSolution | None:
        """Return where the cut comes closest to what the file's own later cuts imply."""
        return self._support.get(node, {}).get(row_of(cut)[:-1])

    def is_implied_by_later_cuts(self, node: int, cut: Cut) -> bool | None:
        """Return None if the audit did not get so far, or if they may imply it through integrality."""
        if cut in self._implied[node]:
            return True
        solution = self.implied_value(node, cut)
        if solution and self.judge.claimed(node, cut).is_close(solution):
            return True
        if self.problem.is_integer:
            return None
        if solution:
            return False
        ruling = self.by_question.get((node, cut))
        if ruling and not self.judge.certifier.successors(node) and ruling.verdict != "undecided":
            return ruling.verdict == "valid"
        return False if row_of(cut)[:-1] in self._support.get(node, ()) else None

    def _answers(self, questions: Sequence[Question]) -> Iterator[tuple[Question, Ruling]]:
        judge, at = self.judge, defaultdict(list)
        for node, cut in questions:
            at[node].append(cut)
        order = sorted(at, key=lambda node: (-judge.problem.targets[node].node, node))
        if self.problem.is_cyclic:
            yield from self._on_cyclic_graph(at)
        with closing(self._with_support(order, at)) as nodes:
            for node in nodes:
                left = [
                    cut
                    for cut in at[node]
                    if (node, cut) not in self.by_question and (node, cut) not in self._open
                ]
                yield from self._visit(node, left)
        cases = [self._open[node, cut] for node in order for cut in at[node] if (node, cut) in self._open]
        if cases and not self._skip_search:
            yield from searched(Search(judge), cases)

    def _with_support(self, order: Sequence[int], at: dict[int, list[Cut]]) -> Generator[int, None, None]:
        """Yield each node in turn, once its cuts' support is known. Workers go on ahead."""
        branches = self.judge.problem.branches
        done = {node for node in order if not branches[node]}
        tasks = (self._task(node, at[node]) for node in order if branches[node])
        with closing(
            completed(solved, tasks, jobs=self._jobs, scheduler=self._scheduler, spare=3)
        ) as answers:
            for node in order:
                while node not in done:
                    task, solutions = next(answers)
                    self._support[task.node] |= solutions
                    done.add(task.node)
                yield node

    def _task(self, node: int, cuts: Sequence[Cut]) -> Task:
        """Return the task for the cuts that the kernel leaves."""
        self._implied[node] |= self.written.implied_by_kernel(node, cuts)
        return self.written.task(node, [cut for cut in cuts if cut not in self._implied[node]])

    def _visit(self, node: int, cuts: Sequence[Cut]) -> Iterator[tuple[Question, Ruling]]:
        """Judge one node's cuts.

        Cuts that the file's later ones imply come first, since their proofs need no further LP.
        """
        judge, rest = self.judge, []
        for cut in cuts:
            clock.check()
            claimed = judge.claimed(node, cut)
            ruling = judge.from_cache(claimed)
            if not ruling and (derived := self._from_later_cuts(claimed)):
                ruling = judge.by_cuts(claimed, [derived])
            if ruling:
                yield (node, cut), ruling
            else:
                rest.append(cut)
        for cut in sorted(rest, key=lambda cut: cut.slope):
            yield from self._quickly(node, cut)

    def _from_later_cuts(self, claimed: ClaimedCut) -> DerivedCut | None:
        """Return a cut that should dominate the claim, if the file's later cuts imply that."""
        node, cut = claimed.node, claimed.cut
        if duals := self._implied[node].get(cut):
            return self.written.rounded_cut_from(node, duals, self._dominating)
        if (solution := self.implied_value(node, cut)) and claimed.is_close(solution):
            return self.written.cut_from(node, solution, self._dominating)
        return None

    def _quickly(self, node: int, cut: Cut) -> Iterator[tuple[Question, Ruling]]:
        clock.check()
        if ruling := self.judge.quickly(node, cut):
            yield (node, cut), ruling
        else:
            self._open[node, cut] = Case(self.judge.claimed(node, cut))

    def _on_cyclic_graph(self, at: dict[int, list[Cut]]) -> Iterator[tuple[Question, Ruling]]:
        """Judge the cuts of a cyclic problem.

        A cut rests on older ones at any node, so all go in about the order in which they were made.
        """
        ranks = {(node, cut): k / len(cuts) for node, cuts in at.items() for k, cut in enumerate(cuts)}
        waiting = sorted(ranks, key=lambda each: (ranks[each], -self.judge.problem.targets[each[0]].node))
        while waiting:
            self._open.clear()
            for node, cut in waiting:
                yield from self._quickly(node, cut)
            waiting = list(self._open) if len(self._open) <= (1 - MIN_PROGRESS) * len(waiting) else []
