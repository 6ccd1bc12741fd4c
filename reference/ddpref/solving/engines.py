"""What the two engines have in common, and how to start one."""

from fractions import Fraction
from typing import Protocol, runtime_checkable

from ddpref.exact import ddp, sddp
from ddpref.exact.stage import Stages
from ddpref.lp.solvers import SOLVERS
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate
from ddpref.runs.options import Options
from ddpref.runs.record import Iteration
from ddpref.solving.whole import large_solver


class Engine(Protocol):
    @property
    def bounds(self) -> tuple[Fraction | None, ...]: ...

    def iterate(self) -> Iteration: ...

    def certificate(self) -> Certificate:
        """For the best bound and policy so far. A side that cannot be proved is left empty."""


@runtime_checkable
class Sampling(Protocol):
    def simulate(self) -> Fraction: ...


def start(name: str, problem: Problem, options: Options) -> Engine:
    if name == "highs":
        from ddpref.certifying.engine import Engine as HighsEngine

        return HighsEngine(problem, options)
    chosen = None if options.lp == "auto" else SOLVERS[options.lp]
    stages = Stages(problem, chosen, None if chosen else large_solver)
    return (ddp.Engine if problem.is_deterministic and not options.feasibility_cuts else sddp.Engine)(
        problem, options, stages
    )
