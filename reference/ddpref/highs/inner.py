"""The inner approximation in doubles: a value for each point, from the points of its successors."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from math import inf

import numpy as np

from ddpref.highs.branches import Branches
from ddpref.highs.cuts import State
from ddpref.highs.hull import Hull, Move, Vector
from ddpref.highs.stage import forms_by_node
from ddpref.model.linear import Range
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.trees import recurrent

# Points that are nearly the same would make bases that doubles cannot judge, and long fractions.
DIGITS = 8
SETTLED = 1e-11


class Inner:
    """Each finite value covers its point's moves. A value never rises, so what rests on it stays true."""

    def __init__(
        self,
        problem: Problem,
        graph: Sequence[Branches],
        rays: Sequence[Sequence[tuple[Vector, Fraction]]],
        corners: Sequence[Sequence[Vector]],
        tolerance: float,
    ) -> None:
        self._problem, self._graph, self._looping = problem, graph, recurrent(problem)
        self.hulls = [
            Hull(forms, rays[node] if problem.branches[node] else None, tolerance)
            for node, forms in enumerate(forms_by_node(problem))
        ]
        for hull, vectors in zip(self.hulls, corners, strict=True):
            for vector in vectors:
                hull.entry(vector)

    @property
    def bound(self) -> float:
        return float(self.hulls[0].values[0])

    def entry(self, node: int, state: State) -> int:
        """That of a point at about this state."""
        spans = zip(state, self._problem.domains[node].box, strict=True)
        return self.hulls[node].entry(tuple(_short(x, span) for x, span in spans))

    def moves(self, node: int, state: State) -> Iterator[tuple[Move | None, float]]:
        """The best move for each branch, and its cost with all that follows."""
        for branch in self._problem.branches[node]:
            move = self.hulls[branch.node].best_move(branch.form, state)
            yield move, inf if move is None else self.hulls[branch.node].total(move)

    def improve(self, node: int, entry: int) -> None:
        hull = self.hulls[node]
        if (found := self._decided(node, entry)) and found[1] < hull.values[entry]:
            hull.moves[entry] = found[0]
            hull.revalue(entry, found[1])

    def sweep(self, is_open: Callable[[int, int], bool]) -> None:
        """From the last node to the first, improve each entry of a node whose gap `is_open`."""
        for node in reversed(self._problem.nodes):
            for entry in self.hulls[node].points:
                if is_open(node, entry):
                    self.improve(node, entry)
            if node in self._looping[:1]:
                self._close_the_cycles()

    def _decided(self, node: int, entry: int) -> tuple[list[Move], float] | None:
        moves, costs = [], []
        for move, cost in self.moves(node, self.hulls[node].states[entry]):
            if move is None:
                return None
            moves.append(move)
            costs.append(cost)
        return moves, float(self._graph[node].measure(np.array(costs)))

    def _close_the_cycles(self) -> None:
        """Assume every point that has no value, drop those with no way on, and then find their values."""
        hulls = self.hulls
        assumed = [
            (node, entry)
            for node in self._looping
            for entry in hulls[node].points
            if entry not in hulls[node].moves
        ]
        values = [(hull, hull.values, dict(hull.moves)) for hull in hulls]
        try:
            for node, entry in assumed:
                hulls[node].revalue(entry, 0.0)
            while True:
                for node, entry in reversed(assumed):
                    if found := self._decided(node, entry):
                        hulls[node].moves[entry] = found[0]
                    else:
                        hulls[node].moves.pop(entry, None)
                        hulls[node].revalue(entry, inf)
                if assumed == (
                    assumed := [(node, entry) for node, entry in assumed if entry in hulls[node].moves]
                ):
                    break
            self._follow_the_moves()
        except BaseException:
            # An assumed value must not outlive a time limit or Ctrl-C.
            for hull, before, moves in values:
                hull.values, hull.moves = before, moves
            raise

    def _follow_the_moves(self) -> None:
        """Give the points on cycles what their moves cost for ever, which sweeps would only creep toward."""
        starts = np.cumsum([0, *(len(hull.values) for hull in self.hulls)])
        values, tables = np.concatenate([hull.values for hull in self.hulls]), []
        for node in reversed(self._looping):
            if known := self.hulls[node].moves:
                moves = [
                    pair
                    for each in known.values()
                    for pair in zip(each, self._graph[node].targets, strict=True)
                ]
                rows = np.repeat(np.arange(len(moves)), [len(move.entries) for move, _ in moves])
                columns = np.concatenate([starts[target] + move.entries for move, target in moves])
                weights = np.concatenate([move.weights for move, _ in moves])
                own = np.array([move.cost for move, _ in moves])
                tables.append(
                    (
                        self._graph[node].measure,
                        starts[node] + np.array(list(known)),
                        own,
                        rows,
                        columns,
                        weights,
                    )
                )
        is_moving = True
        while is_moving:
            clock.check()
            is_moving = False
            for measure, places, own, rows, columns, weights in tables:
                costs = own + np.bincount(rows, weights * values[columns], len(own))
                new = measure(costs.reshape(len(places), -1))
                is_moving |= bool((np.abs(new - values[places]) > SETTLED * np.abs(costs).max()).any())
                values[places] = new
        for node in self._looping:
            self.hulls[node].revalue(slice(None), values[starts[node] : starts[node + 1]])


def _short(x: float, span: Range) -> Fraction:
    """A simple fraction if x is one but for rounding, and else a few digits of it, within its bounds."""
    simple = Fraction(x).limit_denominator(1000)
    short = simple if abs(simple - x) <= 1e-11 * max(1, abs(x)) else Fraction(Decimal(f"{x:.{DIGITS}g}"))
    return span.nearest(short)
