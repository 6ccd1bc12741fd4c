"""`lag(x, k)` as extra states, each of which hands an old value of x on to the next stage.

The state `lag(x, 2)` is named as the stage that receives it knows it. So a cut, which bounds the cost of the
next stage, is in that stage's own words.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce

from ddpref.model import graph
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, symbol
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range
from ddpref.model.lowering import Lowering
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.stage import Constraint, Outcome, Stage, State, Variable

MAX_LAG = 1000
MAX_EXTRA_STATES = 10_000


class Lags:
    """The lags of a whole problem. All must be asked for before any stage is made."""

    def __init__(self) -> None:
        self._depths: dict[str, int] = {}

    def variable(self, state: State, back: Expression) -> str:
        """The name under which a stage has the state as it was `back` stages ago."""
        k = back.constant
        if back.terms or k.denominator != 1 or not 1 <= k <= MAX_LAG:
            raise InputError(
                f"a lag goes back a whole number of stages from 1 to {MAX_LAG:,}, not {back!s:.40}"
            )
        if k == 1:
            return state.incoming
        if k > self._depths.get(state.name, 0):
            self._depths[state.name] = int(k)
            if sum(self._depths.values()) - len(self._depths) > MAX_EXTRA_STATES:
                raise InputError(f"the lags need more extra states than the limit of {MAX_EXTRA_STATES:,}")
        return _extra(state.name, int(k)).incoming

    def _extras(self, name: str) -> list[State]:
        return [_extra(name, k) for k in range(2, self._depths.get(name, 0) + 1)]

    def initial(self, own: Mapping[str, Fraction]) -> dict[str, Fraction]:
        return {**own, **{extra.name: x for name, x in own.items() for extra in self._extras(name)}}

    def stage(
        self,
        name: str,
        states: Sequence[State],
        variables: Sequence[Variable],
        cost: Expression,
        constraints: Sequence[Constraint],
        outcomes: Sequence[Outcome],
    ) -> Stage:
        """The stage with the extra states after its own, so that its constraints keep their numbers."""
        pairs = [pair for state in states for pair in self._steps(state)]
        links = (Constraint(symbol(old.outgoing) - symbol(new.incoming), ZERO, ZERO) for new, old in pairs)
        return Stage(
            name,
            (*states, *(old for _, old in pairs)),
            (*variables, *(Variable(old.outgoing) for _, old in pairs)),
            cost,
            (*constraints, *links),
            tuple(outcomes),
        )

    def _steps(self, state: State) -> Iterator[tuple[State, State]]:
        """Each lag of the state, with the one that it becomes a stage later."""
        extras = self._extras(state.name)
        return zip([state, *extras], extras, strict=False)

    def bounded(
        self, stages: Sequence[Stage], edges: graph.Edges, initial: Mapping[str, Fraction]
    ) -> tuple[Stage, ...]:
        """A node can hand on whatever the nodes before it could end with, so that bounds its extra states."""
        if not self._depths:
            return tuple(stages)
        named, initial = {stage.name: stage for stage in stages}, self.initial(initial)
        edges, _ = graph.checked(edges, named)
        positive = {source: [name for name, w in to.items() if w] for source, to in edges.items()}
        before: dict[str, list[str | None]] = {name: [] for name in graph.reached(positive)}
        for source in (None, *before):
            for name in positive.get(source, ()):
                before[name].append(source)
        domains = {name: Lowering(named[name], 1, tuple(initial)).domain for name in before}
        bounds: dict[str, dict[str, Range]] = {name: {} for name in named}
        for i, (state, x) in enumerate(initial.items()):
            if state not in self._depths:
                continue
            spans: dict[str | None, Range] = {name: _span(domain, i) for name, domain in domains.items()}
            for extra in self._extras(state):
                spans[None] = Range(x, x)
                spans = {name: reduce(Range.hull, (spans[s] for s in before[name])) for name in before}
                for name in before:
                    bounds[name][extra.outgoing] = spans[name]
        return tuple(_with_bounds(stage, bounds[stage.name]) for stage in stages)


def _extra(state: str, k: int) -> State:
    name = f"lag({state}, {k})"
    return State(name, name, f"next {name}")


def _span(domain: Form, i: int) -> Range:
    """The values of state i in X. Where it has no bound of its own, X's rows may still give one."""
    if None not in domain.box[i] or not domain.rows:
        return domain.box[i]
    from ddpref.lp.simplex import solve

    name = domain.outgoing[i]
    ends = (solve(Form(Affine({name: way}), domain.bounds, domain.rows)) for way in (ONE, -ONE))
    return Range(*(end.point[name] if end.status == "optimal" else None for end in ends))


def _with_bounds(stage: Stage, bounds: Mapping[str, Range]) -> Stage:
    variables = (Variable(v.name, *bounds[v.name]) if v.name in bounds else v for v in stage.variables)
    return replace(stage, variables=tuple(variables))
