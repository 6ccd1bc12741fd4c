"""A node's points and rays in doubles, and its stage with their mixtures in place of its cost-to-go."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

from ddpref.highs.cuts import State
from ddpref.highs.matrix import Floats, Indices, double
from ddpref.highs.solver import accepted
from ddpref.highs.stage import models
from ddpref.highs.warm import WarmModel
from ddpref.model.form import Form
from ddpref.model.linear import Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.runs import clock
from ddpref.runs.failures import Undecided

Vector = tuple[Fraction, ...]


class Move(NamedTuple):
    """One branch's decision, with enough of its basis to be worked out again exactly.

    `cost` is the stage's own. The outgoing state mixes the successor's `entries` by `weights`. `values`
    follow `columns_of` and then the form's rows, and `basic` lists the positions in it that are basic.
    """

    cost: float
    entries: Indices
    weights: Floats
    values: Floats
    basic: Indices


class Hull:
    """Its entries are the rays and then the points. A point's value is infinite until it has its `moves`."""

    def __init__(
        self, forms: Sequence[Form], rays: Sequence[tuple[Vector, Fraction]] | None, tolerance: float
    ) -> None:
        """`rays` is None if nothing follows the stage."""
        self.vectors = [vector for vector, _ in rays or ()]
        self.states: list[State] = [tuple(map(double, vector)) for vector in self.vectors]
        self.values: Floats = np.array([double(rate) for _, rate in rays or ()])
        self.moves: dict[int, Sequence[Move]] = {}
        self.ray_count = len(self.vectors)
        self._known: dict[Vector, int] = {}
        linked = (
            forms if rays is None else [replace(form, rows=(*form.rows, *_links(form))) for form in forms]
        )
        self._models = dict(zip(forms, models(linked, None, tolerance), strict=True))
        self._told: dict[WarmModel, Floats] = {}

    @property
    def points(self) -> range:
        return range(self.ray_count, len(self.vectors))

    def entry(self, vector: Vector) -> int:
        """That of the point at this state, which is added if it is new."""
        if vector not in self._known:
            self._known[vector] = len(self.vectors)
            self.vectors.append(vector)
            self.states.append(tuple(map(double, vector)))
            self.values = np.append(self.values, inf)
        return self._known[vector]

    def revalue(self, entries: int | slice, values: float | Floats) -> None:
        """`values` is replaced, never changed in place, so that a model can tell if it is up to date."""
        self.values = self.values.copy()
        self.values[entries] = values

    def total(self, move: Move) -> float:
        return move.cost + float(move.weights.dot(self.values[move.entries]))

    def best_move(self, form: Form, state: State) -> Move | None:
        """None if no decision leads to a state that the entries cover."""
        clock.check()
        matrix, model = self._models[form]
        width, height = len(matrix.cost), len(form.rows)
        try:
            if len(self.values) and self._told.get(model) is not self.values:
                self._tell(model, width, height)
            if model.solve(matrix, state, strictly=True) != "optimal":
                return None
        except Undecided:
            return None
        solution = model.highs.getSolution()
        _, basic = model.highs.getBasicVariables()  # type: ignore[attr-defined]
        columns = np.array(solution.col_value)
        entries = basic[basic >= width] - width
        entries = entries[np.isfinite(self.values[entries])]
        own = np.where(basic < 0, width - 1 - basic, basic)[(-height <= basic) & (basic < width)]
        values = np.concatenate([columns[:width], solution.row_value[:height]])
        cost = float(matrix.cost.dot(columns[:width])) + matrix.offset + model.error
        return Move(cost, entries, columns[width + entries], values, own)

    def _tell(self, model: WarmModel, width: int, height: int) -> None:
        """Each entry is a column, which is held at 0 while its value is infinite."""
        highs, count = model.highs, len(self.values)
        for entry in range(highs.getNumCol() - width, count):
            column = np.array([*(-x for x in self.states[entry]), float(entry >= self.ray_count)])
            [rows] = column.nonzero()
            accepted(
                highs.addCol(0, 0, 0, len(rows), (height + rows).astype(np.int32), column[rows]), "a point"
            )
        columns, is_known = np.arange(width, width + count, dtype=np.int32), np.isfinite(self.values)
        accepted(highs.changeColsCost(count, columns, np.where(is_known, self.values, 0)), "a point's value")
        accepted(
            highs.changeColsBounds(count, columns, np.zeros(count), np.where(is_known, inf, 0)), "a point"
        )
        self._told[model] = self.values


def _links(form: Form) -> list[Row]:
    """With the entries' columns, they say that the outgoing state is their mixture."""
    return [
        *(Row("", {name: ONE}, Range(ZERO, ZERO)) for name in form.outgoing),
        Row("", {}, Range(ONE, ONE)),
    ]
