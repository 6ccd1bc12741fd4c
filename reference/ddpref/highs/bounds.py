"""The flat bounds under each cost-to-go from which a run starts."""

from collections.abc import Sequence
from fractions import Fraction

from ddpref.exact.bounds import derived, initial_bounds
from ddpref.exact.extensive import extensive_form
from ddpref.exact.proofs import Proved
from ddpref.highs import exact_lp, solver
from ddpref.highs.matrix import double, matrix_of
from ddpref.highs.stage import StageModel
from ddpref.model import clock
from ddpref.model.numbers import rational
from ddpref.model.options import Options
from ddpref.model.problem import Problem


class Bounds:
    """A given bound is proved at once, so that a false one is refused, and so are those of a convex problem.

    A linear problem's are derived in floating point, and proved only if a certificate comes to need them.
    """

    def __init__(self, problem: Problem, options: Options, models: Sequence[Sequence[StageModel]]) -> None:
        self._problem = problem
        self._proofs: dict[int, Proved | None] = {}
        values: list[Fraction | None] = [None] * len(models)
        if options.bound == "derived" and problem.is_linear:
            total = 0.0
            for t in reversed(range(1, len(models))):
                if (least := _least_cost(problem, t, models[t])) is None:
                    break
                total = least + double(problem.stages[t].discount) * total
                values[t] = rational(total)
        else:
            self._proofs = dict(enumerate(initial_bounds(problem, options, exact_lp.solve)))
            values = [proof.cut.intercept if proof else None for proof in self._proofs.values()]
        self.values = tuple(values)

    def proof(self, t: int) -> Proved | None:
        if t not in self._proofs and self.values[t] is not None:
            last = len(self.values) - 1
            for s in range(last - len(self._proofs), t - 1, -1):
                after = self._proofs.get(s + 1)
                self._proofs[s] = (
                    derived(self._problem, s, after, exact_lp.solve) if after or s == last else None
                )
        return self._proofs.get(t)


def _least_cost(problem: Problem, t: int, models: Sequence[StageModel]) -> float | None:
    """The least that stage t can be expected to cost, from any state in its domain."""
    clock.check()
    domain = problem.domains[t]
    if len(models) == 1 and not domain.rows:
        least = models[0].least_cost([domain.bounds[name] for name in domain.outgoing])
        return None if least is None else double(problem.stages[t].discount) * least
    highs = solver.load(matrix_of(extensive_form(problem, t, stop=t + 1)))
    return highs.getObjectiveValue() if solver.run(highs) == "optimal" else None
