"""Run files: every trial point, cut, selected set and bound, in the problem's own sense."""

from fractions import Fraction
from typing import Any, NoReturn

from ddpref.formats.doubles import double
from ddpref.formats.files import FilePath, located, read_json
from ddpref.formats.saving import json_text, write_text
from ddpref.formats.tree import Node
from ddpref.model.cuts import Cut, Point
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.runs.options import Options, Rule
from ddpref.runs.record import Iteration, Run, Step

FORMAT, VERSION = "ddpcheck run", 1
_OPTIONS = ("select", "usefulness", "passes", "bound", "lp", "gap", "max_iterations", "time_limit", "seed")


def write_run(run: Run, path: FilePath) -> None:
    sign = run.problem.sign
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        **_outline(run.problem),
        "engine": run.engine,
        "options": {key: getattr(run.options, key) for key in _OPTIONS} | {"select": run.options.rule_name},
        "bounds": [_signed(bound, sign) for bound in run.bounds],
        "iterations": [
            {
                "bound": _signed(iteration.bound, sign),
                "cost": _signed(iteration.cost, sign),
                "kept": iteration.kept,
                "steps": [_step_json(step, sign) for step in iteration.steps],
            }
            for iteration in run.iterations
        ],
    }
    if run.options.time_limit == float("inf"):
        document["options"]["time_limit"] = None
    write_text(path, json_text(document, depth=4) + "\n")


def _outline(problem: Problem) -> dict[str, Any]:
    return {
        "sense": problem.sense,
        "states": list(problem.states),
        "stages": [s.name for s in problem.stages],
    }


def _signed(value: Fraction | None, sign: int) -> Fraction | None:
    return value if value is None or sign > 0 else -value


def _signed_cut(cut: Cut, sign: int) -> Cut:
    return cut if sign > 0 else Cut(-cut.intercept, tuple(-s for s in cut.slope))


def _step_json(step: Step, sign: int) -> dict[str, Any]:
    cut = step.cut and _signed_cut(step.cut, sign)
    return {
        "point": step.point,
        "outgoing": step.outgoing,
        "cut": cut and {"intercept": cut.intercept, "slope": cut.slope},
        "selected": step.selected,
        "state_tie": step.state_tie,
        "slope_tie": step.slope_tie,
        "error": step.error,
    }


def read_run(path: FilePath, problem: Problem) -> Run:
    """The run in a file, which must be of this problem. A user's own rule comes back as its name alone."""
    document = Node(read_json(path))
    with located(path):
        document.require_format(FORMAT, VERSION)
        outline = _outline(problem)
        document.only("format", "version", *outline, "engine", "options", "bounds", "iterations")
        for key, expected in outline.items():
            if document[key].value != expected:
                found = f"it has {document[key].value!a:.200}, and the problem {expected!a:.200}"
                document[key].refuse(f"this is a run of another problem: {found}")
        bounds = document["bounds"].items(len(problem.stages))
        return Run(
            problem,
            document["engine"].text(),
            _options(document["options"].only(*_OPTIONS)),
            tuple(_signed(bound.optional(Node.number), problem.sign) for bound in bounds),
            tuple(_iteration(node, k, problem) for k, node in enumerate(document["iterations"].items())),
        )


def _options(node: Node) -> Options:
    select, bound = node["select"].text(), node["bound"]
    settings: dict[str, Any] = {
        "select": _named_rule(select) if ":" in select else select,
        "usefulness": node["usefulness"].flag(),
        "passes": node["passes"].text(),
        "bound": bound.value if bound.value in ("derived", "none") else bound.number(),
        "lp": node["lp"].text(),
        "gap": node["gap"].optional(Node.number),
        "max_iterations": node["max_iterations"].optional(Node.whole),
        "time_limit": node["time_limit"].optional(lambda limit: double(limit.number())),
        "seed": node["seed"].whole(-(10**100), 10**100),
    }
    try:
        return Options(**settings)
    except InputError as error:
        node.refuse(error)


def _named_rule(name: str) -> Rule:
    def rule(*_: object) -> NoReturn:
        raise InputError(
            f"the rule {name} was read from a file as a name; pass the function itself to run it"
        )

    rule.__module__, _, rule.__qualname__ = name.partition(":")
    return rule


def _iteration(node: Node, k: int, problem: Problem) -> Iteration:
    node.only("bound", "cost", "kept", "steps")
    steps = tuple(_step(step, k, problem) for step in node["steps"].items(len(problem.stages)))
    bound, cost = (_signed(node[key].optional(Node.number), problem.sign) for key in ("bound", "cost"))
    return Iteration(steps, bound, cost, node["kept"].whole())


def _step(node: Node, k: int, problem: Problem) -> Step:
    def cut(entry: Node) -> Cut:
        entry.only("intercept", "slope")
        return _signed_cut(Cut(entry["intercept"].number(), entry["slope"].vector(size)), problem.sign)

    size = len(problem.states)
    node.only("point", "outgoing", "cut", "selected", "state_tie", "slope_tie", "error")
    return Step(
        Point(node["point"].vector(size)),
        Point(node["outgoing"].vector(size)),
        node["cut"].optional(cut),
        tuple(index.whole(0, k) for index in node["selected"].items()),
        node["state_tie"].optional(Node.flag),
        node["slope_tie"].optional(Node.flag),
        node["error"].optional(Node.number),
    )
