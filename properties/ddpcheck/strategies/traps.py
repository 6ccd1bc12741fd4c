"""Constraints that take away a drawn problem's recourse, (H1)(d), and at times its every feasible policy."""

from dataclasses import replace
from fractions import Fraction

from hypothesis import strategies as st

from ddpref.model.expressions import Expression, symbol, total
from ddpref.model.problem import Problem
from ddpref.model.ranges import Ranges
from ddpref.model.stage import Constraint, Stage


@st.composite
def without_recourse(draw: st.DrawFn, problem: Problem) -> Problem:
    """Each last stage, and some others, is infeasible from part of the box of states that it starts in.

    Some stages can change a state only slowly, so that what a later one needs is passed back.
    """
    stages = list(problem.stages)
    sources = {branch.node: node for node in problem.nodes[1:] for branch in problem.branches[node]}
    for node, source in sources.items():
        stage, kind = problem.stage(node), draw(st.sampled_from(["slow", "trap", "free"]))
        added = []
        if kind == "trap" or not problem.branches[node]:
            boxes = zip(stage.states, problem.domains[source].box, strict=True)
            added.append(_trap(draw, stage, Ranges({state.incoming: span for state, span in boxes}, [])))
        if kind == "slow":
            first, step = stage.states[0], Fraction(draw(st.integers(1, 4)))
            added.append(Constraint(symbol(first.outgoing) - symbol(first.incoming), -step, step))
        stages[node - 1] = replace(stage, constraints=(*stage.constraints, *added))
    return replace(problem, stages=tuple(stages))


def _trap(draw: st.DrawFn, stage: Stage, incoming: Ranges) -> Constraint:
    """A limit on the incoming states, which the outcome may shift, through the inside of their box."""
    factors = st.sampled_from([-1, 1, -2, 2]).map(Fraction)
    subject = total([symbol(state.incoming).scaled(draw(factors)) for state in stage.states])
    least, most = incoming.of(subject)
    assert least is not None and most is not None, "every state is bounded"
    noise = Expression(dict.fromkeys(sorted(stage.random_names), Fraction(1, 4)))
    return Constraint(subject + noise, upper=least + (most - least) * draw(st.sampled_from([4, 6, 3, 7])) / 8)
