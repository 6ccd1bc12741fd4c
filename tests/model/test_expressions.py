import os
import pickle
import subprocess
import sys
from fractions import Fraction as F

import pytest

from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, apply, constant, norm, sqrt, symbol
from ddpref.model.stage import Constraint

x, y, two = symbol("x"), symbol("y"), constant(2)


def test_terms_that_cancel_are_gone():
    assert x + y - x == y
    assert constant(0) * x == Expression()


def test_a_sum_leaves_its_operands_alone():
    first = x + y
    assert first - y + two == Expression({"x": 1}, 2)
    assert first == Expression({"x": 1, "y": 1})


def test_a_product_is_affine_once_its_random_factor_is_known():
    product = (x + two) * y
    assert not product.is_affine
    assert product.substituted({"y": constant(3)}) == Expression({"x": 3}, 6)
    assert product.substituted({"y": constant(0)}) == Expression()


def test_equal_factors_make_a_power():
    assert (two * x) * x * x == two * x ** constant(3)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (sqrt(constant("9/4")), F(3, 2)),
        (two ** constant(-3), F(1, 8)),
        (apply("abs", constant(-2)), 2),
        (apply("max", two, constant(5)), 5),
        (apply("min", two, constant(5)), 2),
        (apply("exp", constant(0)), 1),
        (apply("log", constant(1)), 0),
        (norm(constant(3), constant(4)), 5),
    ],
)
def test_rational_results_are_folded(expression, value):
    assert expression == constant(value)


def test_irrational_results_are_not_folded():
    assert all(e.terms for e in (sqrt(two), apply("exp", constant(1)), apply("log", two), sqrt(constant(-4))))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: x / constant(0), "division by zero"),
        (lambda: x ** constant(101), "beyond the limit"),
        (lambda: two ** constant(10**9), "bits"),
        (lambda: apply("exp", x, y), "cannot take 2"),
    ],
)
def test_impossible_operations_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_an_expression_prints_as_algebra():
    expression = -((x - y) ** two) + apply("max", x, two) / constant(3) - sqrt(y) * x + constant("0.5")
    assert str(expression) == "-(x - y)^2 + 1/3*max(x, 2) - (sqrt(y))*x + 0.5"
    assert expression.names == {"x", "y"}


def test_an_expression_is_the_same_key_in_another_process():
    code = (
        "import pickle, sys; from ddpref.model.expressions import apply, symbol;"
        "sys.exit(pickle.load(sys.stdin.buffer) not in {apply('exp', symbol('x'))})"
    )
    expression = apply("exp", x)
    hash(expression)
    environment = {**os.environ, "PYTHONHASHSEED": "123"}
    done = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(expression), env=environment)
    assert done.returncode == 0


@pytest.mark.parametrize(
    ("left", "comparison", "right", "expected"),
    [
        (x, "<=", two, "x <= 2"),
        (two, "<=", x, "x >= 2"),
        (two, ">=", x, "x <= 2"),
        (x + two, "==", y - two, "x - y == -4"),
        (x + two, ">=", x, "0 >= -2"),
    ],
)
def test_a_comparison_becomes_a_constraint(left, comparison, right, expected):
    assert str(Constraint.comparing(left, comparison, right)) == expected
