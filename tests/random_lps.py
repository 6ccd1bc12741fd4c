"""Small degenerate LPs, and z3 as an outside judge of them."""

from fractions import Fraction

import z3

from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row


def degenerate_lp(rng):
    """Many rows pass through one point, some repeat, and variables may be free or fixed."""
    names = [f"x{i}" for i in range(rng.randint(1, 5))]
    centre = {name: Fraction(rng.randint(-3, 3), rng.choice([1, 1, 2, 3])) for name in names}

    def terms():
        return {name: Fraction(c, rng.choice([1, 1, 2])) for name in names if (c := rng.randint(-2, 2))}

    def around(value):
        below, above = (value + sign * rng.choice([0, 0, 0, 1, 2]) for sign in (-1, 1))
        return rng.choice([Range(below, None), Range(None, above)] * 2 + [Range(below, above), Range()])

    rows = []
    for number in range(rng.randint(0, 9)):
        left = rng.choice(rows).terms if rows and rng.random() < 0.2 else terms()
        miss = rng.randint(-3, 3) if rng.random() < 0.15 else 0
        rows.append(Row(f"r{number}", left, around(Affine(left)(centre) + miss)))
    cost = rng.choice(rows).terms if rows and rng.random() < 0.3 else terms()
    bounds = {name: around(centre[name]) for name in names}
    return Form(Affine(cost, Fraction(rng.randint(-2, 2))), bounds, tuple(rows))


def z3_minimum(lp):
    """The least value, or "infeasible" or "unbounded"."""
    x = {name: z3.Real(name) for name in lp.bounds}

    def linear(terms):
        return z3.Sum([z3.RealVal(0), *(z3.RealVal(c) * x[name] for name, c in terms.items())])

    optimiser = z3.Optimize()
    limited = [(x[name], span) for name, span in lp.bounds.items()]
    for value, (lower, upper) in [*limited, *((linear(row.terms), row.sides) for row in lp.rows)]:
        if lower is not None:
            optimiser.add(value >= z3.RealVal(lower))
        if upper is not None:
            optimiser.add(value <= z3.RealVal(upper))
    objective = optimiser.minimize(linear(lp.cost.terms))
    if optimiser.check() == z3.unsat:
        return "infeasible"
    infinite, finite, _ = (Fraction(str(part)) for part in objective.lower_values())
    return "unbounded" if infinite else finite + lp.cost.constant


def minimum_of(solution):
    return solution.value if solution.status == "optimal" else solution.status
