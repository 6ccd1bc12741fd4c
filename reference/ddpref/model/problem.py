"""A multistage problem: a chain of stages with independent outcomes and expected cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from ddpref.model.errors import InputError, require_instance
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range
from ddpref.model.lowering import lower
from ddpref.model.stage import Outcome, Stage, require_distinct

Sense = Literal["min", "max"]


class Branch(NamedTuple):
    """An outcome that can happen. Its weight is its probability times the stage's discount."""

    weight: Fraction
    form: Form


@dataclass(frozen=True)
class Problem:
    """Building one checks it: names, probabilities, convexity and domains.

    The forms always minimise; `sign` turns their values into the problem's own sense. Stages are indexed
    from 0. `branches[t]` has stage t's outcomes of positive probability, and `domains[t]` is the set of
    states with which stage t can start: the paper's X_t, so `domains[0]` is the initial state alone.
    """

    sense: Sense
    initial: Mapping[str, Fraction]
    stages: tuple[Stage, ...]
    name: str = ""
    description: str = ""
    notes: tuple[str, ...] = field(default=(), compare=False)
    branches: tuple[tuple[Branch, ...], ...] = field(init=False, repr=False, compare=False)
    domains: tuple[Form, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.sense not in ("min", "max"):
            raise InputError(f'the sense is "{self.sense}"; it must be "min" or "max"')
        if not self.stages:
            raise InputError("a problem needs at least one stage")
        require_distinct((stage.name for stage in self.stages), "stage")
        start = {name: Range(value, value) for name, value in self.initial.items()}
        domains, branches = [Form(Affine(), start, outgoing=self.states)], []
        for stage in self.stages:
            possible = [outcome for outcome in stage.outcomes if outcome.probability]
            domain, forms = self._lowered(stage, domains[-1], possible)
            weights = (stage.discount * outcome.probability for outcome in possible)
            domains.append(domain)
            branches.append(tuple(map(Branch, weights, forms)))
        object.__setattr__(self, "branches", tuple(branches))
        object.__setattr__(self, "domains", tuple(domains))

    def _lowered(
        self, stage: Stage, before: Form, outcomes: Sequence[Outcome]
    ) -> tuple[Form, tuple[Form, ...]]:
        spans = {state: before.bounds[name] for state, name in zip(self.states, before.outgoing, strict=True)}
        try:
            self._check_states(stage)
            return lower(stage, self.sign, spans, outcomes)
        except InputError as error:
            raise InputError(f'stage "{stage.name}": {error}') from None

    def _check_states(self, stage: Stage) -> None:
        names = {state.name for state in stage.states}
        if extra := names - self.initial.keys():
            raise InputError(f'the state "{min(extra)}" has no initial value')
        if missing := self.initial.keys() - names:
            raise InputError(f'the state "{min(missing)}" is missing; every stage needs every state')

    @property
    def sign(self) -> int:
        return 1 if self.sense == "min" else -1

    @cached_property
    def states(self) -> tuple[str, ...]:
        """The order of the coordinates in every point and slope."""
        return tuple(self.initial)

    @cached_property
    def forms(self) -> tuple[tuple[Form, ...], ...]:
        """For each stage, a form for every outcome, even of probability zero. Prefer `branches`.

        Those outcomes take no part in the optimum, so only here does one that is not convex raise InputError.
        """
        return tuple(
            tuple(branch.form for branch in branches)
            if len(branches) == len(stage.outcomes)
            else self._lowered(stage, before, stage.outcomes)[1]
            for stage, before, branches in zip(self.stages, self.domains, self.branches, strict=False)
        )

    @cached_property
    def is_linear(self) -> bool:
        return not any(branch.form.curves for branches in self.branches for branch in branches)

    @cached_property
    def is_deterministic(self) -> bool:
        return all(len(branches) == 1 for branches in self.branches)

    def tree_size(self, first: int = 0) -> int:
        """The number of nodes in the scenario tree of the stages from `first` on."""
        nodes = 0
        for branches in reversed(self.branches[first:]):
            nodes = len(branches) * (1 + nodes)
        return nodes


def require_problem(value: object) -> None:
    require_instance(value, Problem, "get one from load(path) or model.problem()")
