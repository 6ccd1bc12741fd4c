"""The audit against z3, on problems with unbounded states, no recourse, outcomes and discounts.

z3 reads the stages as they were written. For a longer run, set DDPCHECK_Z3_PROBLEMS.
"""

import os
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction as F

import pytest

from ddpcheck.oracle import audit
from ddpref import Model, between
from ddpref.formats.cuts import FileCut

z3 = pytest.importorskip("z3")


def random_problem(chance):
    def line(terms):
        return sum(chance.randint(-3, 3) * term for term in terms) + terms[0] / 4

    sign = chance.choice([1, -1])
    model = Model("min" if sign > 0 else "max")
    for _ in range(3):
        stage = model.stage(discount=chance.choice([1, "0.5"]))
        spans = [chance.choice([(0, 4), (-3, 2), (-3, 2), (1, None), (None, None)]) for _ in "ab"]
        states = [
            stage.state(name, initial=1, lower=low, upper=high)
            for name, (low, high) in zip("ab", spans, strict=True)
        ]
        after, before = [x.outgoing for x in states], [x.incoming for x in states]
        noise = stage.random("w", *chance.choice([([1], [1]), ([0, 2], ["0.25", "0.75"]), ([0, 5], [1, 0])]))
        paid = stage.variable("paid", lower=chance.choice([-5, -5, -5, None]))
        stage.require(*(paid >= line([*after, *before, noise]) for _ in range(3)))
        for terms in chance.sample([after, after + before, before, [*after, noise]], chance.randint(0, 2)):
            stage.require(between(-6, line(terms), chance.randint(0, 6)))
        stage.cost(sign * (paid + chance.randint(-2, 2)))
    return model.problem()


def can_pass(problem, cut, tolerance):
    """Whether the cut is above the allowance and the cost of some feasible policy, at some state."""
    solver = z3.Solver()

    def value(expression, values):
        return z3.Sum(
            [
                z3.RealVal(expression.constant),
                *(z3.RealVal(c) * values[n] for n, c in expression.terms.items()),
            ]
        )

    def decide(stage, values):
        values = values | {variable.name: z3.FreshReal() for variable in stage.variables}
        limited = [(values[v.name], v) for v in stage.variables]
        limited += [
            (value(c.expression, values), c) for c in stage.constraints if c.expression.names <= values.keys()
        ]
        solver.add(*(x >= z3.RealVal(limit.lower) for x, limit in limited if limit.lower is not None))
        solver.add(*(x <= z3.RealVal(limit.upper) for x, limit in limited if limit.upper is not None))
        return values, [values[state.outgoing] for state in stage.states]

    def cost(t, state, realization=None):
        total = z3.RealVal(0)
        for stage in problem.stages[t : t + 1]:
            for number, outcome in enumerate(stage.outcomes, 1):
                if (
                    weight := F(number == realization)
                    if realization
                    else stage.discount * outcome.probability
                ):
                    known = {s.incoming: x for s, x in zip(stage.states, state, strict=True)}
                    values, after = decide(
                        stage, known | {n: z3.RealVal(v) for n, v in outcome.values.items()}
                    )
                    total += z3.RealVal(weight) * (value(stage.cost, values) + cost(t + 1, after))
        return total

    _, state = decide(problem.stages[cut.stage - 1], {})
    parts = list(zip(cut.slope, state, strict=True))
    height = z3.RealVal(cut.intercept) + z3.Sum([z3.RealVal(s) * x for s, x in parts])
    size = z3.RealVal(1 + abs(cut.intercept)) + z3.Sum([z3.RealVal(1 + abs(s)) * z3.Abs(x) for s, x in parts])
    solver.add(
        problem.sign * (height - cost(cut.stage, state, cut.realization)) > z3.RealVal(tolerance) * size
    )
    return solver.check() == z3.sat


def test_every_verdict_is_that_of_z3():
    seen = Counter()
    for seed in range(int(os.environ.get("DDPCHECK_Z3_PROBLEMS", "12"))):
        chance = random.Random(seed)
        problem, cuts = random_problem(chance), []
        for t in (1, 1, 1, 2, 2, 2, 3):
            slope = tuple(F(chance.choice([0, 0, 1, -1, 5, -3]), chance.choice([1, 2, 64])) for _ in "ab")
            outcomes = range(1, len(problem.stages[t].outcomes) + 1) if t < 3 else ()
            realization = chance.choice([None, None, *outcomes])
            cuts.append(
                FileCut(str(t), t, 1, problem.sign, F(chance.randint(-9, 9)), slope, None, realization)
            )
        # Cuts that touch, and cuts a hair above them, are the hard ones.
        for row in audit(problem, cuts, tolerance=0).having("invalid"):
            for hair in (0, F("1e-25"), F("0.05")) if row.excess else ():
                cuts.append(
                    replace(row.cut, intercept=row.cut.intercept + problem.sign * (hair - row.excess))
                )
        for tolerance in (0, F(1, 50)):
            for row in audit(problem, cuts, tolerance=tolerance).cuts:
                assert row.verdict == ("invalid" if can_pass(problem, row.cut, tolerance) else "valid"), seed
                seen[row.verdict] += 1
    print(seen)
    assert min(seen["valid"], seen["invalid"]) > seen.total() / 5
