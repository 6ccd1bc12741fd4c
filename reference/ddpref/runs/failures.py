"""How an engine says that it cannot go on."""

from fractions import Fraction
from typing import Literal


class StageFailure(Exception):
    """When `node` ends in `state`, its branch numbered `branch` has no optimal decision."""

    def __init__(
        self, node: int, state: tuple[Fraction, ...], branch: int, kind: Literal["infeasible", "unbounded"]
    ) -> None:
        super().__init__(node, state, branch, kind)
        self.node, self.state, self.branch, self.kind = node, state, branch, kind


class Undecided(Exception):
    """A solve gave neither an answer nor a proof that there is none. The message says why."""
