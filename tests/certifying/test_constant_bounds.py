"""The constant bounds of the floating-point engine, derived by rounding or else in fractions."""

from fractions import Fraction as F

import pytest

from ddpref import Model, Options
from ddpref.certifying import constant_bounds
from ddpref.certifying.constant_bounds import ConstantBounds
from ddpref.exact import numbering
from ddpref.exact.starting import initial_bounds
from ddpref.proof.checker import Ledger
from random_graphs import problems


def purchases(upper=9, most=None):
    """A store that is never enough, so each stage has a cost. A constraint can set the `most` it keeps."""
    model = Model()
    for t in range(4):
        stage = model.stage()
        store, bought = (
            stage.state("store", initial=4, lower=0, upper=upper),
            stage.variable("bought", lower=0),
        )
        stage.require(store.outgoing == store.incoming + bought - stage.random("need", [11, 14, 19]))
        if most is not None:
            stage.require(store.outgoing + stage.variable("kept", lower=0) <= most)
        stage.cost(F(3 + t, 7) * bought)
    return model.problem()


def accepted(problem, bounds, node, roughly):
    derived = bounds.derived(node, roughly=roughly)
    numbering.Numbering(problem).enter(derived, Ledger(problem))
    assert not any(derived.cut.slope)
    return derived.cut.intercept


def exact(problem, node):
    return initial_bounds(problem, Options())[node].cut.intercept


def test_a_rounded_bound_is_accepted_and_loses_little():
    problem = purchases()
    found, best = accepted(problem, ConstantBounds(problem, Options()), 1, True), exact(problem, 1)
    assert best * (1 - F(1, 10**9)) < found < best


def test_a_bound_is_exact_unless_a_rough_one_will_do():
    problem = purchases()
    assert accepted(problem, ConstantBounds(problem, Options()), 1, False) == exact(problem, 1)


def test_duals_that_lose_much_give_way_to_an_exact_solve():
    problem = purchases()
    bounds = ConstantBounds(problem, Options())
    bounds._duals[3] /= 2
    assert accepted(problem, bounds, 1, True) == exact(problem, 1)


@pytest.mark.parametrize("upper", [9, None])
def test_a_bound_that_rests_on_a_constraint_of_the_states_is_solved_exactly(upper):
    problem = purchases(upper, most=5)
    assert accepted(problem, ConstantBounds(problem, Options()), 1, True) == exact(problem, 1)


def test_a_probability_that_is_0_in_doubles_gives_way_to_an_exact_solve():
    model, tiny = Model(), F(1, 10**400)
    for _ in range(3):
        stage = model.stage()
        bought = stage.variable("bought", lower=0, upper=9)
        stage.require(bought == stage.random("need", [1, 4], [1 - tiny, tiny]))
        stage.cost(bought)
    problem = model.problem()
    assert accepted(problem, ConstantBounds(problem, Options()), 1, True) == exact(problem, 1)


def test_a_node_with_two_successors_rests_on_each_in_its_own_branches():
    model = Model()
    for name in ("start", "wet", "dry", "end"):
        stage = model.node(name)
        bought = stage.variable("bought", lower=0, upper=9)
        stage.require(bought == stage.random("need", [1, 4]))
        stage.cost(bought)
    model.edge(None, "start", 1)
    for name in ("wet", "dry"):
        model.edge("start", name, F(1, 2))
        model.edge(name, "end", 1 if name == "wet" else F(1, 2))
    problem = model.problem()
    found = accepted(problem, ConstantBounds(problem, Options()), 1, True)
    assert found == pytest.approx(exact(problem, 1), rel=1e-9)


@pytest.mark.parametrize("family", ["markov", "risk", "open"])
def test_rough_bounds_of_drawn_problems_are_accepted_and_near(family):
    compared = 0
    for problem in problems(family, 10):
        bounds = ConstantBounds(problem, Options())
        for node, best in enumerate(initial_bounds(problem, Options())):
            if best:
                found, compared = accepted(problem, bounds, node, True), compared + 1
                assert 0 <= best.cut.intercept - found <= 2 * constant_bounds.NEAR * abs(found)
    assert compared >= 5
