"""What a run knows: an approximation for each stage, and the best bound and decisions so far."""

from collections.abc import Sequence
from fractions import Fraction

from ddpref.deriving.cuts import Proved, derivations, expectation, shortened
from ddpref.exact.approximation import Approximation
from ddpref.exact.bounds import initial_bounds
from ddpref.exact.stage import Answer, Stages
from ddpref.lp import convex
from ddpref.lp.solvers import SOLVERS
from ddpref.model.cuts import Point
from ddpref.model.linear import Values
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate
from ddpref.runs import clock
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration, Step

CONVEX_GAP = Fraction(1, 10**4)


class Policy:
    """What the deterministic and the stochastic loop share. Runs given one `stages` share their solves."""

    def __init__(self, problem: Problem, options: Options, stages: Stages | None = None) -> None:
        self.problem, self.options = problem, options
        self.stages = stages or Stages(problem, None if options.lp == "auto" else SOLVERS[options.lp])
        starts = initial_bounds(problem, options, self.stages.large_solver)
        self.bounds = tuple(start.cut.intercept if start else None for start in starts)
        self.approximations = [
            Approximation(problem.domains[t], options, start) for t, start in enumerate(starts)
        ]
        self.start = Point(problem.initial.values())
        self.count = 0
        self.tolerance = self._tolerance(None)
        self._best_cut: Proved | None = None
        self._best_decisions: tuple[Fraction, tuple[tuple[Values, ...], ...]] | None = None

    def decide(self, t: int, state: Point, outcome: int = 0) -> Answer:
        clock.check()
        return self.stages.solve(t, outcome, state, [proved.cut for proved in self._later(t)], self.tolerance)

    def learn(self, t: int, point: Point, answers: Sequence[Answer], taken: Answer) -> Step:
        """Make a cut from the answers for all outcomes, and select. `taken` is the trajectory's answer."""
        cuts = [answer.cut for answer in answers if answer.cut]
        approximation = self.approximations[t]
        if not cuts:
            approximation.add(self.count, point, None)
            return Step(point, taken.outgoing, None, approximation.selected, taken.state_tie, False)
        cut = exact = expectation(self.problem, t, cuts)
        if not self.problem.is_linear:
            cut = shortened(self.problem, t, exact, convex.digits_for(self.tolerance))
        proved = Proved(cut, tuple(answer.multipliers for answer in answers), self._later(t))
        if t > 0:
            approximation.add(self.count, point, proved)
        elif self._best_cut is None or cut(point) > self._best_cut.cut(point):
            self._best_cut = proved
        errors = [answer.error for answer in answers if answer.error is not None]
        error = max(errors) + exact(point) - cut(point) if len(errors) == len(answers) else None
        ties = {answer.slope_tie for answer in answers}
        slope_tie = True if True in ties else None if None in ties else False
        return Step(point, taken.outgoing, cut, approximation.selected, taken.state_tie, slope_tie, error)

    def finish(self, steps: Sequence[Step], tree: Sequence[Sequence[Answer]] = ()) -> Iteration:
        """End the iteration. `tree` has the answer at every node, stage by stage, if all were visited."""
        cost = self._expected_cost(tree) if tree else None
        if cost is not None and (self._best_decisions is None or cost < self._best_decisions[0]):
            self._best_decisions = cost, tuple(tuple(a.decision or {} for a in answers) for answers in tree)
        if self._best_cut and self._best_decisions:
            self.tolerance = self._tolerance(self._best_decisions[0] - self._best_cut.cut(self.start))
        self.count += 1
        bound = steps[0].cut(self.start) if steps[0].cut else None
        return Iteration(tuple(steps), bound, cost, sum(len(step.selected) for step in steps))

    def certificate(self) -> Certificate:
        cuts = derivations(self.problem, self._best_cut) if self._best_cut else ()
        return Certificate(self.problem.states, cuts, self._best_decisions[1] if self._best_decisions else ())

    def _later(self, t: int) -> tuple[Proved, ...]:
        return self.approximations[t + 1].in_use if t + 1 < len(self.approximations) else ()

    def _expected_cost(self, tree: Sequence[Sequence[Answer]]) -> Fraction | None:
        cost, reaches = ZERO, [Fraction(1)]
        for branches, answers in zip(self.problem.branches, tree, strict=True):
            reaches = [reach * branch.weight for reach in reaches for branch in branches]
            for reach, answer in zip(reaches, answers, strict=True):
                if answer.decision is None:
                    return None
                cost += reach * answer.cost
        return cost

    def _tolerance(self, gap: Fraction | None) -> Fraction:
        """For convex stages. Their errors add up to a fraction of the gap, so they shrink as it does."""
        target = CONVEX_GAP if self.options.gap is None else self.options.gap
        return max(Fraction(1, 10) if gap is None else gap, target, Fraction(1, 10**30)) / (
            8 * len(self.problem.stages)
        )
