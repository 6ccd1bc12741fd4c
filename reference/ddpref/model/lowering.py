"""From a stage as written to its standard forms. The names made here are part of the certificate format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ddpref.model.convexity import Convexifier, affine
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, constant
from ddpref.model.form import Epigraph, Form
from ddpref.model.functions import Maximum
from ddpref.model.linear import Affine, Range, Row
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.ranges import Ranges
from ddpref.model.stage import RESERVED, Constraint, Outcome, Stage


def lower(
    stage: Stage, sign: int, before: Mapping[str, Range], outcomes: Sequence[Outcome]
) -> tuple[Form, tuple[Form, ...]]:
    """The stage's state set X_t, and its form under each of `outcomes`, with the cost multiplied by `sign`.

    `before` gives the bounds of each state as it leaves the previous stage, in the problem's order.
    """
    states = {state.name: state for state in stage.states}
    incoming = {states[name].incoming: span for name, span in before.items()}
    outgoing = tuple(states[name].outgoing for name in before)
    foreign = {*incoming, *stage.random_names}
    own: dict[str, Constraint] = {}
    linked: dict[str, Constraint] = {}
    for name, constraint in stage.constraints_by_row.items():
        group = own if foreign.isdisjoint(constraint.expression.names) else linked
        group[name] = constraint

    shared = _Draft({variable.name: Range(variable.lower, variable.upper) for variable in stage.variables})
    for name, span in shared.bounds.items():
        if span.is_empty:
            shared.bounds[name] = Range()
            shared.bound(name, span, f"{RESERVED}bounds:{name}")
    shared.constrain(own, Ranges(shared.bounds, own.values()), may_bound=True)
    domain = Form(Affine(), shared.bounds, tuple(shared.rows), tuple(shared.epigraphs), outgoing=outgoing)

    forms = []
    for outcome in outcomes:
        values = {name: constant(value) for name, value in outcome.values.items()}
        realised = linked
        if values:
            realised = {k: replace(c, expression=c.expression.substituted(values)) for k, c in linked.items()}
        draft = _Draft(dict(shared.bounds), list(shared.rows), list(shared.epigraphs))
        ranges = Ranges({**shared.bounds, **incoming}, [*own.values(), *realised.values()])
        draft.constrain(realised, ranges, may_bound=False)
        cost = stage.cost.substituted(values) if values else stage.cost
        objective = draft.above(cost if sign > 0 else -cost, f"{RESERVED}cost", ranges, "the cost")
        parts = (draft.bounds, tuple(draft.rows), tuple(draft.epigraphs))
        forms.append(Form(objective, *parts, incoming=tuple(incoming), outgoing=outgoing))
    return domain, tuple(forms)


@dataclass
class _Draft:
    bounds: dict[str, Range]
    rows: list[Row] = field(default_factory=list)
    epigraphs: list[Epigraph] = field(default_factory=list)

    def bound(self, name: str, span: Range, row_name: str) -> None:
        """Bounds that cross go in a row, where a proof of infeasibility can use them."""
        narrowed = self.bounds[name].meet(span)
        if narrowed.is_empty:
            self.row(row_name, Affine({name: ONE}), span)
        else:
            self.bounds[name] = narrowed

    def row(self, name: str, function: Affine, sides: Range) -> None:
        sides = sides.shifted(-function.constant) if function.constant else sides
        if sides.is_empty:
            self.rows.append(Row(f"{RESERVED}lower:{name}", function.terms, Range(sides.lower, None)))
            sides = Range(None, sides.upper)
        self.rows.append(Row(name, function.terms, sides))

    def constrain(self, constraints: Mapping[str, Constraint], ranges: Ranges, *, may_bound: bool) -> None:
        for name, constraint in constraints.items():
            expression, sides = constraint.expression, Range(constraint.lower, constraint.upper)
            if not expression.is_affine:
                try:
                    self._nonlinear(name, constraint, ranges)
                except InputError:
                    if (pinned := ranges.pinned(expression)) == expression:
                        raise
                    self.constrain({name: replace(constraint, expression=pinned)}, ranges, may_bound=False)
            elif may_bound and len(expression.terms) == 1 and not constraint.name:
                [(variable, coefficient)] = affine(expression).terms.items()
                self.bound(variable, sides.shifted(-expression.constant).scaled(1 / coefficient), name)
            else:
                self.row(name, affine(expression), sides)

    def _nonlinear(self, name: str, constraint: Constraint, ranges: Ranges) -> None:
        place = f"the constraint {constraint!s:.200}"
        if constraint.lower is not None and constraint.upper is not None:
            raise InputError(f"{place} is not convex: a nonlinear constraint can have one side only")
        if constraint.upper is not None:
            excess = constraint.expression - constant(constraint.upper)
        elif constraint.lower is not None:
            excess = constant(constraint.lower) - constraint.expression
        else:
            return
        self.row(name, self.above(excess, f"{RESERVED}in:{name}", ranges, place), Range(None, ZERO))

    def above(self, expression: Expression, prefix: str, ranges: Ranges, place: str) -> Affine:
        """Fixed variables become numbers only as a last resort, since that changes the helpers' names."""
        convexifier = Convexifier(prefix, ranges)
        try:
            function = convexifier.above(expression)
        except InputError as error:
            if (pinned := ranges.pinned(expression)) != expression:
                return self.above(pinned, prefix, ranges, place)
            raise InputError(f"in {place}, {error}") from None
        for epigraph in convexifier.epigraphs:
            self.bounds[epigraph.name] = Range()
            self.epigraphs.append(epigraph)
            if isinstance(epigraph.function, Maximum):
                self.rows += _pieces(epigraph)
        return function


def _pieces(maximum: Epigraph) -> Sequence[Row]:
    rows = (replace(maximum, arguments=(piece,)).row([ONE], ZERO) for piece in maximum.arguments)
    return [replace(row, name=f"{maximum.name}/{number}") for number, row in enumerate(rows, 1)]
