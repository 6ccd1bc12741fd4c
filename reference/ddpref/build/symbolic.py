"""Between SymPy's expressions and the model's. A symbol stands for the variable of the same name."""

from functools import reduce
from typing import Any

import sympy

from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, apply, constant, symbol, total

_FUNCTIONS = {"abs": sympy.Abs, "exp": sympy.exp, "log": sympy.log, "max": sympy.Max, "min": sympy.Min}
_OPERATORS = {**_FUNCTIONS, "^": sympy.Pow, "*": sympy.Mul}


class StageSymbol(sympy.Symbol):  # type: ignore[misc]
    """A variable that remembers its stage, so that SymPy keeps it apart from its namesakes in others."""

    __slots__ = ("owner",)

    @classmethod
    def of(cls, name: str, owner: object) -> Any:
        made = sympy.Symbol.__xnew__(cls, name, real=True)  # the usual constructor shares one symbol a name
        made.owner = owner
        return made

    def _hashable_content(self) -> tuple[object, ...]:
        return (*super()._hashable_content(), id(owner_of(self)))


def owner_of(variable: Any) -> object:
    return getattr(variable, "owner", None)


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


def to_sympy(expression: Expression, owner: object = None) -> Any:
    parts = [sympy.Rational(*expression.constant.as_integer_ratio())]
    for term, coefficient in expression.terms.items():
        if isinstance(term, str):
            factor = StageSymbol.of(term, owner)
        else:
            factor = _OPERATORS[term.operator](*(to_sympy(argument, owner) for argument in term.arguments))
        parts.append(sympy.Rational(*coefficient.as_integer_ratio()) * factor)
    return sympy.Add(*parts)
