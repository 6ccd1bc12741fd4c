"""One stage's part of a run: all that a selection rule sees and does."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ddpcheck.claims.envelopes import MINUS_INFINITY, Height, height
from ddpref.model.cuts import Cut, Point
from ddpref.model.form import Form
from ddpref.runs.record import Run
from ddpref.runs.wording import number, state_text


@dataclass(frozen=True)
class History:
    """Iteration k, from 0, tried `points[k]`, made `cuts[k]` and kept the cuts numbered `selected[k]`.

    A history that no run gave has no `run`, and no domain.
    """

    points: Sequence[Point]
    cuts: Sequence[Cut | None]
    selected: Sequence[Sequence[int]]
    run: Run | None = None
    t: int = 0

    @staticmethod
    def of(run: Run, t: int) -> "History":
        steps = [iteration.steps[t] for iteration in run.iterations]
        return History([s.point for s in steps], [s.cut for s in steps], [s.selected for s in steps], run, t)

    @property
    def iterations(self) -> range:
        return range(len(self.points))

    @property
    def domain(self) -> Form:
        assert self.run is not None
        return self.run.problem.domains[self.t]

    @cached_property
    def approximations(self) -> list[tuple[Cut, ...]]:
        """The distinct cuts of Q^k, for each k."""
        return [self.among(selected) for selected in self.selected]

    @cached_property
    def heights(self) -> list[list[Height]]:
        """`heights[k][j]` is Q^k at trial point j, which may come before or after k."""
        rows = {cuts: [height(cuts, point) for point in self.points] for cuts in set(self.approximations)}
        return [rows[cuts] for cuts in self.approximations]

    def among(self, iterations: Sequence[int]) -> tuple[Cut, ...]:
        return tuple(dict.fromkeys(cut for k in iterations if (cut := self.cuts[k]) is not None))

    def cut_height(self, k: int, j: int) -> Height:
        """The cut of iteration k at trial point j."""
        cut = self.cuts[k]
        return MINUS_INFINITY if cut is None else cut(self.points[j])

    # Witnesses count from 1, as the paper does, and give values in the problem's own sense.

    @property
    def name(self) -> str:
        return "Q" if self.run is None else f"Q_{self.t + 1}"

    def at_trial_point(self, j: int) -> str:
        place = f" ({self.state(self.points[j])})" if self.run else ""
        return f"{self.name} at trial point {j + 1}{place}"

    def state(self, point: Point) -> str:
        assert self.run is not None
        return state_text(self.run.problem, point)

    def value(self, level: Height) -> str:
        return value_text(level, self.run.problem.sign if self.run else 1)


def value_text(level: Height | None, sign: int) -> str:
    """A value of the minimising form in the problem's own sense. None is minus infinity."""
    if isinstance(level, Fraction):
        return number(sign * level)
    return "minus infinity" if sign > 0 else "plus infinity"
