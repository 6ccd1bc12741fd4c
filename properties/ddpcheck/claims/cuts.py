"""Statements about cuts and the true cost-to-go (Sections 4.1 and 5)."""

from ddpcheck.claims.heights import Checks
from ddpcheck.claims.history import function_name
from ddpcheck.claims.trial import Trial, is_last
from ddpref.model.cuts import Cut, Point
from ddpref.model.numbers import ZERO
from ddpref.runs.failures import Undecided
from ddpref.runs.wording import number


def cut_validity(trial: Trial) -> Checks:
    """No cut, and no flat bound, passes Q anywhere on its node's X. One extensive form decides each."""
    undecided = False
    for history in reversed(trial.histories):
        cuts = {
            cut: f"the cut of {history.when(k)}" for k, cut in reversed(list(enumerate(history.cuts))) if cut
        }
        if (bound := trial.run.bounds[history.node]) is not None:
            cuts[Cut(bound, (ZERO,) * len(trial.problem.states))] = "the starting bound"
        for cut, origin in reversed(cuts.items()):
            found = trial.truth.excess(history.node, cut)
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
    """Lemma 4.1, on a chord from each node's first trial point to its last, or else to a far state."""
    for history in (history for history in trial.histories if history.points):
        first, last = history.points[0], history.points[-1]
        other = last if last != first else trial.truth.far_from(history.node, first) or first
        middle = Point((a + b) / 2 for a, b in zip(first, other, strict=True))
        values = []
        for state in (first, middle, other):
            if (value := trial.truth.cost_to_go(history.node, state)) is None:
                yield f"{history.name} is not finite at {history.state(state)}"
                return
            values.append(value)
        chord = (values[0].upper + values[2].upper) / 2
        if other != first:
            yield values[1].lower <= chord or (
                f"{history.name} is {trial.value(values[1].lower)} at {history.state(middle)}, but its chord "
                f"from {history.state(first)} to {history.state(other)} gives {trial.value(chord)}"
            )


def finite_cuts(trial: Trial) -> Checks:
    """Lemma 5.1: from minus infinity, a node's cuts and approximation are finite once its successors' are.

    In a chain, that is from iteration T-t+1 on for Q_t.
    """
    problem = trial.problem
    due = {node for node, branches in enumerate(problem.branches) if not branches}
    for k, iteration in enumerate(trial.run.iterations) if set(trial.run.bounds) == {None} else ():
        for step in iteration.steps[1:]:
            if all(branch.node in due for branch in problem.branches[step.node]):
                due.add(step.node)
                yield bool(step.cut and step.selected) or (
                    f"{function_name(problem, step.node)} or its new cut is infinite in iteration {k + 1}"
                )


def last_stage_exact(trial: Trial) -> Checks:
    """Theorem 5.2(i): Q_T, its approximation and its new cut are equal at each new trial point."""
    for history in (history for history in trial.histories if is_last(trial.problem, history.node)):
        for k, step in enumerate(trial.run.visits(history.node)):
            error, true = step.error, trial.truth.cost_to_go(history.node, step.point)
            if error is not None and true is not None:
                cut, kept = history.cut_height(k, k), history.heights[k][k]
                yield all(true.lower - error <= level <= true.upper for level in (cut, kept)) or (
                    f"{history.at_trial_point(k)} is {trial.value(true.lower)}, but the new cut gives "
                    f"{trial.value(cut)} and its approximation {trial.value(kept)}"
                )
