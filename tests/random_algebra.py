"""Random formulas as text and as trees, with a meaning that owes nothing to the model or the parser."""

from fractions import Fraction

import mpmath

from ddpref.formats.algebra import FUNCTIONS
from ddpref.formats.toml.parser import Scope

NAMES = ("x", "y", "z")
SCOPE = Scope(dict.fromkeys(NAMES), {})
NUMBERS = ("0", "1", "2", "3", "0.5", "0.25", "7", "1e-1")
POWERS = ("2", "2", "2", "3", "4", "0.5", "1.5", "0.25", "-1", "-2", "-0.5")
KINDS = (*"++--*/^^^", "scale", "scale", "neg", "entropy", *FUNCTIONS)
REAL = mpmath.mp.clone()
REAL.dps = 80


class Undefined(Exception):
    pass


def tree(random, depth):
    if depth == 0 or random.random() < 0.15:
        return random.choice(NAMES if random.random() < 0.75 else NUMBERS)
    kind = random.choice(KINDS)
    first, second = tree(random, depth - 1), tree(random, random.randrange(depth))
    if kind == "scale":
        return ("*", random.choice(NUMBERS), first)
    if kind == "^":
        return ("^", first, random.choice(POWERS))
    if kind == "entropy":
        return ("*", first, ("log", first))
    return (kind, first) if kind in ("neg", "abs", "exp", "log", "sqrt", "pos") else (kind, first, second)


def written(node):
    if isinstance(node, str):
        return node
    kind, *parts = node[0], *map(written, node[1:])
    if kind == "neg":
        return f"(-{parts[0]})"
    return f"({parts[0]} {kind} {parts[1]})" if kind in "+-*/^" else f"{kind}({', '.join(parts)})"


def real(value):
    value = Fraction(value)
    return REAL.mpf(value.numerator) / value.denominator


def applied(kind, values):
    a, b = values[0], values[-1]
    if (kind == "exp" and abs(a) > 200) or max(map(abs, values)) > 1e20:
        raise Undefined
    operations = {
        "+": lambda: a + b,
        "-": lambda: a - b,
        "*": lambda: a * b,
        "/": lambda: a / b,
        "^": lambda: a**b,
        "neg": lambda: -a,
        "abs": lambda: abs(a),
        "exp": lambda: REAL.exp(a),
        "log": lambda: REAL.log(a),
        "sqrt": lambda: REAL.sqrt(a),
        "max": lambda: max(values),
        "min": lambda: min(values),
        "pos": lambda: max(a, REAL.zero),
        "norm": lambda: REAL.hypot(a, b),
    }
    # Where a rounded zero would decide between defined and undefined, there is no answer to compare with.
    if kind in ("log", "sqrt", "^", "/") and 0 < abs(b if kind == "/" else a) < 1e-40:
        raise Undefined
    try:
        result = operations[kind]()
    except ZeroDivisionError:
        raise Undefined from None
    if result.imag or not REAL.isfinite(result):
        raise Undefined
    return result.real


def tree_value(node, point):
    if isinstance(node, str):
        return real(point.get(node, node))
    return applied(node[0], [tree_value(part, point) for part in node[1:]])


def expression_value(expression, point):
    found = real(expression.constant)
    for term, coefficient in expression.terms.items():
        if isinstance(term, str):
            found += real(coefficient) * real(point[term])
        else:
            found += real(coefficient) * applied(
                term.operator, [expression_value(a, point) for a in term.arguments]
            )
    return found


def is_close(a, b):
    return abs(a - b) <= 1e-15 * (1 + abs(b))
