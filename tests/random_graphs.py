"""Drawn problems on graphs, for comparing with z3. DDPCHECK_DRAWS=20 draws twenty times as many."""

import os
from fractions import Fraction as F
from functools import cache
from random import Random

from ddpcheck import strategies
from ddpcheck.campaigns.drawing import drawn
from ddpref.formats.risk import parse_risk
from ddpref.model.expressions import constant, symbol, total
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Outcome, Stage, State, Variable

DRAWS = int(os.environ.get("DDPCHECK_DRAWS", "1"))
MEASURES = [
    "mean",
    "worst",
    "avar(1/2)",
    "avar(0.3)",
    "1/2*mean + 1/2*avar(3/4)",
    "1/3*avar(0.6) + 2/3*worst",
]


@cache
def problems(family, count):
    """Of the family "markov", "risk", "stranded" or "open". Hypothesis's first draws are its plainest."""
    if family in ("markov", "risk"):
        return drawn(getattr(strategies, f"{family}_problems")(), examples=count * DRAWS + 5, seed=0)[5:]
    return [stores(Random(seed), is_limited=family == "stranded") for seed in range(count * DRAWS)]


def stores(rng, is_limited):
    """Stores that meet random needs. With limits on what they buy and hold, they may have no way on."""
    states, sense = rng.choice(["x", "xy"]), rng.choice(["min", "max"])
    layers = [[f"{t}{letter}" for letter in rng.choice(["a", "ab"])] for t in range(rng.randint(2, 3))]
    edges = {}
    for t, sources in enumerate([[None], *layers[:-1]]):
        for source in sources:
            targets = layers[t] + rng.choice([[], [], *([later[0]] for later in layers[t + 1 :])])
            parts = [rng.randint(1 if source == sources[0] else 0, 3) for _ in targets]
            whole = max(sum(parts) + rng.choice([0, 0, 1]), 1)
            edges[source] = {name: F(part, whole) for name, part in zip(targets, parts, strict=True)}
    names = [name for layer in layers for name in layer]
    stages = tuple(_store(rng, name, states, 1 if sense == "min" else -1, is_limited) for name in names)
    risk = {name: parse_risk(rng.choice(MEASURES)) for name in names}
    return Problem(sense, {x: F(rng.randint(0, 4)) for x in states}, stages, edges=edges, risk=risk)


def _store(rng, name, states, sign, is_limited):
    def limit(low, high):
        return F(rng.randint(low, high)) if is_limited and rng.random() < 0.8 else None

    variables, rows, costs = [], [], [constant(rng.randint(-2, 2))]
    first = name.startswith("0")
    for x in states:
        before, after, buy, spill = (symbol(f"{x}_{part}") for part in ("in", "out", "buy", "spill"))
        variables += [
            Variable(f"{x}_out", F(0), limit(3, 9)),
            Variable(f"{x}_buy", F(0), limit(4, 12) if first else limit(0, 4)),
            Variable(f"{x}_spill", F(0), limit(0, 5)),
        ]
        kept = before.scaled(rng.choice([F(1), F(1), F(1, 2), F(3, 2)]))
        rows.append(Constraint(kept + buy - spill - symbol("need") - after, F(0), F(0), f"{x}_balance"))
        costs += (each.scaled(F(rng.randint(0, most))) for each, most in [(buy, 9), (spill, 2), (after, 2)])
    if is_limited and len(states) > 1:
        rows.append(
            Constraint(symbol("x_buy") + symbol("y_in") - symbol("y_out"), None, limit(2, 9), "shared")
        )
    chances = rng.choice([[F(1)], [F(1, 3), F(2, 3)], [F(3, 4), F(0), F(1, 4)]])
    outcomes = tuple(Outcome(p, {"need": F(rng.randint(0, 4) if p else 99)}) for p in chances)
    links = tuple(State(x, f"{x}_in", f"{x}_out") for x in states)
    return Stage(name, links, tuple(variables), total(costs).scaled(F(sign)), tuple(rows), outcomes)
