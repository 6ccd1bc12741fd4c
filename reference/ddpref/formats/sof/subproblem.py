"""A StochOptFormat subproblem, read as the parts of a stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from ddpref.formats.sof.functions import VARIABLE, Functions, kind
from ddpref.formats.tree import Node, unknown
from ddpref.model.expressions import Expression, apply, norm, total
from ddpref.model.linear import Range
from ddpref.model.numbers import ZERO
from ddpref.model.stage import Constraint, State, Variable

_SCALAR_SETS = ("LessThan", "GreaterThan", "EqualTo", "Interval", "Parameter")
_DISCRETE_SETS = ("Integer", "ZeroOne", "Semiinteger", "Semicontinuous", "SOS1", "SOS2", "Indicator")
_ORTHANTS = {"Zeros": Range(ZERO, ZERO), "Nonnegatives": Range(ZERO, None), "Nonpositives": Range(None, ZERO)}
_CONES = ("SecondOrderCone", "NormOneCone", "NormInfinityCone")


@dataclass(frozen=True)
class Subproblem:
    """`sense` is "feasibility" where there is no objective."""

    sense: str
    states: tuple[State, ...]
    variables: tuple[Variable, ...]
    random: tuple[str, ...]
    cost: Expression
    constraints: tuple[Constraint, ...]


def read_subproblem(entry: Node) -> Subproblem:
    model = entry["subproblem"]
    position: dict[str, int] = {}
    for variable in model["variables"].items():
        if variable["name"].text() in position:
            variable.refuse(
                f'the variable "{variable["name"].text()}" is listed twice; give each its own name'
            )
        position[variable["name"].text()] = len(position)

    def declared(node: Node) -> str:
        return node.choice(position, "a variable of this subproblem")

    states = [
        State(name, declared(pair.only("in", "out")["in"]), declared(pair["out"]))
        for name, pair in entry["state_variables"].entries()
    ]
    # The order of keys means nothing in JSON, so states take theirs from the list of variables.
    states.sort(key=lambda state: position[state.incoming])
    random = tuple(declared(name) for name in entry.get("random_variables", []).items())
    foreign = {*random, *(state.incoming for state in states)}
    bounds = {name: Range() for name in position if name not in foreign}

    functions = Functions(position)
    constraints: list[Constraint] = []
    for node in model["constraints"].items():
        for constraint in _constraints(node, functions):
            is_variable = kind(node["function"]) in VARIABLE
            if not (is_variable and _taken_as_bound(constraint, bounds)):
                constraints.append(constraint)
    sense = model["objective"]["sense"].choice(("min", "max", "feasibility"), "a sense")
    cost = Expression() if sense == "feasibility" else functions.scalar(model["objective"]["function"])
    variables = tuple(Variable(name, *span) for name, span in bounds.items())
    return Subproblem(sense, tuple(states), variables, random, cost, tuple(constraints))


def _taken_as_bound(constraint: Constraint, bounds: dict[str, Range]) -> bool:
    [name] = constraint.expression.names
    if constraint.name or name not in bounds:
        return False
    bounds[name] = bounds[name].meet(Range(constraint.lower, constraint.upper))
    return True


def _constraints(node: Node, functions: Functions) -> Iterator[Constraint]:
    function, region, name = node["function"], node["set"], node.get("name", "").text()
    shape = kind(region)
    if shape in _DISCRETE_SETS:
        subject = f'"{functions.scalar(function)}"' if kind(function) in VARIABLE else "this function"
        region.refuse(
            f"integer variables are not supported, and {subject} is in the set "
            f"{shape}. DDP needs a convex problem: remove the set to get the continuous relaxation."
        )
    if shape in _SCALAR_SETS:
        yield Constraint(functions.scalar(function), *_sides(region, shape), name)
    elif shape in _ORTHANTS:
        for number, row in enumerate(functions.vector(function), 1):
            yield Constraint(row, *_ORTHANTS[shape], name and f"{name}[{number}]")
    elif shape in _CONES:
        rows = functions.vector(function)
        if len(rows) < 2:
            function.refuse(f"a {shape} needs at least two rows")
        yield Constraint(_norm(shape, rows[1:]) - rows[0], None, ZERO, name)
    else:
        region.refuse(unknown(shape, (*_SCALAR_SETS, *_ORTHANTS, *_CONES), "a supported set"))


def _sides(region: Node, shape: str) -> tuple[Fraction | None, Fraction | None]:
    if shape in ("EqualTo", "Parameter"):
        return region["value"].number(), region["value"].number()
    lower = None if shape == "LessThan" else region["lower"].bound(-1)
    return lower, None if shape == "GreaterThan" else region["upper"].bound(1)


def _norm(cone: str, rows: list[Expression]) -> Expression:
    if cone == "SecondOrderCone":
        return norm(*rows)
    sizes = [apply("abs", row) for row in rows]
    return total(sizes) if cone == "NormOneCone" else apply("max", *sizes)
