"""An iteration's steps, kept in doubles. They become fractions only when somebody looks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from ddpref.highs.cuts import FloatCut, State, members, point_of
from ddpref.model.numbers import rational
from ddpref.runs.record import Step

# A node, its state, the next state, its cut, the set of its cuts then selected, and the planes' error.
Visit = tuple[int, State, State, FloatCut | None, int, float]


@dataclass(frozen=True)
class Steps(Sequence[Step]):
    """Cut i of a node is from its visit `born[node][i]`."""

    visits: Sequence[Visit]
    born: Sequence[Sequence[int]]

    def __len__(self) -> int:
        return len(self.visits)

    @overload
    def __getitem__(self, index: int) -> Step: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...
    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        if isinstance(index, slice):
            return [self[t] for t in range(len(self))[index]]
        node, state, outgoing, cut, selected, error = self.visits[index]
        return Step(
            point_of(state),
            point_of(outgoing),
            None if cut is None else cut.in_fractions(),
            tuple(self.born[node][i] for i in members(selected)),
            error=rational(error),
            node=node,
        )
