"""A plan over the whole scenario tree is a special case of points: one at each place that has branches."""

from collections.abc import Sequence
from fractions import Fraction

from ddpref.model.linear import Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.proof.certificate import Ceiling, Move, Refused, require_exact


def as_points(problem: Problem, decisions: Sequence[Sequence[Values]]) -> list[list[Ceiling]]:
    """A list for each node. They have still to be checked."""
    places = [[(0, tuple(problem.initial.values()))]]
    for depth, level in enumerate(decisions, 1):
        branches = [branch for node, _ in places[-1] for branch in problem.branches[node]]
        if not branches or len(level) != len(branches):
            raise Refused(f"its plan has {len(level)} decisions at depth {depth}, not {len(branches)}")
        places.append([])
        for branch, values in zip(branches, level, strict=True):
            if mismatch := values.keys() ^ branch.form.bounds.keys():
                name = problem.stage(branch.node).name
                raise Refused(f'its plan and stage "{name}" do not both have the variable "{min(mismatch)}"')
            require_exact(values.values())
            places[-1].append((branch.node, tuple(values[name] for name in branch.form.outgoing)))
    if any(problem.branches[node] for node, _ in places[-1]):
        raise Refused(f"its plan ends at depth {len(decisions)}, and the problem goes on")

    points: list[list[Ceiling]] = [[] for _ in problem.branches]
    after: list[tuple[dict[int, Fraction], Fraction]] = [({}, ZERO)] * len(places[-1])
    for level, parents in zip(reversed(decisions), reversed(places[:-1]), strict=True):
        onward, after = zip(level, after, strict=True), []
        for node, state in parents:
            moves, costs = [], []
            for branch, (values, (mixture, later)) in zip(problem.branches[node], onward, strict=False):
                moves.append(Move(values, mixture))
                costs.append(
                    branch.form.cost({**values, **dict(zip(branch.form.incoming, state, strict=True))})
                    + later
                )
            value = problem.measure(node)(problem.weights(node), costs)
            after.append(({len(points[node]): ONE}, value))
            points[node].append(Ceiling(state, value, tuple(moves)))
    return points
