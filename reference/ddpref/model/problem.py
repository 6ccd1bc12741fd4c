"""A multistage problem: a chain of stages with independent outcomes and expected cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from ddpref.model.errors import InputError
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range
from ddpref.model.lowering import lower
from ddpref.model.stage import Stage, require_distinct

Sense = Literal["min", "max"]


class Branch(NamedTuple):
    """An outcome that can happen. Its weight is its probability times the stage's discount."""

    weight: Fraction
    form: Form


@dataclass(frozen=True)
class Problem:
    """Building one checks it: names, probabilities, convexity and domains.

    The forms always minimise; `sign` turns their values into the problem's own sense. Stages are indexed
    from 0. `forms[t]` has one form for each outcome of stage t, and `domains[t]` is the set of states with
    which stage t can start: the paper's X_t, so `domains[0]` is the initial state alone.
    """

    sense: Sense
    initial: Mapping[str, Fraction]
    stages: tuple[Stage, ...]
    name: str = ""
    description: str = ""
    notes: tuple[str, ...] = field(default=(), compare=False)
    forms: tuple[tuple[Form, ...], ...] = field(init=False, repr=False, compare=False)
    domains: tuple[Form, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.sense not in ("min", "max"):
            raise InputError(f'the sense is "{self.sense}"; it must be "min" or "max"')
        if not self.stages:
            raise InputError("a problem needs at least one stage")
        require_distinct((stage.name for stage in self.stages), "stage")
        start = {name: Range(value, value) for name, value in self.initial.items()}
        domains, forms = [Form(Affine(), start, outgoing=self.states)], []
        for stage in self.stages:
            try:
                self._check_states(stage)
                spans = (domains[-1].bounds[name] for name in domains[-1].outgoing)
                domain, outcomes = lower(stage, self.sign, dict(zip(self.states, spans, strict=True)))
            except InputError as error:
                raise InputError(f'stage "{stage.name}": {error}') from None
            domains.append(domain)
            forms.append(outcomes)
        object.__setattr__(self, "forms", tuple(forms))
        object.__setattr__(self, "domains", tuple(domains))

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
    def branches(self) -> tuple[tuple[Branch, ...], ...]:
        """For each stage, the outcomes of positive probability."""
        return tuple(
            tuple(
                Branch(stage.discount * outcome.probability, form)
                for outcome, form in zip(stage.outcomes, forms, strict=True)
                if outcome.probability
            )
            for stage, forms in zip(self.stages, self.forms, strict=True)
        )

    @cached_property
    def is_linear(self) -> bool:
        return not any(form.curves for forms in self.forms for form in forms)

    @cached_property
    def is_deterministic(self) -> bool:
        return all(len(branches) == 1 for branches in self.branches)

    def tree_size(self, first: int = 0) -> int:
        """The number of nodes in the scenario tree of the stages from `first` on."""
        nodes = 0
        for branches in reversed(self.branches[first:]):
            nodes = len(branches) * (1 + nodes)
        return nodes
