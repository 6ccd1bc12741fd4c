"""A solver's reply, read from its line of JSON."""

from dataclasses import dataclass
from fractions import Fraction

from ddpcheck.conformance.faults import Fault
from ddpref.formats.cuts import FileCut, cuts_from_json
from ddpref.formats.files import located, parse_json
from ddpref.formats.tree import Node
from ddpref.model.errors import InputError, suggestion
from ddpref.model.linear import Values
from ddpref.model.problem import Problem
from ddpref.model.stage import Stage

KEYS = ("lower", "upper", "cuts", "trajectory", "estimate", "unsupported")


@dataclass(frozen=True)
class Reply:
    """The trajectory is by the names of the stages' variables. `warnings` name what was passed over."""

    lower: Fraction | None = None
    upper: Fraction | None = None
    cuts: tuple[FileCut, ...] = ()
    trajectory: tuple[Values, ...] = ()
    unsupported: str | None = None
    warnings: tuple[str, ...] = ()


def read_reply(line: str, problem: Problem, *, is_stochastic: bool) -> Reply:
    """Raises Fault if it does not follow the protocol."""
    try:
        return _read(Node(parse_json(line)), problem, is_stochastic)
    except InputError as error:
        raise Fault("protocol", f"The reply cannot be used: {str(error).removesuffix('.')}.") from None


def _read(reply: Node, problem: Problem, is_stochastic: bool) -> Reply:
    if (reason := reply.get("unsupported").value) not in (None, False):
        return Reply(unsupported=f"{reason!s:.200}")
    sides = ((reply.get("lower"), -1), (reply.get("upper"), 1))
    lower, upper = (None if node.value is None else node.bound(side) for node, side in sides)
    if lower is None and upper is None:
        keys = ", ".join(f'"{key}"' for key, _ in reply.entries()) or "none"
        reply.refuse(f'it needs a number for "lower" or for "upper"; its keys are {keys:.200}')
    warnings = [
        f'The key "{key:.60}" is not checked.{hint}'
        for key, _ in reply.entries()
        if key not in KEYS and (hint := suggestion(key, KEYS))
    ]
    with located('in "cuts"'):
        cuts = tuple(cuts_from_json(reply.get("cuts", []).value, problem))
    steps = [] if is_stochastic else reply.get("trajectory", []).items()
    if steps and len(steps) != len(problem.stages):
        reply["trajectory"].refuse(f"there are {len(steps)} entries for {len(problem.stages)} stages")
    trajectory = tuple(
        _step(step, stage, warnings) for step, stage in zip(steps, problem.stages, strict=False)
    )
    return Reply(lower, upper, cuts, trajectory, None, tuple(dict.fromkeys(warnings)))


def _step(step: Node, stage: Stage, warnings: list[str]) -> Values:
    """An outgoing state goes by its variable's name, or else by its own."""
    entries, values = dict(step.entries()), {}
    for state in stage.states:
        key = state.outgoing if state.outgoing in entries else state.name
        values[state.outgoing] = step[key].number()
        entries.pop(key, None)
    outgoing = {state.name: state.outgoing for state in stage.states}
    variables = {*(variable.name for variable in stage.variables), *(s.incoming for s in stage.states)}
    for name, entry in entries.items():
        if name in variables:
            values[name] = entry.number()
        elif name not in outgoing:
            warnings.append(
                f'"{name:.60}" in the trajectory is no variable of its stage, and is not checked.'
            )
    return values
