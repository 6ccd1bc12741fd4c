"""Judge a file's cuts from the last stage to the first, carrying back exactly valid ones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

from ddpcheck.auditing.horizons import Carried, given
from ddpcheck.auditing.judging import Judge, Ruling
from ddpcheck.auditing.tolerance import Allowance
from ddpref.formats.cuts import FileCut
from ddpref.model.cuts import Cut
from ddpref.model.problem import Problem
from ddpref.runs import clock


class Sweep:
    def __init__(self, problem: Problem, tolerance: Fraction) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._carried: dict[int, Carried] = {}

    def rulings(self, cuts: Sequence[FileCut]) -> Iterator[tuple[int, Ruling]]:
        """Each cut's position in the list, with its ruling."""
        places: dict[int, dict[int | None, list[int]]] = defaultdict(dict)
        for position, cut in enumerate(cuts):
            places[cut.stage].setdefault(outcome_of(cut), []).append(position)
        for t in reversed(range(len(self.problem.stages) + 1)):
            carried = {}
            for outcome in self._functions(t, list(places[t])):
                clock.check()
                judge = self.judge(t, outcome)
                judge.prove_floor()
                # In order of slope, each LP starts near its answer.
                positions = sorted(places[t].get(outcome, ()), key=lambda position: cuts[position].slope)
                known: dict[tuple[Cut, Allowance], Ruling] = {}
                for position in positions:
                    clock.check()
                    question = cuts[position].cut, self.allowance(cuts[position])
                    if (ruling := known.get(question)) is None:
                        ruling = known[question] = judge.judge(*question)
                    yield position, ruling
                carried[outcome] = judge.proved
            self._carried[t] = carried

    def judge(self, t: int, outcome: int | None) -> Judge:
        return Judge(given(self.problem, t, outcome), t, self._carried.get(t + 1, {}))

    def allowance(self, cut: FileCut) -> Allowance:
        return Allowance.of(cut.cut, cut.state, self.tolerance)

    def bound(self) -> Fraction | None:
        """What the carried cuts prove about the optimum, in the problem's own sense, after the sweep."""
        heights = [
            cut(tuple(self.problem.initial.values())) for cut in self._carried.get(0, {}).get(None, ())
        ]
        return self.problem.sign * max(heights) if heights else None

    def _functions(self, t: int, in_file: list[int | None]) -> list[int | None]:
        """Multi-cuts help the stage before only if every outcome has at least a flat bound."""
        if t == len(self.problem.stages):
            return in_file
        if all(outcome is None for outcome in in_file):
            return [None]
        possible = [i for i, outcome in enumerate(self.problem.stages[t].outcomes) if outcome.probability]
        return list(dict.fromkeys([*in_file, *possible]))


def outcome_of(cut: FileCut) -> int | None:
    return None if cut.realization is None else cut.realization - 1
