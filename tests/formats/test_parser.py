from contextlib import suppress
from fractions import Fraction as F
from random import Random

import pytest

from ddpref.formats.toml.parser import MAX_LENGTH, Scope, parse_expression, parse_relation
from ddpref.model.errors import InputError
from ddpref.model.expressions import symbol
from ddpref.model.stage import State
from random_algebra import NAMES, SCOPE, Undefined, expression_value, is_close, tree, tree_value, written

ODD = Scope(
    dict.fromkeys(["x", "é", "a[1,2]", "a `b`", "max", "s_in", "s'"]), {"s": State("s", "s_in", "s'")}
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("12/3/2", 2),
        ("1/3*3", 1),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("2*-3 + +1", -5),
        ("1e-2 + .5 + 2.", F("2.51")),
        (" 3 \u2212\n1 ", 2),
        ("pos(-1) + max(1, 2, 3) + norm(3, 4)", 8),
    ],
)
def test_precedence_is_that_of_mathematics(text, value):
    expression = parse_expression(text, SCOPE)
    assert (expression.terms, expression.constant) == ({}, value)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("é", "é"),
        ("e\u0301", "é"),
        ("a[1,2]", "a[1,2]"),
        ("`a ``b```", "a `b`"),
        ("max", "max"),
        ("s.in", "s_in"),
        ("s.outgoing", "s'"),
    ],
)
def test_names(text, name):
    assert parse_expression(text, ODD) == symbol(name)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = 1", ("", "==", 2)),
        ("`a: b`: 0 \u2264 x \u2264 1", ("a: b", "<=", 3)),
        ("0 =< x =< 1", ("", "<=", 3)),
        ("cap: x >= y", ("cap", ">=", 2)),
    ],
)
def test_relations(text, expected):
    name, comparison, sides = parse_relation(text, SCOPE)
    assert (name, comparison, len(sides)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not the end"),
        ("x + 1", "expected <=, >= or =="),
        ("x < 1", "write <="),
        ("0 <= x >= 1", "a chain must be like"),
        ("2x <= 1", r"character 2 .*Write \* for a product"),
        ("x(1 + x) <= 1", r"To multiply, write \*"),
        ("1 + xx <= 1", 'character 5 .*Did you mean "x"'),
        ("s <= 1", "write s.in or s.out"),
        ("s[t-1] <= 1", "write s.in or s.out"),
        ("x <= 0,5", "decimals with a point"),
        ("|x| <= 1", r"abs\(x\)"),
        ("x.out <= 1", "not a state"),
        ("s.next <= 1", '"in" or "out"'),
        ("(x <= 1", r'expected "\)"'),
        ("exp(x, x) <= 1", "cannot take 2"),
        ("sin(x) <= 1", "not a function"),
        ("x/0 <= 1", "division by zero"),
        ("__import__('os') <= 1", "not a function"),
        ("1e9999 <= x", "exponent"),
        ("9^9^9 <= x", "bits"),
        ("*".join(["1e999"] * 99), "bits"),
        ("(" * 9999, "nested"),
        ("-" * 9999, "nested"),
        ("*".join(["x*é"] * 999), "nested"),
        ("exp(" * 51 + "x" + ")" * 51, "nested"),
        ("x+" * MAX_LENGTH, "longer than the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_gives_the_place_and_the_mend(text, message):
    with pytest.raises(InputError, match=message):
        parse_relation(text, ODD)


def test_a_formula_keeps_its_value_and_prints_as_text_that_parses_to_the_same():
    random, compared = Random(0), 0
    for _ in range(1000):
        formula, point = tree(random, 4), {name: F(random.randint(-30, 200), 47) for name in NAMES}
        with suppress(Undefined):
            truth = tree_value(formula, point)
            expression = parse_expression(written(formula), SCOPE)
            assert is_close(expression_value(expression, point), truth), written(formula)
            assert is_close(expression_value(parse_expression(str(expression), SCOPE), point), truth)
            compared += 1
    assert compared > 500
