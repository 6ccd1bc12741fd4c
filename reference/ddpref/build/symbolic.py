"""Between SymPy's expressions and the model's. A symbol stands for the variable of the same name."""

from functools import reduce
from typing import Any

import sympy

from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, apply, constant, symbol, total
from ddpref.model.stage import Constraint

_FUNCTIONS = {"abs": sympy.Abs, "exp": sympy.exp, "log": sympy.log, "max": sympy.Max, "min": sympy.Min}
_OPERATORS = {**_FUNCTIONS, "^": sympy.Pow, "*": sympy.Mul}


def from_sympy(value: Any) -> Expression:
    if value.is_Symbol:
        return symbol(value.name)
    if value.is_Rational:
        return constant(value.p) / constant(value.q)
    if value.is_Float:
        # SymPy prints 15 digits of a double, which can be too few to name it.
        return constant(float(value) if value == sympy.Float(float(value)) else str(value))
    if value.is_Add:
        return total(map(from_sympy, value.args))
    if value.is_Mul:
        factors = sorted(map(from_sympy, value.args), key=lambda factor: not factor.terms)
        return reduce(Expression.__mul__, factors)
    for operator, function in _OPERATORS.items():
        if value.func is function:
            return apply(operator, *map(from_sympy, value.args))
    if value.is_number:
        raise InputError(f"{value!s:.100} is not a rational number: write it as a decimal")
    raise InputError(f"{value!s:.100} is not supported; SymPy's exp, log, sqrt, Abs, Max, Min and powers are")


def constraint_from_sympy(relation: Any) -> Constraint:
    if not relation.is_Relational or relation.rel_op not in ("<=", ">=", "=="):
        raise InputError(f"{relation!s:.100} is not a condition: write it with <=, >= or sympy.Eq")
    return Constraint.comparing(from_sympy(relation.lhs), relation.rel_op, from_sympy(relation.rhs))


def to_sympy(expression: Expression) -> Any:
    parts = [sympy.Rational(*expression.constant.as_integer_ratio())]
    for term, coefficient in expression.terms.items():
        if isinstance(term, str):
            factor = sympy.Symbol(term, real=True)
        else:
            factor = _OPERATORS[term.operator](*map(to_sympy, term.arguments))
        parts.append(sympy.Rational(*coefficient.as_integer_ratio()) * factor)
    return sympy.Add(*parts)
