"""MathOptFormat's functions, read as expressions."""

from collections import Counter
from collections.abc import Collection, Iterator
from fractions import Fraction

from ddpref.formats.algebra import MAX_DEPTH, TOO_DEEP, operation
from ddpref.formats.tree import Node, unknown
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression, constant, symbol, total

MAX_REUSE = 100
VARIABLE = ("Variable", "SingleVariable")
_OPERATORS = ("+", "-", "*", "/", "^", "abs", "exp", "log", "sqrt", "max", "min", "abs2", "inv", "log1p")


def kind(node: Node) -> str:
    return node[_tag(node)].text()


def fields(node: Node, *keys: str) -> list[Node]:
    """The values of `keys` in a function, a set or a nonlinear node, which can hold no other but its type."""
    node.only(_tag(node), *keys)
    return [node[key] for key in keys]


def field(node: Node, key: str) -> Node:
    return fields(node, key)[0]


def _tag(node: Node) -> str:
    """Before version 0.5, MathOptFormat called the type "head"."""
    return "head" if "head" in node else "type"


class Functions:
    """Reads the functions of one subproblem, whose variables are `names`."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names

    def variable(self, node: Node) -> Expression:
        return symbol(node.choice(self._names, "a variable of this subproblem"))

    def scalar(self, function: Node) -> Expression:
        match kind(function):
            case name if name in VARIABLE:
                return self.variable(field(function, "variable" if "variable" in function else "name"))
            case "ScalarAffineFunction":
                terms, offset = fields(function, "terms", "constant")
                parts = list(map(self._linear, terms.items()))
            case "ScalarQuadraticFunction":
                terms, products, offset = fields(function, "affine_terms", "quadratic_terms", "constant")
                parts = [*map(self._linear, terms.items()), *map(self._quadratic, products.items())]
            case "ScalarNonlinearFunction":
                function.only(_tag(function), "root", "node_list")
                return _Tree(self, function.get("node_list", []).items()).read(function["root"])
            case other:
                known = ["Variable", *(f"Scalar{k}Function" for k in ("Affine", "Quadratic", "Nonlinear"))]
                function.refuse(unknown(other, known, "a supported type of function here"))
        return total([*parts, constant(offset.number())])

    def vector(self, function: Node) -> list[Expression]:
        if kind(function) == "VectorOfVariables":
            return [self.variable(name) for name in field(function, "variables").items()]
        if kind(function) != "VectorAffineFunction":
            known = ("VectorOfVariables", "VectorAffineFunction")
            function.refuse(unknown(kind(function), known, "a supported type of function for this set"))
        terms, offsets = fields(function, "terms", "constants")
        rows = [[constant(entry.number())] for entry in offsets.items()]
        for term in terms.items():
            term.only("output_index", "scalar_term")
            rows[term["output_index"].whole(1, len(rows)) - 1].append(self._linear(term["scalar_term"]))
        return [total(row) for row in rows]

    def _linear(self, term: Node) -> Expression:
        term.only("coefficient", "variable")
        name = term["variable"].choice(self._names, "a variable of this subproblem")
        coefficient = term["coefficient"].number()
        return Expression({name: coefficient} if coefficient else {})

    def _quadratic(self, term: Node) -> Expression:
        """The format means x'Qx / 2, and lists each entry off the diagonal once."""
        term.only("coefficient", "variable_1", "variable_2")
        first, second = self.variable(term["variable_1"]), self.variable(term["variable_2"])
        return (first * second).scaled(term["coefficient"].number() / (2 if first == second else 1))


class _Tree:
    """One nonlinear function. Its nodes can refer to one another through `shared`."""

    def __init__(self, functions: Functions, shared: list[Node]) -> None:
        self._functions, self._shared = functions, shared
        self._uses: Counter[int] = Counter()

    def read(self, node: Node, depth: int = 0) -> Expression:
        if depth > 2 * MAX_DEPTH:  # a coefficient is a level here, though not in the expression
            node.refuse(f"{TOO_DEEP}, and see that no node refers to itself")
        return total(self._term(term, depth).scaled(sign) for sign, term in self._summands(node))

    def _summands(self, root: Node) -> Iterator[tuple[Fraction, Node]]:
        """Without recursion, since programs write long sums as deep chains."""
        pending = [(Fraction(1), root)]
        while pending:
            sign, node = pending.pop()
            operator = kind(node) if isinstance(node.value, dict) else ""
            if operator == "node":
                pending.append((sign, self._follow(node)))
            elif operator in ("+", "-"):
                arguments = field(node, "args").items()
                signs = [sign if operator == "+" else -sign] * len(arguments)
                if len(arguments) > 1:
                    signs[0] = sign
                pending += reversed(list(zip(signs, arguments, strict=True)))
            else:
                yield sign, node

    def _follow(self, reference: Node) -> Node:
        index = field(reference, "index").whole(1, len(self._shared))
        self._uses[index] += 1
        if self._uses[index] > MAX_REUSE:
            reference.refuse(
                f"node {index} refers to itself, or is used more than {MAX_REUSE} times, which is the limit"
            )
        return self._shared[index - 1]

    def _term(self, node: Node, depth: int) -> Expression:
        if isinstance(node.value, str):
            return self._functions.variable(node)
        if not isinstance(node.value, dict):
            return constant(node.number())
        operator = kind(node)
        if operator == "real":
            return constant(field(node, "value").number())
        if operator == "variable":
            return self._functions.variable(field(node, "name"))
        if operator not in _OPERATORS:
            node.refuse(f'"{operator:.40}" is not supported; the operators are {" ".join(_OPERATORS)}')
        arguments = [self.read(argument, depth + 1) for argument in field(node, "args").items()]
        try:
            return _applied(operator, arguments)
        except InputError as error:
            node.refuse(error)


def _applied(operator: str, arguments: list[Expression]) -> Expression:
    match operator, arguments:
        case "*", [_, *_]:
            # Numbers come last, so that 2*x*y is twice x*y.
            product, *factors = sorted(arguments, key=lambda factor: not factor.terms)
            for factor in factors:
                product = operation("*", [product, factor])
            return product
        case "abs2" | "inv", [argument]:
            return operation("^", [argument, constant(2 if operator == "abs2" else -1)])
        case "log1p", [argument]:
            return operation("log", [argument + constant(1)])
        case "abs2" | "inv" | "log1p", _:
            raise InputError(f"{operator} takes one argument")
    return operation(operator, arguments)
