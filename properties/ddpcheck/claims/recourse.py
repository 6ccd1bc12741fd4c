"""Runs that reach a state from which the next stage is infeasible, which (H1)(d) rules out."""

from dataclasses import replace

from ddpcheck.claims.convergence import convergence, how_it_ends, proved_optimal, proves
from ddpcheck.claims.heights import Checks
from ddpcheck.claims.trial import Trial, conduct
from ddpref.proof.checker import Verdict
from ddpref.runs import clock


def converges_without_recourse(trial: Trial) -> Checks:
    if _is_stranded(trial):
        yield from convergence(trial)


def feasibility_cuts(trial: Trial) -> Checks:
    """With them, a linear run that was stranded proves the optimum, or that the problem is infeasible."""
    if not (trial.problem.is_linear and _is_stranded(trial)):
        return
    is_infeasible = trial.truth.is_infeasible
    again = conduct(replace(trial.run.options, feasibility_cuts=True), trial.truth, trial.stages)
    clock.check()
    if not is_infeasible:
        yield from convergence(again)
        yield from proved_optimal(again)
    elif again.failure is None:
        yield f"{how_it_ends(again)} with no proof that the problem is infeasible"
    elif _is_stranded(again):
        yield proves(again, Verdict(infeasible=True), "that the problem is infeasible")


def _is_stranded(trial: Trial) -> bool:
    return trial.failure is not None and trial.failure.kind == "infeasible"
