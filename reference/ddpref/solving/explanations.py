"""Why there is no optimum, in the problem's own names, and what to do about it."""

from collections.abc import Iterable, Iterator

from ddpref.exact.extensive import START
from ddpref.lp.convex import Minimum, nonlinear_rows
from ddpref.model.form import Form
from ddpref.model.linear import Affine, lagrangian
from ddpref.model.problem import Problem
from ddpref.model.stage import RESERVED, Stage
from ddpref.runs.failures import StageFailure
from ddpref.runs.trees import is_walkable
from ddpref.runs.wording import number, state_text
from ddpref.solving.result import Result

MAX_LISTED = 12


def infeasible(problem: Problem, extensive: Form, minimum: Minimum) -> str:
    found: list[tuple[int, str]] = []
    for name, limit in _conflict(extensive, minimum):
        node, _, own = name.partition("|")
        if node == START:
            found.append((-1, f"at the start, {own} = {number(problem.initial[own])}"))
        else:
            t = int(node.partition(".")[0])
            place = f'in stage "{problem.stages[t].name}"'
            found += [(t, f"{place}, {text}") for text in _described(problem.stages[t], own, limit)]
    listed = _listed(text for _, text in sorted(found, key=lambda item: item[0]))
    return f"The problem is infeasible. These cannot all hold:\n{listed}\nLoosen them until they can."


def unbounded(problem: Problem, minimum: Minimum) -> str:
    moves = []
    for name, rate in minimum.relaxed.ray.items():
        node, _, own = name.partition("|")
        if rate and not own.startswith(RESERVED):
            stage = problem.stages[int(node.partition(".")[0])]
            moves.append(f'in stage "{stage.name}", {own} {"rises" if rate > 0 else "falls"}')
    return (
        f"The problem is unbounded. Its objective improves without limit as:\n{_listed(moves)}\n"
        "Bound one of these variables, or check the signs of their costs."
    )


def no_recourse(
    problem: Problem, failure: StageFailure, stage: Form, minimum: Minimum, is_feasible: bool
) -> str:
    incoming = problem.branches[failure.t][failure.outcome].form.incoming
    own = [(name, limit) for name, limit in _conflict(stage, minimum) if name not in incoming]
    listed = _listed(
        text for name, limit in own for text in _described(problem.stages[failure.t], name, limit)
    )
    whole = "The problem as a whole is feasible" if is_feasible else "The whole may or may not be feasible"
    return (
        f"{_place(problem, failure)} has no feasible decision. These cannot all hold there:\n{listed}\n"
        f"{whole}, but DDP needs a way on from every state. Constrain the state in the stage before "
        f"or add a slack variable with a penalty{_or_extensive(problem)}."
    )


def stage_unbounded(problem: Problem, failure: StageFailure, own_cost: Minimum, has_optimum: bool) -> str:
    whole = (
        "The problem as a whole has an optimum" if has_optimum else "The problem may still have an optimum"
    )
    if own_cost.status == "unbounded":
        moving = ", ".join(
            name for name, rate in own_cost.relaxed.ray.items() if rate and not name.startswith(RESERVED)
        )
        cause, mend = f"its own cost improves without limit along {moving:.300}", "bound these variables"
    else:
        cause = "the cuts so far promise gains without limit along a state that has no bound"
        mend = "give a bound on the cost-to-go, or bound the states"
    return f"{_place(problem, failure)} is unbounded: {cause}. {whole}: {mend}{_or_extensive(problem)}."


def not_proved(problem: Problem, result: Result) -> str:
    bound, cost = (result.lower_proved, result.upper_proved)[:: problem.sign]
    if bound and not cost and not problem.is_linear:
        return no_decision(problem)
    missing = (
        "decisions could not be made exactly feasible" if bound else "cuts could not be made exactly valid"
    )
    return f"Not proved: the floating-point {missing}. Try the exact engine{_or_extensive(problem)}."


def no_decision(problem: Problem) -> str:
    """For a convex problem on which no exactly feasible decision turned up."""
    if not any(nonlinear_rows(form) for branches in problem.branches for _, form in branches):
        return "No decision was found at which the nonlinear terms are small enough to enclose: scale them."
    return (
        "No decision was found that meets the nonlinear constraints exactly. They may leave no room inside "
        "(no Slater point): loosen them a little, or write them as linear constraints."
    )


def _or_extensive(problem: Problem) -> str:
    return ", or use the extensive method" * is_walkable(problem)


def _place(problem: Problem, failure: StageFailure) -> str:
    stage = problem.stages[failure.t]
    values = [outcome.values for outcome in stage.outcomes if outcome.probability][failure.outcome]
    drawn = "".join(f" and {name} = {number(value)}" for name, value in values.items())
    return f'Stage "{stage.name}", with {state_text(problem, failure.state)}{drawn:.300},'


def _conflict(form: Form, minimum: Minimum) -> Iterator[tuple[str, str | None]]:
    """The rows in a proof of infeasibility, and the variables with the bound that each adds to it."""
    yield from ((name, None) for name in minimum.rows)
    remainder = lagrangian(Affine(), minimum.relaxed.duals.items())
    assert remainder is not None
    for name, coefficient in remainder.terms.items():
        sign, end = (">=", form.bounds[name].lower) if coefficient > 0 else ("<=", form.bounds[name].upper)
        assert end is not None
        yield name, f"{sign} {number(end)}"


def _described(stage: Stage, name: str, limit: str | None) -> list[str]:
    """Nothing for the rows that define helper variables."""
    if limit is not None:
        return [f"{name} {limit}"]
    name = name.removeprefix(f"{RESERVED}lower:")
    if name.startswith(f"{RESERVED}bounds:"):
        return [f"the bounds of {name.partition(':')[2]}, of which the lower is above the upper"]
    constraint = stage.constraints_by_row.get(name)
    return [f"{name}: " * bool(constraint.name) + f"{constraint!s:.200}"] if constraint else []


def _listed(items: Iterable[str]) -> str:
    lines = list(dict.fromkeys(items))
    if len(lines) > MAX_LISTED:
        lines[MAX_LISTED - 3 : -2] = [f"... {len(lines) - MAX_LISTED + 1} more ..."]
    return "\n".join(f"  {line}" for line in lines)
