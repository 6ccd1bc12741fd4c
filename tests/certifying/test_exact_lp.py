import random
from dataclasses import replace
from fractions import Fraction as F

import pytest

from ddpref import instances
from ddpref.certifying import exact_lp
from ddpref.certifying.equations import solve_equations
from ddpref.exact.extensive import extensive_form
from ddpref.lp import simplex
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row
from random_lps import degenerate_lp, minimum_of, z3_minimum

TINY = F(1, 10**40)


@pytest.fixture
def no_exact_pivots(monkeypatch):
    monkeypatch.setattr(simplex, "solve", lambda *_: pytest.fail("it fell back on the exact simplex"))


@pytest.mark.parametrize("size", [0, F(1, 10**8), F(1, 10**15), F(1, 10**400)], ids=["0", "8", "15", "400"])
def test_it_agrees_with_z3_on_degenerate_lps_that_are_nudged(size):
    rng, statuses = random.Random(1), set()
    for _ in range(100):
        lp = degenerate_lp(rng)
        cost = {name: lp.cost.terms.get(name, F(0)) + size * rng.randint(-2, 2) for name in lp.bounds}
        rows = tuple(replace(r, sides=r.sides.shifted(F(size * rng.randint(-2, 2)))) for r in lp.rows)
        lp = Form(Affine(cost), lp.bounds, rows)
        solution = exact_lp.solve(lp)
        statuses.add(solution.status)
        assert minimum_of(solution) == z3_minimum(lp)
    assert statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("number", [F(10**16), F(10**400), F(1, 10**13), F(1, 10**400)], ids=range(4))
def test_numbers_beyond_highs_do_not_change_the_answer(number):
    for cost, entry, side in [(number, 1, 1), (1, number, 1), (1, 1, number)]:
        lp = Form(Affine({"x": F(cost)}), {"x": Range()}, (Row("r", {"x": F(entry)}, Range(F(side))),))
        assert exact_lp.solve(lp).value == F(cost) * side / entry


def test_an_lp_with_no_variables_has_its_constant():
    assert exact_lp.solve(Form(Affine({}, F(3)), {})).value == 3
    assert exact_lp.solve(Form(Affine(), {}, (Row("r", {}, Range(F(1))),))).status == "infeasible"


def test_the_papers_inventory_problem(no_exact_pivots):
    assert exact_lp.solve(extensive_form(instances.inventory(600))).value == F(
        27665869644673453, 250000000000
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_refinement_settles_what_doubles_cannot_tell_apart(no_exact_pivots, sign):
    # Each x_i + y_i >= 1 is met by the cheaper of the two, and z_i sits on the higher of two floors.
    cost, rows = {}, []
    for i in range(50):
        cost |= {f"x{i}": F(1), f"y{i}": 1 + sign * TINY, f"z{i}": F(1)}
        rows.append(Row("", {f"x{i}": F(1), f"y{i}": F(1)}, Range(F(1))))
        rows += [Row("", {f"z{i}": F(1)}, Range(floor)) for floor in (F(1), 1 - sign * TINY)]
    lp = Form(Affine(cost), dict.fromkeys(cost, Range(F(0))), tuple(rows))
    assert exact_lp.solve(lp).value == 50 * (min(1, 1 + sign * TINY) + max(1, 1 - sign * TINY))


@pytest.mark.parametrize("margin", [F(1), TINY], ids=["plainly", "barely"])
def test_large_lps_without_an_optimum_need_no_exact_pivots(no_exact_pivots, margin):
    lp = extensive_form(instances.inventory(96))
    budget = Row("budget", lp.cost.terms, Range(None, F(826227116517667, 250000000000) - margin))
    assert exact_lp.solve(replace(lp, rows=(*lp.rows, budget))).status == "infeasible"
    cost = Affine({**lp.cost.terms, "40.0|backlog": -margin})
    assert exact_lp.solve(replace(lp, cost=cost)).status == "unbounded"


def test_equations_are_solved_exactly_and_what_is_free_keeps_its_guess():
    equations = [({"x": F(3), "y": F(1)}, F(2)), ({"x": F(1), "y": F(-1), "z": F(0)}, F(-1))]
    repeated = ({"x": F(4)}, F(1))
    assert solve_equations([*equations, repeated], "xyz", lambda _: F(9)) == {
        "x": F(1, 4),
        "y": F(5, 4),
        "z": 9,
    }


def test_a_small_coefficient_is_not_made_to_absorb_an_error():
    found = solve_equations([({"x": TINY, "y": F(1)}, F(1, 3))], "xy", lambda _: F(0))
    assert found == {"x": 0, "y": F(1, 3)}
