"""Statements about cuts and the true cost-to-go (Sections 4.1 and 5)."""

from ddpcheck.claims.heights import Checks
from ddpcheck.claims.trial import Trial
from ddpref.model.cuts import Cut, Point
from ddpref.model.numbers import ZERO
from ddpref.runs.failures import Undecided
from ddpref.runs.wording import number


def cut_validity(trial: Trial) -> Checks:
    """No cut, and no flat bound, passes Q_t anywhere on X_(t-1). One extensive form decides each."""
    undecided = False
    for history in reversed(trial.histories):
        cuts = {
            cut: f"the cut of iteration {k + 1}" for k, cut in reversed(list(enumerate(history.cuts))) if cut
        }
        if (bound := trial.run.bounds[history.t]) is not None:
            cuts[Cut(bound, (ZERO,) * len(trial.problem.states))] = "the starting bound"
        for cut, origin in reversed(cuts.items()):
            found = trial.truth.excess(history.t, cut)
            if found.state is not None and found.at_least is not None and found.at_least > 0:
                yield (
                    f"{origin} passes {history.name} by {number(found.at_least)} at "
                    f"{history.state(found.state)}, where it gives {trial.value(cut(found.state))}"
                )
            elif found.at_most is not None and found.at_most <= trial.truth.tolerance:
                yield True
            else:
                undecided = True
    if undecided:
        raise Undecided("a cut is too close to a curved cost-to-go to be judged")


def convex_and_finite(trial: Trial) -> Checks:
    """Lemma 4.1, at each stage's first and last trial point and halfway between them."""
    for history in trial.histories if trial.run.iterations else ():
        first, last = history.points[0], history.points[-1]
        middle = Point((a + b) / 2 for a, b in zip(first, last, strict=True))
        values = []
        for state in (first, middle, last):
            if (value := trial.truth.cost_to_go(history.t, state)) is None:
                yield f"{history.name} is not finite at {history.state(state)}"
                return
            values.append(value)
        chord = (values[0].upper + values[2].upper) / 2
        yield values[1].lower <= chord or (
            f"{history.name} is {trial.value(values[1].lower)} at {history.state(middle)}, "
            f"but its chord from the first trial point to the last gives {trial.value(chord)}"
        )


def finite_cuts(trial: Trial) -> Checks:
    """Lemma 5.1: from minus infinity, Q_t's cuts and approximation are finite from iteration T-t+1 on."""
    if all(bound is None for bound in trial.run.bounds):
        for history in trial.histories:
            first = len(trial.problem.stages) - history.t
            for k in history.iterations[first - 1 :]:
                yield bool(history.cuts[k] and history.approximations[k]) or (
                    f"{history.name} or its new cut is still infinite in iteration {k + 1}"
                )


def last_stage_exact(trial: Trial) -> Checks:
    """Theorem 5.2(i): Q_T, its approximation and its new cut are equal at each new trial point."""
    for history in trial.histories[-1:]:
        for k, point in enumerate(history.points):
            error, true = trial.run.iterations[k].steps[-1].error, trial.truth.cost_to_go(history.t, point)
            if error is not None and true is not None:
                cut, kept = history.cut_height(k, k), history.heights[k][k]
                yield all(true.lower - error <= level <= true.upper for level in (cut, kept)) or (
                    f"{history.at_trial_point(k)} is {trial.value(true.lower)}, but the new cut gives "
                    f"{trial.value(cut)} and its approximation {trial.value(kept)}"
                )
