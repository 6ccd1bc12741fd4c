"""One `[[stages]]` table. It is parsed once, and gives a stage for each period of its data."""

import math
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise

from ddpref.formats.toml.parser import Relation, Scope, parse_expression, parse_relation
from ddpref.formats.tree import Node, unknown
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, constant
from ddpref.model.numbers import ONE, readable
from ddpref.model.stage import Constraint, Outcome, Stage, State, Variable, normalised

MAX_REPEAT = 100_000
STATE_KEYS = ("lower", "upper", "incoming", "outgoing")
STAGE_KEYS = (
    *("name", "repeat", "data", "states", "variables"),
    *("outcomes", "probabilities", "discount", "cost", "constraints"),
)
_PROBABILITY = re.compile("p|prob(s|as?|abilit(y|ies))?|weights?|chances?", re.IGNORECASE)
_Data = Mapping[str, Expression]
_Settings = dict[str, Node]


class Template:
    def __init__(self, node: Node, states: Mapping[str, Node]) -> None:
        """`states` has the tables under `[states]`, which the stage's own override key by key."""
        self._node = node.only(*STAGE_KEYS)
        self._states, self._bounds = _declarations(node, states)
        self._random = {name: values.items() for name, values in node.get("outcomes", {}).entries()}
        self._data = dict(node.get("data", {}).entries())
        self.periods = self._periods()
        declared = dict.fromkeys([*self._bounds, *(s.incoming for s in self._states), *self._random])
        for name, entry in self._data.items():
            if name in declared or name in states:
                entry.refuse(f'"{name}" is also a variable, a state or a random value; rename one')
        self._has_t = ("repeat" in node or bool(self._data)) and "t" not in declared and "t" not in self._data
        known = dict.fromkeys([*self._data, *"t" * self._has_t])
        self._known = Scope(known, {}, "declared under data")
        self._scope = scope = Scope(declared | known, {state.name: state for state in self._states})
        self._refuse_strays()
        self._cost = _expression(node.get("cost", 0), scope)
        self._relations = [(entry, _relation(entry, scope)) for entry in node.get("constraints", []).items()]

    def _refuse_strays(self) -> None:
        """A setting in the wrong table is valid as an unused name, and would give another problem unseen."""

        def is_unused(name: str) -> bool:
            return not re.search(rf"(?<!\w){re.escape(name)}(?![\w.])", "\n".join(_texts(self._node)))

        for name, entry in self._data.items():
            if name in STAGE_KEYS and name not in self._node and is_unused(name):
                entry.refuse(f'nothing uses this datum; the key "{name}" belongs right under [[stages]]')
        for name, entry in self._node.get("outcomes", {}).entries():
            if _PROBABILITY.fullmatch(name) and "probabilities" not in self._node and is_unused(name):
                entry.refuse("nothing uses this random value; write probabilities = [...] beside outcomes")
            if name in self._scope.states and name not in self._node.get("states", {}) and is_unused(name):
                entry.refuse(f'nothing uses this random value; to draw the state, add "{name}.out == {name}"')

    def _periods(self) -> int:
        lists = [entry for entry in self._data.values() if isinstance(entry.value, list)]
        periods = self._node.get("repeat", max([1, *(len(entry.value) for entry in lists)])).whole(
            1, MAX_REPEAT
        )
        for entry in lists:
            if len(entry.value) != periods:
                entry.refuse(f"there are {len(entry.value)} values for {periods} periods; give one for each")
        return periods

    def stage(self, period: int, t: int) -> tuple[Stage, Fraction, str | None]:
        """For a period of this table (from 0), which is stage t (from 1): its stage, discount and note."""
        clock = {"t": constant(t)} if self._has_t else {}
        data = dict(clock)
        for key, entry in self._data.items():
            value = Node(entry.value[period], entry, period) if isinstance(entry.value, list) else entry
            data[key] = constant(
                _number(value, Scope(clock, {}, "allowed in a datum, which can use only t"), clock)
            )
        name = str(t)
        if "name" in self._node:
            name = self._node["name"].text() + name * (self.periods > 1)
        variables = tuple(
            Variable(key, self._side(tables, "lower", data), self._side(tables, "upper", data))
            for key, tables in self._bounds.items()
        )
        constraints: list[Constraint] = []
        for entry, relation in self._relations:
            constraints += _constraints(entry, relation, data)
        cost = _substituted(self._node.get("cost"), self._cost, data)
        outcomes, note = normalised(self._outcomes(data))
        discount = _number(self._node.get("discount", 1), self._known, data)
        return Stage(name, self._states, variables, cost, tuple(constraints), outcomes), discount, note

    def _side(self, tables: list[_Settings], key: str, data: _Data) -> Fraction | None:
        """An outgoing variable's bound can narrow its state's. A wider one could be meant either way."""
        side, found = -1 if key == "lower" else 1, None
        for node in (table[key] for table in tables if key in table):
            wider, found = found, self._bound(node, side, data)
            if wider is not None and (found is None or side * found > side * wider):
                node.refuse(
                    f"the state already has the tighter {key} bound {readable(wider):.40}, at "
                    f"{tables[0][key].place}; remove one, or change it under this stage's states"
                )
        return found

    def _bound(self, node: Node, side: int, data: _Data) -> Fraction | None:
        if not isinstance(node.value, str):
            return node.bound(side)
        if node.value == str(side * math.inf) and "inf" not in data:
            return None
        if names := _expression(node, self._scope).names - data.keys():
            node.refuse(f'a bound cannot depend on "{min(names)}"; write a constraint instead')
        return _number(node, self._known, data)

    def _outcomes(self, data: _Data) -> tuple[Outcome, ...]:
        if "probabilities" in self._node:
            chances = [_number(entry, self._known, data) for entry in self._node["probabilities"].items()]
        else:
            count = max([1, *map(len, self._random.values())])
            chances = [ONE / count] * count
        for name, values in self._random.items():
            if any(isinstance(value.value, list) for value in values):
                message = "a value cannot be a list; for values that change by period, name lists in data"
                self._node["outcomes"][name].refuse(f'{message}, as in {name} = ["dry", "wet"]')
            if len(values) != len(chances):
                message = f"there are {len(values)} values for {len(chances)} outcomes; give one for each"
                self._node["outcomes"][name].refuse(message)
        return tuple(
            Outcome(chance, {k: _number(values[i], self._known, data) for k, values in self._random.items()})
            for i, chance in enumerate(chances)
        )


def _declarations(
    node: Node, shared: Mapping[str, Node]
) -> tuple[tuple[State, ...], dict[str, list[_Settings]]]:
    """The states, and the tables that bound each variable. Outgoing ones come first, unless listed."""
    own = node.get("states", {})
    for name, entry in own.entries():
        if name not in shared:
            own.refuse(unknown(name, shared, "under [states]"))
        entry.only(*STATE_KEYS)
    states, outgoing = [], {}
    for name, table in shared.items():
        settings = dict(table.entries()) | dict(own.get(name, {}).entries())
        sides = (
            settings.get(key, Node(f"{name}_{end}")) for key, end in (("incoming", "in"), ("outgoing", "out"))
        )
        states.append(State(name, *map(Node.text, sides)))
        outgoing[states[-1].outgoing] = [settings]
    for name, entry in node.get("variables", {}).entries():
        if name in shared and name not in outgoing and name not in own:
            entry.refuse(f'"{name}" is a state; give its bounds under [states], or rename this variable')
    listed = {
        name: [*outgoing.pop(name, []), dict(entry.only("lower", "upper").entries())]
        for name, entry in node.get("variables", {}).entries()
    }
    return tuple(states), outgoing | listed


def _texts(node: Node) -> Iterator[str]:
    """All text in quotes, at any depth."""
    pending = [node.value]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            pending += value.values() if isinstance(value, dict) else value


def _expression(node: Node, scope: Scope) -> Expression:
    if not isinstance(node.value, str):
        return constant(node.number())
    try:
        return parse_expression(node.value, scope)
    except InputError as error:
        node.refuse(error)


def _relation(node: Node, scope: Scope) -> Relation:
    text = node.text()
    try:
        return parse_relation(text, scope)
    except InputError as error:
        node.refuse(error)


def _substituted(node: Node, expression: Expression, data: _Data) -> Expression:
    try:
        return expression.substituted(data) if data and expression.terms else expression
    except InputError as error:
        node.refuse(f"{error}, when t = {data['t']}" if "t" in data else error)


def _number(node: Node, scope: Scope, data: _Data) -> Fraction:
    value = _substituted(node, _expression(node, scope), data)
    if value.terms:
        node.refuse(f"{value!s:.60} is not a rational number; write it as a decimal")
    return value.constant


def _constraints(node: Node, relation: Relation, data: _Data) -> Iterator[Constraint]:
    sides = [_substituted(node, side, data) for side in relation.sides]
    if len(sides) == 3 and not sides[0].terms and not sides[2].terms:
        low, middle, high = sides if relation.comparison == "<=" else sides[::-1]
        yield Constraint(middle, low.constant, high.constant, relation.name)
    elif len(sides) == 3 and relation.name:
        node.refuse("a named chain needs numbers at both ends; write it as two constraints")
    else:
        for left, right in pairwise(sides):
            yield Constraint.comparing(left, relation.comparison, right, relation.name)
