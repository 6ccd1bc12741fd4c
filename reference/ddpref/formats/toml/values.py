"""Values that can be written as algebra. A fault in one is refused at its place."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from ddpref.formats.toml.parser import Relation, Scope, parse_expression, parse_relation
from ddpref.formats.tree import Node
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, constant

Data = Mapping[str, Expression]


def expression_of(node: Node, scope: Scope) -> Expression:
    if not isinstance(node.value, str):
        return constant(node.number())
    try:
        return parse_expression(node.value, scope)
    except InputError as error:
        node.refuse(error)


def relation_of(node: Node, scope: Scope) -> Relation:
    text = node.text()
    try:
        return parse_relation(text, scope)
    except InputError as error:
        node.refuse(error)


def substituted(node: Node, expression: Expression, data: Data) -> Expression:
    try:
        return expression.substituted(data) if data and expression.terms else expression
    except InputError as error:
        node.refuse(f"{error}, when t = {data['t']}" if "t" in data else error)


@lru_cache(maxsize=1024)
def _parsed(text: str, names: tuple[str, ...]) -> Expression | None:
    """A template asks for the same text in each period. None if it is faulty."""
    try:
        return parse_expression(text, Scope(dict.fromkeys(names), {}))
    except InputError:
        return None


def number(node: Node, scope: Scope, data: Data) -> Fraction:
    parsed = _parsed(node.value, tuple(scope.names)) if isinstance(node.value, str) else None
    value = substituted(node, parsed or expression_of(node, scope), data)
    if value.terms:
        node.refuse(f"{value!s:.60} is not a rational number; write it as a decimal")
    return value.constant
