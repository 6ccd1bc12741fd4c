"""An iteration's steps, kept in doubles. They become fractions only when somebody looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from ddpref.highs.cuts import FloatCut, State, members, point_of
from ddpref.model.numbers import rational
from ddpref.runs.record import Step


@dataclass(frozen=True)
class Steps(Sequence[Step]):
    """`states` has one more entry than there are steps. Cut i of a node is from its visit `born[node][i]`."""

    nodes: Sequence[int]
    states: Sequence[State]
    cuts: Sequence[FloatCut | None]
    selected: Sequence[int]
    errors: Sequence[float]
    born: Sequence[Sequence[int]]

    def __len__(self) -> int:
        return len(self.cuts)

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...
    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        if isinstance(index, slice):
            return [self[t] for t in range(len(self))[index]]
        t = range(len(self))[index]
        cut = self.cuts[t]
        return Step(
            point_of(self.states[t]),
            point_of(self.states[t + 1]),
            None if cut is None else cut.in_fractions(),
            tuple(self.born[self.nodes[t]][i] for i in members(self.selected[t])),
            error=rational(self.errors[t] if self.errors else 0),
            node=self.nodes[t],
        )
