"""The flat bounds under each cost-to-go from which a run starts."""

from fractions import Fraction

from ddpref.certifying import exact_lp
from ddpref.deriving.cuts import Proved
from ddpref.exact.bounds import derived, initial_bounds
from ddpref.exact.extensive import extensive_form
from ddpref.highs import solver
from ddpref.highs.matrix import double, matrix_of
from ddpref.model.numbers import rational
from ddpref.model.problem import Problem
from ddpref.runs.options import Options


class Bounds:
    """A given bound is proved at once, so that a false one is refused, and so are those of a convex problem.

    A linear problem's are derived in floating point, and proved only if a certificate comes to need them.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem = problem
        self._proofs: dict[int, Proved | None] = {}
        if options.bound == "derived" and problem.is_linear:
            values = _derived(problem)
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


def _derived(problem: Problem) -> list[Fraction | None]:
    """The least that each stage can cost from any state in its domain, plus the bound after it."""
    values: list[Fraction | None] = [None] * len(problem.stages)
    total, highs = 0.0, None
    for t in reversed(range(1, len(values))):
        highs = solver.load(matrix_of(extensive_form(problem, t, stop=t + 1)), highs)
        if solver.run(highs) != "optimal":
            break
        total = highs.getObjectiveValue() + double(problem.stages[t].discount) * total
        values[t] = rational(total)
    return values
