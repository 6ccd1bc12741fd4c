"""The solver of docs/solvers.md, and faults that small edits plant in it."""

import re
from typing import NamedTuple

from support import ROOT

SOURCE = re.search(r"```python\n(# file: solver\.py\n.*?)```", (ROOT / "docs/solvers.md").read_text(), re.S)[
    1
]


class Planted(NamedTuple):
    """`check` must fail on the pointed problem named `problem`, once `old` is replaced by `new`."""

    check: str
    problem: str
    old: str
    new: str
    family: str = "linear"


STOP = 'if cost - bound <= request["gap"]: break'
STALL = """seen = request["seen"] = [*request.get("seen", []), bound]
            if len(seen) > 5 and abs(seen[-6] - bound) < 1e-9: break"""
WEIGHT = 'weight = discount * outcome["probability"]'
OUTCOMES = 'node.get("realizations") or [{"probability": 1, "support": {}}]'

FAULTS = {
    "slope negated": Planted("cuts", "plain", "lp.eqlin.marginals", "-lp.eqlin.marginals"),
    "intercept taken at zero": Planted(
        "cuts", "plain", '"intercept": sign * height', '"intercept": sign * (height - slope @ at)'
    ),
    "trial point left out of the cut": Planted(
        "gap", "plain", "(height - slope @ at) * unit[-1]", "height * unit[-1]"
    ),
    "cuts filed under the next node": Planted(
        "cuts", "plain", '{"node": name,', '{"node": str(min(int(name) + 1, len(cuts))),'
    ),
    "maximisation ignored": Planted("crash", "maximisation", '== "min" else -1', '== "min" else 1'),
    "cuts of a maximisation not negated": Planted(
        "cuts", "maximisation", '"intercept": sign * height', '"intercept": height'
    ),
    "cost-to-go taken to be positive": Planted(
        "bounds", "negative-costs", 'sign * request["bound"] if', "0 if"
    ),
    "constant lost from the cuts": Planted(
        "cuts", "constants", "return lp.fun + cost[-1],", "return lp.fun,"
    ),
    "constant lost from the cost": Planted(
        "cost", "constants", "cost @ [*lp.x[:-1], 1]", "cost @ [*lp.x[:-1], 0]"
    ),
    "incoming cost left out of the slope": Planted(
        "cuts", "incoming-costs", "lp.eqlin.marginals", "lp.eqlin.marginals - cost[into]"
    ),
    "equality taken for an inequality": Planted("bounds", "flat-bound", '("lower", "value")', '("lower",)'),
    "lower side of a range lost": Planted(
        "feasibility",
        "equalities-and-ranges",
        '("lower", "value") if key in sides]',
        '("lower", "value") if key in sides\n'
        'and (sides["type"] != "Interval" or "name" in constraint["function"])]',
    ),
    "variables taken to be positive": Planted(
        "crash",
        "equalities-and-ranges",
        "bounds=(None, None)",
        "bounds=[(0, None)] * len(names) + [(None, None)]",
    ),
    "states sorted in the reply": Planted(
        "cuts", "several-states", "dict(zip(start, values))", "dict(zip(sorted(start), values))"
    ),
    "no slope at a bound": Planted(
        "cuts",
        "states-at-bounds",
        "slope + weight * dual",
        "slope + weight * dual * (np.array([*state.values()]) != 0)",
    ),
    "slopes rounded to four decimals": Planted(
        "cuts", "slopes-that-are-not-round", "lp.eqlin.marginals", "lp.eqlin.marginals.round(4)"
    ),
    "small slopes dropped": Planted(
        "cuts", "bad-scaling", "lp.eqlin.marginals", "lp.eqlin.marginals * (abs(lp.eqlin.marginals) > 1e-3)"
    ),
    "stops when the bound stalls": Planted("gap", "flat-bound", STOP, f"{STOP}\n            {STALL}"),
    "stops at a gap of five percent": Planted(
        "gap", "long-horizon", '<= request["gap"]', "<= abs(cost) / 20"
    ),
    "keeps only the newest cut": Planted("gap", "plain", "cuts[name].append(cut)", "cuts[name][1:] = [cut]"),
    "trajectory of incoming states": Planted("cost", "plain", "[after, *rest]", "[state, *rest]"),
    "last stage given the bound": Planted("gap", "plain", ' if node.get("successors") else 0', ""),
    "probabilities ignored": Planted(
        "bounds",
        "unequal-probabilities",
        WEIGHT,
        'weight = discount / len(node.get("realizations") or [1])',
        "stochastic",
    ),
    "one outcome left out": Planted(
        "cuts",
        "random-gains",
        OUTCOMES,
        OUTCOMES.replace('"realizations")', '"realizations", [])[1:]'),
        "stochastic",
    ),
    "discount applied twice": Planted(
        "cuts", "discounted-maximisation", WEIGHT, f"{WEIGHT} * discount", "stochastic"
    ),
    "zero probability taken as missing": Planted(
        "bounds", "zero-probability", 'outcome["probability"]', '(outcome["probability"] or 1)', "stochastic"
    ),
}


def source(fault=None):
    if fault is None:
        return SOURCE
    assert SOURCE.count(FAULTS[fault].old) == 1, f"the solver has changed under the fault: {fault}"
    return SOURCE.replace(FAULTS[fault].old, FAULTS[fault].new)


def function(fault=None):
    namespace = {"__name__": "solver"}
    exec(source(fault), namespace)
    return namespace["solve"]
