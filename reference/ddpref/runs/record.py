"""The complete record of a run of DDP. Every value in it is in the minimising form."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from ddpref.model.cuts import Cut, Point
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem
from ddpref.runs.options import Options


@dataclass(frozen=True)
class Step:
    """One stage in one iteration.

    The stage started at the trial `point` and chose the state `outgoing`. `cut` lies under the cost from this
    stage on; None is a cut of minus infinity. `selected` lists the iterations, from 0, whose cuts make up the
    approximation afterwards. The first stage's cut only gives the bound, and no rule selects among those.

    The ties say whether there was another optimal outgoing state, or another slope; None is not known.
    On a convex problem the cut at `point` can be up to `error` below the exact value of the stage's problem.
    It is None where the stage gave no exactly feasible decision to compare with.
    """

    point: Point
    outgoing: Point
    cut: Cut | None
    selected: tuple[int, ...]
    state_tie: bool | None = None
    slope_tie: bool | None = None
    error: Fraction | None = ZERO


@dataclass(frozen=True)
class Iteration:
    """`bound` is this iteration's first-stage value and `cost` its trajectory's; neither is a best so far.

    With random outcomes the steps follow one scenario, and `cost` is the policy's expected cost if the tree
    was walked. `kept` counts the selected cuts of all stages.
    """

    steps: Sequence[Step]
    bound: Fraction | None
    cost: Fraction | None
    kept: int


@dataclass(frozen=True)
class Run:
    """`bounds[t]` is the flat bound under the cost from stage t on, or None; the first stage has none."""

    problem: Problem
    engine: str
    options: Options
    bounds: tuple[Fraction | None, ...]
    iterations: Sequence[Iteration]

    def approximation(self, t: int, k: int = -1) -> list[Cut]:
        """The cuts selected for stage t after iteration k."""
        cuts = (self.iterations[j].steps[t].cut for j in self.iterations[k].steps[t].selected)
        return [cut for cut in cuts if cut is not None]
