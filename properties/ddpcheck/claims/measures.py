"""What holds under every risk measure. Each claim is put to the extensive form and to the engine."""

from ddpcheck.claims.convergence import convergence, how_it_ends
from ddpcheck.claims.heights import Checks
from ddpcheck.claims.trial import Trial, conduct, stages_for
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.risk import MEAN, Risk, Tail
from ddpref.runs import clock


class _Unfolded(Risk):
    """The reader folds avar(1) into the mean. Kept as a tail, it goes through all the code for tails."""

    def __post_init__(self) -> None:
        pass


WORST = Risk((Tail(ZERO, ONE),))
AVAR_1 = _Unfolded((Tail(ONE, ONE),))


def between_mean_and_worst(trial: Trial) -> Checks:
    """The optimum, and the run's last bound and cost, lie between the optima under those two measures."""
    if trial.problem.is_neutral:
        return
    own, mean, worst = (truth.optimum for truth in (trial.truth, *map(trial.truth.under, (MEAN, WORST))))
    if own is None or mean is None or worst is None:
        return
    ends = f"the optimum is {trial.value(mean.lower)} under mean and {trial.value(worst.lower)} under worst"
    yield (mean.lower <= own.upper and own.lower <= worst.upper) or (
        f"the extensive form gives {trial.value(own.lower)}, but {ends}"
    )
    if not trial.failure:
        end, last = how_it_ends(trial), trial.run.iterations[-1]
        # A rule may keep a run from closing its gap, and the bound then stays low and the cost high.
        yield (last.bound is None or last.bound <= worst.upper) or (
            f"{end} with the bound {trial.value(last.bound)}, but {ends}"
        )
        yield (last.cost is None or last.cost >= mean.lower) or (
            f"{end} with a policy that is worth {trial.value(last.cost)}, but {ends}"
        )


def avar_1_is_mean(trial: Trial) -> Checks:
    """With avar(1) at every node, the extensive form and a run give the optimum under the mean."""
    if trial.problem.is_neutral or (mean := trial.truth.under(MEAN).optimum) is None:
        return
    truth = trial.truth.under(AVAR_1)
    own = truth.optimum
    yield (own is not None and own.lower <= mean.upper and mean.lower <= own.upper) or (
        f"the extensive form gives {trial.value(own.lower) if own else 'no optimum'} under avar(1), "
        f"and {trial.value(mean.lower)} under mean"
    )
    # A stage's solves know nothing of measures, so the linear ones can be shared.
    stages = trial.stages if trial.problem.is_linear else stages_for(truth.problem, trial.run.options.seed)
    again = conduct(trial.run.options, truth, stages)
    clock.check()
    for check in convergence(again):
        yield check is True or f"under avar(1), {check}"
