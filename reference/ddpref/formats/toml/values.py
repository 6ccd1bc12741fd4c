"""Values that can be written as algebra. A fault in one is refused at its place."""

from collections.abc import Mapping
from fractions import Fraction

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


def number(node: Node, scope: Scope, data: Data) -> Fraction:
    value = substituted(node, expression_of(node, scope), data)
    if value.terms:
        node.refuse(f"{value!s:.60} is not a rational number; write it as a decimal")
    return value.constant
