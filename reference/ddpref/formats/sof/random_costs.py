"""Random costs in the one shape that SDDP.jl reads rightly.

Its reader overwrites the coefficient of x with that of the product r*x, and keeps one product for each r.
"""

from dataclasses import replace

from ddpref.formats.sof.subproblem import unused
from ddpref.model.errors import InputError
from ddpref.model.expressions import Call, Expression, constant, symbol, total
from ddpref.model.numbers import ZERO
from ddpref.model.stage import Stage


def with_whole_coefficients(stage: Stage) -> Stage:
    """The same stage, in which each coefficient of the cost that varies is a random value of its own."""
    if _is_plain(stage.cost, set(stage.random_names)):
        return stage
    try:
        costs = [
            stage.cost.substituted({name: constant(value) for name, value in outcome.values.items()})
            for outcome in stage.outcomes
        ]
    except InputError:
        return stage  # an outcome of probability zero need not have a cost
    terms = dict.fromkeys(term for cost in costs for term in cost.terms)
    columns = {symbol(term): [cost.terms.get(term, ZERO) for cost in costs] for term in terms}
    columns[constant(1)] = [cost.constant for cost in costs]
    taken = {*(s.incoming for s in stage.states), *(v.name for v in stage.variables), *stage.random_names}
    parts, added = [], {}
    for factor, column in columns.items():
        if len(set(column)) == 1:
            parts.append(factor.scaled(column[0]))
        elif factor.is_affine:
            name = unused(f"cost[{factor}]", taken)
            taken.add(name)
            added[name] = column
            parts.append(symbol(name) * factor)
        else:
            return stage  # it is written as a nonlinear function, which that reader leaves alone
    outcomes = (
        replace(outcome, values={**outcome.values, **{name: column[i] for name, column in added.items()}})
        for i, outcome in enumerate(stage.outcomes)
    )
    return replace(stage, cost=total(parts), outcomes=tuple(outcomes))


def _is_plain(cost: Expression, random: set[str]) -> bool:
    """Whether each random product is of two variables, which are in no other such product or linear term."""
    calls = [term for term in cost.terms if isinstance(term, Call) and symbol(term).names & random]
    factors = [factor for call in calls for factor in call.arguments]
    names = {name for factor in factors for name in factor.names}
    return (
        all(call.operator == "*" for call in calls)
        and all(factor.is_affine and len(factor.terms) == 1 and not factor.constant for factor in factors)
        and len(names) == len(factors)
        and names.isdisjoint(cost.terms)
    )
