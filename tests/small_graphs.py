"""Graphs whose answers can be worked out on paper."""

from dataclasses import replace
from fractions import Fraction as F

from ddpref import Model
from ddpref.formats.risk import with_risk


def priced(edges, prices, risk="mean"):
    """One state x from 0 to 2, which the first node, "a", chooses and the others keep.

    Each pays x times one of its prices, which are equally likely.
    """
    model = Model()
    model.stage("a").state("x", initial=0, lower=0, upper=2)
    for name, values in prices.items():
        stage = model.stage(name)
        x = stage.state("x", lower=0, upper=2)
        stage.require(x.outgoing == x.incoming)
        stage.cost(stage.random("price", values) * x.incoming)
    exact = {source: {name: F(w) for name, w in to.items()} for source, to in edges.items()}
    return with_risk(replace(model.problem(), edges={None: {"a": F(1)}, **exact}), {None: risk})


def entry(node, slopes=(), multi=(), weights=()):
    """Cuts through the origin. `multi` has a slope for each realization in turn."""
    written = [{"intercept": 0, "coefficients": {"x": slope}} for slope in (*slopes, *multi)]
    return {
        "node": node,
        "single_cuts": written[: len(slopes)],
        "multi_cuts": [cut | {"realization": r} for r, cut in enumerate(written[len(slopes) :], 1)],
        "risk_set_cuts": list(weights),
    }
