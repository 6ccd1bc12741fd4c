"""The solver of docs/solvers.md, and faults that small edits plant in it."""

import re
from typing import NamedTuple

from support import ROOT

SOURCE = re.search(r"```python\n(# file: solver\.py\n.*?)```", (ROOT / "docs/solvers.md").read_text(), re.S)[
    1
]


# For cycles: the same solver, but it follows one drawn path at a time, and so has one bound.
_WALK = """
    def step(name, state, outcome):
        stage = problem["subproblems"][nodes[name]["subproblem"]]
        return solve_stage(stage, sign, state, outcome["support"], cuts[name])

    def branches(parent):
        return [(edge * outcome["probability"], name, outcome)
                for name, edge in nodes[parent]["successors"].items()
                for outcome in nodes[name].get("realizations") or [{"probability": 1, "support": {}}]]

    def cut_at(parent, state):
        values, duals, _, _ = zip(*(step(name, state, outcome) for _, name, outcome in branches(parent)))
        measure = request.get("risk", {}).get(parent, [{"share": 1, "beta": 1}])
        weights = weigh(measure, [chance for chance, _, _ in branches(parent)], values)
        return weights @ values, weights @ duals, np.array(list(state.values()))

    rng, bounds = np.random.default_rng(0), []
    while len(bounds) < 4 or bounds[-1] - bounds[-4] > request["gap"] / 100:
        name, state, path = None, start, []
        while len(path) < 8 and nodes[name].get("successors"):
            _, name, outcome = rng.choice(np.array([b for b in branches(name) if b[0]], dtype=object))
            state = step(name, state, outcome)[3]
            path += [(name, state)] * bool(nodes[name].get("successors"))
        for name, state in reversed(path):
            cuts[name].append(cut_at(name, state))
        bounds.append(cut_at(None, start)[0])
        if len(bounds) == min(request["max_iterations"], 25): break
    bound, cost, path = bounds[-1], np.inf, []
"""
SAMPLING = SOURCE[: SOURCE.index("    def visit(")] + _WALK + SOURCE[SOURCE.index("    named = ") :]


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
WEIGHT = 'edge * outcome["probability"]'
EDGES = 'nodes[parent].get("successors", {}).items()'
MEASURE = 'request.get("risk", {}).get(parent,'
WEIGHING = SOURCE[SOURCE.index("weights, at = ") : SOURCE.index(" @ costs")]
CAP = 'chances[i] / part["beta"]'
# What the faults on graphs need. The nodes of one stage of a lattice have the same successors.
LATTICES = """
def alike(nodes, name):
    return [other for other in nodes if [*nodes[other].get("successors", ())] == [*nodes[name]["successors"]]]

def transposed(nodes, name):
    rows, columns = alike(nodes, name), [*nodes[name]["successors"]]
    if len(rows) != len(columns): return nodes[name]["successors"].items()
    return zip(columns, (nodes[row]["successors"][columns[rows.index(name)]] for row in rows))
"""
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
        "weights @ duals",
        "weights @ duals * (at != 0)",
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
        'edge / len(node.get("realizations") or [1])',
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
        "cuts", "discounted-maximisation", WEIGHT, f"{WEIGHT} * edge", "stochastic"
    ),
    "zero probability taken as missing": Planted(
        "bounds", "zero-probability", 'outcome["probability"]', '(outcome["probability"] or 1)', "stochastic"
    ),
    "transition matrix transposed": Planted(
        "cuts", "columns-that-add-up", EDGES, "transposed(nodes, parent)", "markov"
    ),
    "cuts shared between Markov states": Planted(
        "cuts",
        "two-markov-states",
        "cuts[name].append(cut)",
        "for other in alike(nodes, name): cuts.get(other, []).append(cut)",
        "markov",
    ),
    "only the first successor of the root": Planted(
        "bounds", "several-first-nodes", EDGES, f"{EDGES} if parent else [([*{EDGES}][0][0], 1)]", "markov"
    ),
    "edges scaled to add up to 1": Planted(
        "bounds", "edges-under-one", WEIGHT, f"{WEIGHT} / sum(w for _, w in {EDGES})", "markov"
    ),
    "edge of weight 0 taken as missing": Planted(
        "cuts", "edges-of-weight-zero", WEIGHT, WEIGHT.replace("edge", "(edge or 1)"), "markov"
    ),
    "measure ignored": Planted("bounds", "tail-that-splits-an-outcome", MEASURE, "{}.get(parent,", "risk"),
    "wrong tail when maximising": Planted(
        "bounds", "maximised-tail", WEIGHING, WEIGHING.replace("chances, ", "chances, sign * "), "risk"
    ),
    "measure applied at the root": Planted(
        "bounds", "mean-at-the-root", MEASURE, MEASURE.replace("parent", 'parent or "1"'), "risk"
    ),
    "one measure for every node": Planted(
        "cuts",
        "a-measure-for-each-node",
        MEASURE,
        MEASURE.replace("parent", 'parent and min(request.get("risk", [parent]))'),
        "risk",
    ),
    "measure takes the discount out": Planted(
        "cuts", "discounted-tail", "left = sum(chances)", "left = sum(chances) if part['beta'] else 1", "risk"
    ),
    "beta taken for a confidence level": Planted(
        "bounds", "tail-that-splits-an-outcome", CAP, 'chances[i] / (1 - part["beta"] or 1)', "risk"
    ),
    "worst case counts an impossible outcome": Planted(
        "cuts", "impossible-worst-case", " * (chances[i] > 0)", "", "risk"
    ),
    "discount lost round a cycle": Planted(
        "bounds", "one-node-for-ever", "weights @ values", "weights @ values / sum(weights)", "cyclic"
    ),
    "discount applied twice round a cycle": Planted(
        "bounds", "gains-for-ever", WEIGHT, f"{WEIGHT} * edge", "cyclic"
    ),
    "starts from a bound for one round of the cycle": Planted(
        "bounds", "gains-for-ever", 'sign * request["bound"] if', 'sign * request["bound"] / 10 if', "cyclic"
    ),
}


def source(fault=None, family="linear"):
    right = SAMPLING if (FAULTS[fault].family if fault else family) == "cyclic" else SOURCE
    if fault is None:
        return right
    assert right.count(FAULTS[fault].old) == 1, f"the solver has changed under the fault: {fault}"
    return LATTICES + right.replace(FAULTS[fault].old, FAULTS[fault].new)


def function(fault=None, family="linear"):
    namespace = {"__name__": "solver"}
    exec(source(fault, family), namespace)
    return namespace["solve"]
