"""The floating-point engine, with starting bounds and a certificate."""

from ddpref.certifying.bounds import Bounds
from ddpref.certifying.exact_cuts import proved_cuts
from ddpref.certifying.exact_policy import exact_decisions
from ddpref.highs import engine
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Certificate
from ddpref.runs.options import Options


class Engine(engine.Engine):
    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(problem, options)
        self._flat = Bounds(problem, options)
        self.start_from(self._flat.values)

    def certificate(self) -> Certificate:
        """The best bound and policy so far, worked out again exactly. A side that resists is left empty."""

        problem, bound, policy = self._problem, self._best_bound, self._best_policy
        return Certificate(
            problem.states,
            proved_cuts(problem, bound[1], self._pools, self._flat) if bound else (),
            exact_decisions(problem, policy.answers, self._pools, self._tolerance()) if policy else (),
        )
