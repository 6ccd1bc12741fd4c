"""What one solve of a stage leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from highspy import HighsBasis

from ddpref.highs.cuts import FloatCut, State
from ddpref.highs.matrix import Floats
from ddpref.highs.tangents import Tangent
from ddpref.model.form import Form
from ddpref.model.stage import THETA


class Fixed(NamedTuple):
    """A row that no rule drops, by its place among its node's: a starting cut, or a feasibility cut."""

    place: int


# What a row beyond the form's own stands for. A cut of the stage's node goes by its index.
Added = int | Fixed | Tangent
# The flat bound's place among a node's cuts.
FLAT = -1


def columns_of(form: Form) -> list[str]:
    return list(dict.fromkeys([*form.incoming, *form.outgoing, THETA, *form.bounds]))


@dataclass(slots=True, eq=False)
class Answer:
    """An optimal solution, with enough of its basis to be worked out again exactly.

    `cut` lies under this outcome's cost plus the cost-to-go; None is minus infinity. `cost` is the stage's
    own, of which `error` is what its tangent planes miss. `values` follow `columns_of`, `duals` belong to the
    form's rows, and `support` has the cuts and planes whose duals are not zero.
    The answer is known to be optimal `against` that set of its node's cuts.
    """

    outgoing: State
    theta: float
    cost: float
    cut: FloatCut | None
    values: Sequence[float] | Floats
    duals: Sequence[float]
    support: Sequence[tuple[Added, float]]
    basis: HighsBasis
    against: int
    error: float = 0.0

    def cuts_under(self) -> list[tuple[int, float]]:
        """The cuts on which the answer rests, with their weights."""
        return [(row, y) for row, y in self.support if isinstance(row, int)]
