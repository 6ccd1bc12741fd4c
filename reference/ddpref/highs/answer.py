"""What one solve of a stage leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass

from highspy import HighsBasis

from ddpref.highs.cuts import FloatCut, State
from ddpref.highs.tangents import Tangent
from ddpref.model.form import Form
from ddpref.model.stage import THETA

# What a row beyond the form's own stands for: a cut of the next stage, by its index, or a tangent plane.
Added = int | Tangent
# The flat bound's place among the next stage's cuts.
FLAT = -1


def columns_of(form: Form) -> list[str]:
    return list(dict.fromkeys([*form.incoming, *form.outgoing, THETA, *form.bounds]))


@dataclass(slots=True, eq=False)
class Answer:
    """An optimal solution, with enough of its basis to be worked out again exactly.

    `cut` lies under this outcome's cost plus the cost-to-go; None is minus infinity. `cost` is the stage's
    own, of which `error` is what its tangent planes miss. `values` follow `columns_of`, `duals` belong to the
    form's rows, and `support` has the cuts and planes whose duals are not zero.
    The answer is known to be optimal `against` that set of the next stage's cuts.
    """

    outgoing: State
    theta: float
    cost: float
    cut: FloatCut | None
    values: Sequence[float]
    duals: Sequence[float]
    support: Sequence[tuple[Added, float]]
    basis: HighsBasis
    against: int
    error: float = 0.0

    def cuts_under(self) -> list[tuple[int, float]]:
        """The next stage's cuts on which the answer rests, with their weights."""
        return [(row, y) for row, y in self.support if isinstance(row, int)]
