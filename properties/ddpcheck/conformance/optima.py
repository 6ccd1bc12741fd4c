"""The truth that a reply is held to: a problem's optimum, and a floor under every cost-to-go."""

from fractions import Fraction
from typing import NamedTuple

from ddpcheck.auditing.horizons import least
from ddpcheck.conformance.solving import solved
from ddpref.exact.extensive import extensive_form, form_of
from ddpref.exact.tree import Place, Tree, unrolled
from ddpref.lp import convex
from ddpref.model.errors import InputError
from ddpref.model.form import Form
from ddpref.model.linear import Range, Values
from ddpref.model.lowering import Lowering
from ddpref.model.numbers import ONE, ROUNDING, ZERO
from ddpref.model.problem import Branch, Problem
from ddpref.runs.failures import Undecided
from ddpref.runs.options import Options
from ddpref.runs.trees import is_walkable

ENCLOSING = Options(relative_gap=Fraction(1, 10**6), gap=Fraction(1, 10**6), time_limit=30)


class Optimum(NamedTuple):
    """It is within `ends`, in the problem's own sense. `trajectory` reaches it, if there is no chance.

    `size` adds up the sizes of the terms in the optimal cost, each of which a solver rounds.
    """

    ends: Range
    size: Fraction
    trajectory: list[Values] | None = None


def optimum_of(problem: Problem) -> Optimum:
    """Raises Undecided if it cannot be enclosed."""
    return _of_the_whole_tree(problem) if is_walkable(problem) else _enclosed(problem)


def _enclosed(problem: Problem) -> Optimum:
    # No plan is at hand, so the floor stands for the gains that may cancel its costs.
    gains = -floor_of(problem)
    result = solved(problem, ENCLOSING, prove=True)
    if result.status not in ("optimal", "within_gap", "estimated", "limit"):
        raise _no_optimum(f"ends with the status {result.status}")
    ends = Range(result.lower if result.lower_proved else None, result.upper if result.upper_proved else None)
    if ends == Range():
        raise Undecided(result.message)
    return Optimum(ends, 1 + max(abs(end) for end in ends if end is not None) + gains)


def _of_the_whole_tree(problem: Problem) -> Optimum:
    form = extensive_form(problem)
    minimum = least(form, 10 * convex.TOLERANCE)
    if minimum.status != "optimal":
        raise _no_optimum(f"is {minimum.status}")
    trajectory: list[Values] | None = None
    if problem.is_deterministic and (point := minimum.point):
        trajectory = [
            {v.name: point[place.name(v.name)] for v in problem.stage(place.branch.node).variables}
            for [place] in unrolled(problem).levels
        ]
    # A measure hides the stages' terms in totals. A tree with a depth takes the mean, which shows them.
    costs = [form.cost] + (
        [] if problem.is_neutral else [extensive_form(problem, depth=len(problem.nodes)).cost]
    )
    terms = (abs(c * minimum.relaxed.point[name]) for cost in costs for name, c in cost.terms.items())
    size = sum(terms, ONE + sum(abs(cost.constant) for cost in costs))
    return Optimum(Range(minimum.lower, minimum.upper).scaled(ONE * problem.sign), size, trajectory)


def _no_optimum(verdict: str) -> InputError:
    return InputError(f"the problem {verdict}; a solver is tested on problems with an optimum")


def floor_of(problem: Problem) -> Fraction:
    """At most 0 and under every cost-to-go, of any branch, with or without its discount, under any measure.

    Edges and outcomes of weight 0 count too, since a right solver may solve them.
    """
    stages = {stage.name: stage for stage in problem.stages}
    lowerings = {name: Lowering(stage, problem.sign, problem.states) for name, stage in stages.items()}
    floors = dict.fromkeys(stages, ZERO)
    for source, lowering in lowerings.items():
        for name in problem.edges.get(source, ()):
            for outcome in stages[name].outcomes:
                form = lowerings[name].form(lowering.domain.box, outcome)
                floors[name] = min(floors[name], _least_cost(problem, lowering.domain, form, name))
    # A path meets no node twice before it has met a discount.
    discounts = [d for node in problem.nodes[1:] if (d := problem.discount(node)) < 1 - ROUNDING]
    return sum(floors.values(), ZERO) / (1 - max(discounts) if problem.is_cyclic else 1)


def _least_cost(problem: Problem, domain: Form, form: Form, name: str) -> Fraction:
    tree = Tree(problem)
    tree.start = Place(Branch(ONE, domain, 0, 0))
    tree.grow(tree.start, Branch(ONE, form, 0, 0))
    minimum = least(form_of(tree), ONE)
    if minimum.status == "unbounded":
        raise InputError(
            f'the cost of stage "{name}" has no bound over the states that it can start in, '
            "so there is none to give the solver; bound the states"
        )
    return minimum.lower or ZERO
