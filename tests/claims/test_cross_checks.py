"""Convex runs against SymPy's closed forms and SciPy's optimiser, which share no code with the engines."""

import math
from fractions import Fraction

import pytest
import sympy
from scipy.optimize import minimize

import ddpref
from ddpcheck.campaigns.drawing import drawn
from ddpcheck.claims.trial import conduct, stages_for
from ddpcheck.claims.truth import Truth
from ddpcheck.strategies import convex_problems
from ddpref.model.functions import Maximum, Norm
from ddpref.runs.options import Options
from small_problems import chain, paying

GAP = Fraction(1, 10**4)
X, Y = sympy.symbols("x y", positive=True)


def conducted(problem, gap=GAP):
    return conduct(Options(gap=gap), Truth(problem, gap / 10), stages_for(problem, 0))


# Each cost is least inside the bounds on y. `m` is the module that gives exp and log.
COSTS = {
    "quadratic": lambda m, x, y: (y - x) ** 2 + 3 * (y - 2) ** 2,
    "exponential": lambda m, x, y: m.exp(y - x) + m.exp(2 - y),
    "logarithm": lambda m, x, y: 2 * y - x - 5 * m.log(x + y),
}


@pytest.mark.parametrize("name", COSTS)
def test_cuts_match_the_closed_form_of_the_cost_to_go_and_of_its_gradient(name):
    cost = COSTS[name](sympy, X, Y)
    [best] = sympy.solve(cost.diff(Y), Y)
    closed = cost.subs(Y, best)
    first = paying(lambda before, after: (after - 1) ** 2)
    second = paying(lambda before, after: COSTS[name](ddpref, before, after))
    trial = conducted(chain(first, second, initial=1, lower="0.25", upper="2.25"))
    assert trial.ending == "gap"

    def true(expression, x):
        return expression.subs(X, sympy.Rational(x.numerator, x.denominator)).evalf(40)

    for iteration in trial.run.iterations:
        step = iteration.steps[1]
        for x in (Fraction(quarters, 4) for quarters in range(1, 10)):
            assert step.cut((x,)) <= true(closed, x)
        [x] = step.point
        assert true(closed, x) - step.cut(step.point) <= step.error + Fraction(1, 10**30)
    value = trial.truth.cost_to_go(1, step.point)
    assert value.lower - Fraction(1, 10**30) <= true(closed, x) <= value.upper + Fraction(1, 10**30)
    # A line within e of a function of curvature at most 2 has a slope within 2 sqrt(e) of its gradient.
    assert abs(step.cut.slope[0] - true(closed.diff(X), x)) <= 2 * math.sqrt(step.error) + 1e-12


OPERATORS = {"exp": math.exp, "log": math.log, "^": pow, "*": lambda a, b: a * b}


def evaluated(expression, values):
    def term_value(term):
        if isinstance(term, str):
            return values[term]
        return OPERATORS[term.operator](*(evaluated(argument, values) for argument in term.arguments))

    return float(expression.constant) + sum(float(c) * term_value(t) for t, c in expression.terms.items())


def scipy_optimum(problem):
    """From the stages as written, not from their standard forms."""
    columns = [(t, variable) for t, stage in enumerate(problem.stages) for variable in stage.variables]

    def stages_at(vector):
        before = {name: float(value) for name, value in problem.initial.items()}
        for t, stage in enumerate(problem.stages):
            values = {variable.name: x for (s, variable), x in zip(columns, vector, strict=True) if s == t}
            yield stage, values | {state.incoming: before[state.name] for state in stage.states}
            before = {state.name: values[state.outgoing] for state in stage.states}

    def slacks(vector):
        found = [1.0]
        for stage, values in stages_at(vector):
            for constraint in stage.constraints:
                level = evaluated(constraint.expression, values)
                ends = ((1, constraint.lower), (-1, constraint.upper))
                found += [side * (level - float(end)) for side, end in ends if end is not None]
        return found

    bounds = [(variable.lower, variable.upper) for _, variable in columns]
    answer = minimize(
        lambda vector: (
            problem.sign * sum(evaluated(stage.cost, values) for stage, values in stages_at(vector))
        ),
        [0.0 if lower is None else float(lower + upper) / 2 for lower, upper in bounds],
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    assert min(slacks(answer.x)) > -1e-6
    return answer.fun


def test_drawn_smooth_problems_have_the_optimum_that_scipy_finds():
    problems = drawn(convex_problems(), examples=25, seed=0)
    kinks = (Maximum, Norm)
    smooth = [
        p
        for p in problems
        if not any(isinstance(e.function, kinks) for bs in p.branches for b in bs for e in b.form.epigraphs)
    ]
    assert len(smooth) >= 6
    for problem in smooth[:8]:
        last = conducted(problem, gap=Fraction(1, 1000)).run.iterations[-1]
        assert last.cost - last.bound <= Fraction(1, 1000)
        assert last.bound - 1e-5 <= scipy_optimum(problem) <= last.cost + 1e-5
