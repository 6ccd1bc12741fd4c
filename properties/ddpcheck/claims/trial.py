"""A run of the exact engine, taken on until it is stable, cycles or reaches its gap."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, partial
from typing import Literal

from ddpcheck.claims.envelopes import are_equal
from ddpcheck.claims.history import History, value_text
from ddpcheck.claims.truth import AnySize, Truth
from ddpref.exact import ddp, sddp
from ddpref.exact.policy import CONVEX_GAP
from ddpref.exact.stage import Stages
from ddpref.lp import vertices
from ddpref.lp.answers import Solution
from ddpref.model.cuts import Cut
from ddpref.model.form import Form
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.failures import StageFailure, Undecided
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration, Run

Ending = Literal["stable", "gap", "cycle", "failure", "limit"]


MAX_ENUMERATED_VARIABLES = 6
# A rule can look at its whole history, so a pattern has to last this long before it counts as a cycle.
CYCLE_ITERATIONS = 20


@dataclass(frozen=True)
class Trial:
    """A cycle has a `period`, which is 1 if the run is stuck. A failure says which stage had no answer."""

    run: Run
    ending: Ending
    truth: Truth
    stages: Stages = field(repr=False)
    period: int = 1
    failure: StageFailure | None = None

    @property
    def problem(self) -> Problem:
        return self.run.problem

    @cached_property
    def histories(self) -> list[History]:
        """One for each stage but the first."""
        return [History.of(self.run, t) for t in range(1, len(self.problem.stages))]

    @property
    def gap(self) -> Fraction:
        return gap_of(self.problem, self.run.options)

    def value(self, level: Fraction | float | None) -> str:
        return value_text(level, self.problem.sign)

    def seen_by(self, t: int, k: int) -> tuple[Cut, ...]:
        """The flat bound and the cuts that stood for the cost after stage t when iteration k had ended."""
        if t + 1 == len(self.problem.stages):
            return ()
        bound = self.run.bounds[t + 1]
        flat = () if bound is None else (Cut(bound, (ZERO,) * len(self.problem.states)),)
        return tuple(dict.fromkeys(flat + (self.histories[t].approximations[k] if k >= 0 else ())))

    def behind_cut(self, t: int, k: int) -> tuple[Cut, ...]:
        """What stage t saw when it made the cut of iteration k."""
        return self.seen_by(t, k if self.run.options.passes == "backward" else k - 1)


def gap_of(problem: Problem, options: Options) -> Fraction:
    return ZERO if problem.is_linear else options.gap or CONVEX_GAP


def is_enumerated(problem: Problem) -> bool:
    sizes = (len(form.bounds) for branches in problem.branches for _, form, _, _ in branches)
    return problem.is_linear and max(sizes) <= MAX_ENUMERATED_VARIABLES


def stages_for(problem: Problem, seed: int) -> Stages:
    """Small linear stages are solved by enumeration, and the seed picks among their optimal vertices."""
    return Stages(problem, partial(_some_vertex, seed) if is_enumerated(problem) else None, AnySize())


def _some_vertex(seed: int, lp: Form) -> Solution:
    """The same LP always gets the same answer, which is what fixed tie-breaking means."""
    chooser = random.Random(f"{seed} {len(lp.rows)}")
    return vertices.solve(lp, lambda count: chooser.randrange(count) if seed else 0)


def iteration_limit(problem: Problem, options: Options) -> int:
    return options.max_iterations or 100 + 10 * len(problem.stages) + options.level


def conduct(options: Options, truth: Truth, stages: Stages) -> Trial:
    problem = truth.problem
    iterations: list[Iteration] = []
    run = Run(problem, "exact", options, (None,) * len(problem.stages), iterations)
    try:
        engine = (ddp.Engine if problem.is_deterministic else sddp.Engine)(problem, options, stages)
        run = Run(problem, "exact", options, engine.bounds, iterations)
        for _ in range(iteration_limit(problem, options)):
            iterations.append(engine.iterate())
            if not (problem.is_linear and problem.is_deterministic):
                if is_closed(iterations[-1], gap_of(problem, options)):
                    return Trial(run, "gap", truth, stages)
            elif is_closed(iterations[-1], ZERO) and is_stable(run):
                return Trial(run, "stable", truth, stages)
            elif period := _period(run):
                return Trial(run, "cycle", truth, stages, period)
    except StageFailure as failure:
        return Trial(run, "failure", truth, stages, failure=failure)
    except (clock.TimeUp, Undecided):
        pass
    return Trial(run, "limit", truth, stages)


def is_closed(iteration: Iteration, gap: Fraction) -> bool:
    return (
        iteration.bound is not None and iteration.cost is not None and iteration.cost - iteration.bound <= gap
    )


def is_stable(run: Run) -> bool:
    """The trajectory and the approximations, as functions, are the same in the last H + 1 iterations."""
    last = len(run.iterations) - 1
    window = range(last - run.options.level, last)
    return window.start >= 0 and all(
        step.outgoing == run.iterations[k].steps[t].outgoing
        and are_equal(run.approximation(t, k), run.approximation(t, last), run.problem.domains[t])
        for k in window
        for t, step in enumerate(run.iterations[last].steps)
    )


def _period(run: Run) -> int | None:
    """The least period with which every state, cut and selection has come round again and again."""
    count = len(run.iterations)
    for period in range(1, count):
        repeats = max(CYCLE_ITERATIONS, (run.options.level + 1) * period)
        if repeats + period > count:
            return None
        if all(
            _picture(run, k) == _picture(run, k - period) for k in reversed(range(count - repeats, count))
        ):
            return period
    return None


def _picture(run: Run, k: int) -> Sequence[object]:
    steps = enumerate(run.iterations[k].steps)
    return [(step.outgoing, step.cut, set(run.approximation(t, k))) for t, step in steps]
