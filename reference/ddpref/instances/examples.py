"""Small problems to try things on: one linear, one convex and one stochastic."""

from fractions import Fraction

from ddpref.instances.sizes import require_sizes
from ddpref.model.expressions import constant, symbol
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Outcome, Stage, State, Variable


def workshop() -> Problem:
    """Meet four months of orders from regular hours, overtime and a small store."""
    before, after, regular, overtime = map(symbol, ("stock_in", "stock_out", "regular", "overtime"))
    states = (State("stock", "stock_in", "stock_out"),)
    variables = (
        Variable("stock_out", ZERO, Fraction(8)),
        Variable("regular", ZERO, Fraction(6)),
        Variable("overtime", ZERO),
    )
    stages = []
    for t, (orders, wage) in enumerate([(3, 4), (5, 5), (11, 7), (8, 6)], 1):
        cost = constant(wage) * (regular + constant("3/2") * overtime) + after / constant(2)
        balance = Constraint(before + regular + overtime - after, ONE * orders, ONE * orders, "balance")
        stages.append(Stage(str(t), states, variables, cost, (balance,)))
    return Problem("min", {"stock": ONE}, tuple(stages), "workshop")


def smoothing() -> Problem:
    """Follow a moving target, paying for the square of each miss and of each move."""
    before, after, two = symbol("level_in"), symbol("level_out"), constant(2)
    states = (State("level", "level_in", "level_out"),)
    variables = (Variable("level_out", ZERO, Fraction(10)),)
    stages = tuple(
        Stage(str(t), states, variables, (after - constant(target)) ** two + two * (after - before) ** two)
        for t, target in enumerate([4, 9, 2, 6], 1)
    )
    return Problem("min", {"level": ONE}, stages, "smoothing")


def reservoir(T: int = 4, outcomes: int = 3) -> Problem:
    """Meet a demand from stored water or from fuel. After the first stage, the inflow is random."""
    require_sizes(T=T, outcomes=outcomes)
    before, after, hydro, spill, gas, oil, inflow = map(
        symbol, ("volume_in", "volume_out", "hydro", "spill", "gas", "oil", "inflow")
    )
    states = (State("volume", "volume_in", "volume_out"),)
    variables = (
        Variable("volume_out", ZERO, Fraction(200)),
        Variable("hydro", ZERO, Fraction(100)),
        Variable("spill", ZERO),
        Variable("gas", ZERO, Fraction(40)),
        Variable("oil", ZERO),
    )
    water = Constraint(before + inflow - hydro - spill - after, ZERO, ZERO, "water")
    stages = []
    for t in range(1, T + 1):
        season = abs(t % 12 - 6)
        count, demand = 1 if t == 1 else outcomes, Fraction(110 - 5 * season)
        flows = (round((30 + 5 * season) * Fraction(2 * i + 1, count), 2) for i in range(count))
        weather = tuple(Outcome(ONE / count, {"inflow": flow}) for flow in flows)
        cost = constant(8 - season // 2) * gas + constant(20) * oil
        power = Constraint(hydro + gas + oil, demand, demand, "power")
        stages.append(Stage(str(t), states, variables, cost, (water, power), weather))
    return Problem("min", {"volume": Fraction(80)}, tuple(stages), f"reservoir:T={T},outcomes={outcomes}")
