"""What can be asked with no extensive form: that cuts and points close in on the optimum from both sides."""

from dataclasses import replace
from fractions import Fraction

from ddpcheck.claims.heights import Checks
from ddpcheck.claims.trial import Trial
from ddpref.runs import clock
from ddpref.runs.failures import Undecided
from ddpref.runs.trees import is_walkable
from ddpref.solving import solve
from ddpref.solving.result import Result

# Both absolute and relative, since the optimum may be zero.
GAP = Fraction(1, 10)
ITERATIONS = 40


def enclosure(trial: Trial) -> Checks:
    """Each engine proves both bounds within the gap, and no cut of the run is above a proved point."""
    problem = trial.problem
    if is_walkable(problem) or trial.failure or trial.run.options.bound == "none":
        return
    options = replace(trial.run.options, gap=GAP, relative_gap=GAP, max_iterations=ITERATIONS)
    for engine in ("exact", "highs"):
        result = solve(problem, options, engine=engine, prove=True)
        clock.check()
        for node, points in enumerate(result.certificate.points if result.certificate else ()):
            for cut in dict.fromkeys(step.cut for step in trial.run.visits(node) if step.cut):
                for point in points:
                    yield cut(point.vector) <= point.value or (
                        f'a cut after node "{problem.names[node]}" is {trial.value(cut(point.vector))} '
                        f"at a state where a proved policy is worth {trial.value(point.value)}"
                    )
        if not result.proved or result.status not in ("optimal", "within_gap"):
            if not _has_stalled(result):
                raise Undecided(result.message)
            yield f"the {engine} engine's gap shrank by under 1% in its last {ITERATIONS // 2} iterations"
        yield True


def _has_stalled(result: Result) -> bool:
    """In the second half of the run the cuts' bound stood still, and the gap closed by under 1%."""
    iterations = result.run.iterations if result.run else ()
    bounds = [step.bound for step in iterations if step.bound is not None]
    costs = [step.cost for step in iterations if step.cost is not None]
    if len(bounds) < ITERATIONS or len(costs) < ITERATIONS:
        return False
    bound, cost = max(bounds[: ITERATIONS // 2]), min(costs[: ITERATIONS // 2])
    return max(bounds) == bound and cost - min(costs) < (cost - bound) / 100
