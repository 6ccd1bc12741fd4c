from fractions import Fraction as F

import pytest

from ddpref.build import Model, between, log
from ddpref.model.errors import InputError
from ddpref.model.expressions import symbol
from ddpref.model.graph import chain
from ddpref.model.linear import Affine, Range, Row, lagrangian, minimised
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Outcome, Stage, State, Variable, normalised
from ddpref.runs.trees import tree_size
from ddpref.solving import solve

STATE, OUT = (State("s", "s_in", "s_out"),), (Variable("s_out"),)


def start(sense="min", **bounds):
    model = Model(sense)
    stage = model.stage(discount="1/2")
    return model, stage, stage.state("s", initial=2, **bounds)


def test_the_state_set_leaves_out_what_names_an_incoming_state_or_a_random_value():
    model, stage, s = start(lower=0)
    helper, rain = stage.variable("helper"), stage.random("rain", [1, 2])
    stage.require(2 * s.outgoing <= 10, s.outgoing + helper <= 7, s.outgoing <= s.incoming, helper <= rain)
    problem = model.problem()
    assert problem.domains[0].bounds == {"s": (2, 2)}
    assert problem.domains[1].bounds == {"s_out": (0, 5), "helper": (None, None)}
    assert [row.name for row in problem.domains[1].rows] == ["#2"]
    assert [b.form.named_rows["#4"].sides for b in problem.branches[0]] == [(None, 1), (None, 2)]


def test_forms_minimise_and_branches_carry_the_discount():
    model, stage, s = start("max")
    stage.cost(stage.random("price", [3, 5, 7], ["1/4", 0, "3/4"]) * s.outgoing + 1)
    branches, _ = model.problem().branches
    assert [(weight, form.cost) for weight, form, *_ in branches] == [
        (F(1, 8), Affine({"s_out": -3}, -1)),
        (F(3, 8), Affine({"s_out": -7}, -1)),
    ]


def test_crossed_bounds_and_sides_become_rows_that_a_proof_can_use():
    model, stage, s = start(lower=3, upper=1)
    stage.require(between(2, s.outgoing + s.incoming + 1, 1), name="r")
    [form] = (branch.form for branch in model.problem().branches[0])
    assert form.bounds == {"s_out": Range()}
    assert [row.sides for row in form.rows] == [(3, None), (None, 1), (1, None), (None, 0)]
    assert len(form.named_rows) == 4


def test_a_negative_multiple_of_one_variable_bounds_it_from_the_other_side():
    model, stage, s = start()
    stage.require(1 - 2 * s.outgoing <= 5)
    assert model.problem().domains[1].bounds["s_out"] == (-2, None)


@pytest.mark.parametrize(("lower", "is_safe"), [(1, True), (0, False)])
def test_an_incoming_state_has_the_bounds_of_the_stage_before(lower, is_safe):
    model, _, _ = start(lower=lower)
    second = model.stage()
    second.cost(-log(second.state("s", lower=5).incoming))
    if is_safe:
        assert not model.problem().is_linear
    else:
        with pytest.raises(InputError, match=r'stage "2".*s_in can be 0'):
            model.problem()


def test_convexity_is_judged_under_each_outcome():
    model, stage, s = start()
    stage.cost(stage.random("weight", [1, -1]) * s.outgoing**2)
    with pytest.raises(InputError, match="semidefinite"):
        model.problem()


@pytest.mark.parametrize("weights", [[0, -1], [0, 1]], ids=["concave", "convex"])
def test_an_outcome_that_cannot_happen_decides_neither_convexity_nor_linearity(weights):
    model, stage, s = start(lower=1, upper=3)
    stage.cost(stage.random("weight", weights, [1, 0]) * s.outgoing**2 + s.outgoing)
    problem = model.problem()
    assert problem.is_linear
    assert solve(problem).lower == F(1, 2)
    assert [branch.outcome for branch in problem.branches[0]] == [0]


@pytest.mark.parametrize("discount", [0, 2])
def test_a_discount_is_above_0_and_at_most_1(discount):
    with pytest.raises(InputError, match="discount"):
        chain(["1"], [F(discount)])


def test_the_tree_counts_only_outcomes_that_can_happen():
    model = Model()
    model.stage().random("a", [1, 2])
    model.stage().random("b", [1, 2, 3, 4], [0, "1/3", "1/3", "1/3"])
    problem = model.problem()
    assert (tree_size(problem), tree_size(problem, 1), problem.is_deterministic) == (2 + 2 * 3, 3, False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcomes": (Outcome(F(1, 2)),)}, "add up to 0.5"),
        ({"outcomes": (Outcome(F(2)), Outcome(F(-1)))}, "negative"),
        ({"outcomes": (Outcome(F(1), {"a": F(1)}), Outcome(F(0)))}, 'value for "a"'),
        ({"variables": ()}, "not a variable"),
        ({"variables": (*OUT, Variable("s_in"))}, "used 2 times"),
        ({"variables": (*OUT, Variable("#1"))}, "cannot be empty or start"),
        ({"cost": symbol("s_ot")}, 'Did you mean "s_out"'),
        ({"constraints": (Constraint(symbol("s_in"), F(0), name="c"),) * 2}, 'name "c" is used 2 times'),
    ],
)
def test_a_faulty_stage_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Stage(**{"name": "1", "states": STATE, "variables": OUT} | changes)


@pytest.mark.parametrize(
    ("sense", "initial", "count", "message"),
    [
        ("least", {"s": 0}, 1, "sense"),
        ("min", {"s": 0}, 0, "at least one stage"),
        ("min", {"s": 0}, 2, "stage name"),
        ("min", {}, 1, "no initial value"),
        ("min", {"s": 0, "r": 0}, 1, '"r" is missing'),
    ],
)
def test_a_faulty_problem_is_refused(sense, initial, count, message):
    with pytest.raises(InputError, match=message):
        Problem(sense, initial, (Stage("1", STATE, OUT),) * count)


def test_only_a_miss_by_rounding_is_normalised():
    thirds, note = normalised((Outcome(F("0.3333333333333333")),) * 3)
    assert [o.probability for o in thirds] == [F(1, 3)] * 3
    assert "normalised" in note
    rough = (Outcome(F("0.333")),) * 3
    assert normalised(rough) == (rough, None)


def test_weak_duality_takes_the_side_that_the_sign_asks_for():
    row, cost = Row("r", {"x": F(1), "y": F(1)}, Range(F(4), None)), Affine({"x": F(3), "y": F(2)})
    relaxed = lagrangian(cost, [(row, F(2))])
    assert relaxed == Affine({"x": 1}, 8)
    assert lagrangian(cost, [(row, F(-1))]) is None
    assert minimised(relaxed, {"x": Range(F(1), None)}) == Affine({}, 9)
    assert minimised(relaxed, {"x": Range(None, F(1))}) is None


@pytest.mark.parametrize("way", ["bounds", "named", "random"])
def test_a_fixed_factor_is_a_coefficient(way):
    model = Model()
    stage = model.stage()
    x, y = stage.variable("x", lower=0), stage.variable("y")
    share = stage.variable("share", lower=2, upper=2 if way == "bounds" else 3)
    if way != "bounds":
        stage.require(share == (stage.random("r", [2]) if way == "random" else 2), name="fix")
    side = stage.random("side", [6])
    stage.require(share * x >= side, y / share == side)
    stage.cost(share * x + y)
    assert solve(model.problem(), method="extensive").lower == 2 * 3 + 12


def test_a_factor_that_can_move_is_refused_and_a_convex_term_keeps_its_helper():
    model, stage, s = start(lower=2, upper=2)
    stage.cost(s.outgoing**2)
    assert "#cost.1" in model.problem().branches[0][0].form.bounds
    stage.cost(s.outgoing * stage.variable("x") * stage.variable("y", lower=1, upper=2))
    with pytest.raises(InputError, match="must be convex"):
        model.problem()
