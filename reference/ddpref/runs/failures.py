"""How an engine says that it cannot go on."""

from fractions import Fraction
from typing import Literal


class StageFailure(Exception):
    """Stage `t`, started in `state` under the branch numbered `outcome`, has no optimal decision."""

    def __init__(
        self, t: int, state: tuple[Fraction, ...], outcome: int, kind: Literal["infeasible", "unbounded"]
    ) -> None:
        super().__init__(t, state, outcome, kind)
        self.t, self.state, self.outcome, self.kind = t, state, outcome, kind


class Undecided(Exception):
    """A solve gave neither an answer nor a proof that there is none. The message says why."""
