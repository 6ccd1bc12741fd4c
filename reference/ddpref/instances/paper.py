"""The two problems of the paper's numerical experiments.

They are made from the model's own parts, not by algebra, because the largest has 400,000 variables.
"""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise
from random import Random
from typing import TYPE_CHECKING

from ddpref.instances.sizes import require_sizes
from ddpref.model.errors import InputError
from ddpref.model.expressions import Expression
from ddpref.model.numbers import ONE, ZERO
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Stage, State, Variable

if TYPE_CHECKING:
    from ddpref.formats.prices import Prices

INITIAL_STOCK, BACKORDER_COST, HOLDING_COST = Fraction(10), Fraction("2.8"), Fraction("0.2")
TRANSACTION_COST = Fraction("0.001")


def demand(t: int) -> Fraction:
    """D_t, for t from 1."""
    return Fraction(10 + t, 2)


def ordering_cost(t: int) -> Fraction:
    """c_t, for t from 1, rounded to 12 decimals."""
    return Fraction(round((1.5 + math.cos(math.pi * (t % 12) / 6)) * 10**12), 10**12)


def inventory(T: int = 12) -> Problem:
    """Order to meet a rising demand at a seasonal price. The state `stock` is the paper's y.

    The paper leaves the stock unbounded. Here it lies within the initial stock plus all demand on either
    side of zero, which makes X_t compact and never binds.
    """
    require_sizes(T=T)
    reach = INITIAL_STOCK + sum(demand(t) for t in range(1, T + 1))
    states = (State("stock", "stock_in", "stock_out"),)
    variables = (Variable("stock_out", -reach, reach), Variable("order", ZERO), Variable("backlog", ZERO))
    supply = Expression({"stock_in": ONE, "order": ONE, "stock_out": -ONE})
    shortage = Constraint(Expression({"backlog": ONE, "stock_out": ONE}), ZERO, None, "shortage")
    # b (-y)+ + h (y)+ = h y + (b + h) (-y)+
    penalty = BACKORDER_COST + HOLDING_COST
    stages = []
    for t in range(1, T + 1):
        cost = Expression({"order": ordering_cost(t), "stock_out": HOLDING_COST, "backlog": penalty})
        balance = Constraint(supply, demand(t), demand(t), "balance")
        stages.append(Stage(str(t), states, variables, cost, (balance, shortage)))
    return Problem("min", {"stock": INITIAL_STOCK}, tuple(stages), f"inventory:T={T}")


def portfolio(T: int = 10, n: int = 3, seed: int = 0, prices: Prices | None = None) -> Problem:
    """Trade n assets and cash, whose returns are known, for the most wealth after T periods.

    The returns are drawn by `seed`, or are those of the first n columns and T + 2 days of `prices`.
    """
    require_sizes(T=T, n=n)
    random = Random(seed)

    def uniform(low: int, high: int, scale: int) -> Fraction:
        # Only random() gives the same sequence in every version of Python.
        return Fraction(low + int(random.random() * (high - low + 1)), scale)

    start = [uniform(0, 100 * 10**4, 10**4) for _ in range(n + 1)]
    if prices is None:
        assets, cash = [f"asset{i}" for i in range(1, n + 1)], Fraction("1.0001")
        growth = [[uniform(1_000_050_000, 1_000_400_000, 10**9) for _ in assets] for _ in range(T + 1)]
    else:
        assets, cash, growth = list(prices.names[:n]), Fraction("1.001"), _growth(prices, T, n)
    stages = _trading(assets, [[*row, cash] for row in growth])
    title = f"portfolio:T={T},n={n},seed={seed}" + ("" if prices is None else " on daily prices")
    notes = () if prices is None else (f"the assets are {', '.join(assets)}",)
    return Problem("max", dict(zip([*assets, "cash"], start, strict=True)), stages, title, notes=notes)


def _growth(prices: Prices, T: int, n: int) -> list[list[Fraction]]:
    """1 + r for periods 0 to T, rounded to 12 decimals."""
    if len(prices.names) < n or len(prices.rows) < T + 2:
        raise InputError(
            f"T={T}, n={n} needs the prices of {n} assets on {T + 2} days, "
            f"and the table has {len(prices.names)} assets on {len(prices.rows)} days"
        )
    days = pairwise(prices.rows[: T + 2])
    return [[round(after[i] / before[i], 12) for i in range(n)] for before, after in days]


def _trading(assets: list[str], growth: list[list[Fraction]]) -> tuple[Stage, ...]:
    """`growth[t]` is 1 + r_t for each asset and then for cash."""
    minus = -ONE
    states = tuple(State(name, f"{name}_in", f"{name}_out") for name in (*assets, "cash"))
    before, after = [s.incoming for s in states], [s.outgoing for s in states]
    sold, bought, balances = ([f"{verb}[{name}]" for name in assets] for verb in ("sell", "buy", "balance"))
    # With wealth as a variable, a cap has two terms, where the paper's has n + 2.
    variables = (*(Variable(name, ZERO) for name in (*after, *sold, *bought)), Variable("wealth"))
    caps = [
        Constraint(Expression({held: ONE, "wealth": minus}), None, ZERO, f"cap[{name}]")
        for name, held in zip(assets, after, strict=False)
    ]
    trades = dict.fromkeys(sold, ONE - TRANSACTION_COST) | dict.fromkeys(bought, -ONE - TRANSACTION_COST)

    def equation(name: str, terms: dict[str, Fraction]) -> Constraint:
        return Constraint(Expression(dict(terms.items())), ZERO, ZERO, name)

    stages = []
    for t, rates in enumerate(growth[:-1], 1):
        rows = [
            equation(balances[i], {before[i]: rates[i], sold[i]: minus, bought[i]: ONE, after[i]: minus})
            for i in range(len(assets))
        ]
        rows.append(equation("balance[cash]", {before[-1]: rates[-1], **trades, after[-1]: minus}))
        rows.append(equation("budget", {**dict(zip(before, rates, strict=True)), "wealth": minus}))
        value = Expression(dict(zip(after, growth[t], strict=True)) if t == len(growth) - 1 else {})
        stages.append(Stage(str(t), states, variables, value, (*rows, *caps)))
    return tuple(stages)
