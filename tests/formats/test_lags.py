import os
from fractions import Fraction as F
from random import Random

import pytest
import z3

from commands import run
from ddpref import InputError, Model, lag, load, solve, write_problem
from ddpref.formats.cuts import read_cuts
from ddpref.formats.toml import problem_from_toml

PIPELINE = """states.order = { initial = 3, lower = 0, upper = 9 }
[[stages]]
data.demand = [3, 3, 5, 7]
variables.spot = { lower = 0 }
cost = "order.out + 4*spot"
constraints = ["lag(order, 2) + spot >= demand"]
"""


def drawn(random):
    """For each stage: its transition, and for each Markov state its bounds, demand and coefficients."""
    stages, before = [], 1
    for _ in range(random.randint(2, 5)):
        rows = random.choice([[[1]], [[1]], [[F(1, 4), F(3, 4)], [1, 0], [F(1, 2), F(1, 2)]]])
        nodes = [
            (
                low := random.randint(-3, 2),
                low + random.randint(0, 5),
                *(random.randint(-3, 3) for _ in "dabc"),
            )
            for _ in rows[0]
        ]
        stages.append(
            ([random.choice(rows) for _ in range(before)], nodes, random.randint(1, 4), random.randint(2, 3))
        )
        before = len(nodes)
    return stages


def whole_horizon(stages, start):
    """One variable for each decision in the tree, and no state but x."""
    lp, costs = z3.Optimize(), []

    def follow(history, state, reach):
        if len(history) == len(stages):
            return
        transition, nodes, k, m = stages[len(history)]
        past = [z3.RealVal(start)] * 4 + history
        for j, (low, high, demand, a, b, c) in enumerate(nodes):
            x, short, weight = z3.FreshReal(), z3.FreshReal(), reach * transition[state][j]
            lp.add(low <= x, x <= high, short >= 0, x + a * past[-k] + short >= demand)
            costs.append(z3.RealVal(weight) * (b * x + c * past[-m] + 5 * short))
            follow([*history, x], j, weight)

    follow([], 0, F(1))
    least = lp.minimize(z3.Sum(costs))
    assert lp.check() == z3.sat
    return F(str(least.value()))


@pytest.mark.parametrize("seed", range(int(os.environ.get("DDPCHECK_LAG_DRAWS", "20"))))
def test_lags_give_the_optimum_of_the_whole_horizon_lp(seed):
    stages, start, model = drawn(Random(seed)), seed % 9 - 4, Model()
    for transition, nodes, k, m in stages:
        for node, (low, high, demand, a, b, c) in zip(model.markov_stage(transition), nodes, strict=True):
            x, short = node.state("x", initial=start, lower=low, upper=high), node.variable("short", lower=0)
            node.require(x.outgoing + a * lag(x, k) + short >= demand)
            node.cost(b * x.outgoing + c * lag(x, m) + 5 * short)
    result = solve(model.problem())
    assert result.proved
    assert result.lower == result.upper == whole_horizon(stages, start)


def test_toml_and_python_agree_and_before_the_first_stage_a_lag_is_the_initial_value():
    model = Model()
    for demand in (3, 3, 5, 7):
        stage = model.stage()
        order, spot = stage.state("order", initial=3, lower=0, upper=9), stage.variable("spot", lower=0)
        stage.cost(order.outgoing + 4 * spot)
        stage.require(lag(order, 2) + spot >= demand)
    assert problem_from_toml(PIPELINE) == model.problem()
    assert solve(model.problem()).lower == 5 + 7


def test_a_lag_of_one_is_the_incoming_state():
    one, incoming = (PIPELINE.replace("lag(order, 2)", text) for text in ("lag(order, 1)", "order.in"))
    assert problem_from_toml(one) == problem_from_toml(incoming)


def test_an_extra_state_has_the_bounds_of_all_that_can_come_before_even_round_a_cycle():
    problem = problem_from_toml("""
        cycle = { discount = 0.5, to = 2 }
        states.x = { initial = 9, lower = "t", upper = "t + 1" }
        [[stages]]
        repeat = 3
        cost = "lag(x, 3)"
    """)
    assert problem.states == ("x", "lag(x, 2)", "lag(x, 3)")
    assert [domain.box for domain in problem.domains[1:]] == [
        [(1, 2), (9, 9), (9, 9)],
        [(2, 3), (1, 4), (2, 9)],
        [(3, 4), (2, 3), (1, 4)],
    ]


def test_a_bound_that_only_rows_give_is_handed_on():
    problem = problem_from_toml("""
        states.x = { initial = 1, lower = 0 }
        [[stages]]
        repeat = 3
        variables.y = { lower = 1 }
        constraints = ["x.out + y <= 5"]
        cost = "-lag(x, 2)"
    """)
    assert problem.domains[2].box == [(0, None), (0, 4)]
    assert solve(problem).lower == -1 - 1 - 4


@pytest.mark.parametrize("file", ["a.toml", "a.sof.json"])
def test_a_converted_file_keeps_the_lags_name(file, tmp_path):
    assert write_problem(problem_from_toml(PIPELINE), tmp_path / file) == []
    assert load(tmp_path / file) == problem_from_toml(PIPELINE)
    assert '"lag(order, 2)"' in (tmp_path / file).read_text()


@pytest.mark.parametrize("file", ["cuts.csv", "cuts.json"])
def test_cuts_and_certificates_name_the_lag_as_the_next_stage_does(file, saved, tmp_path):
    source, cuts, proof = saved("a.toml", PIPELINE), tmp_path / file, tmp_path / "proof.json"
    assert run("solve", source, "--cuts", cuts, "--certificate", proof).status == 0
    assert all('"lag(order, 2)"' in path.read_text() for path in (cuts, proof))
    assert run("verify", source, proof).status == 0
    # After stage 3, a unit less of what stage 4 knows as lag(order, 2) is bought at 4.
    assert (0, -4) in [cut.slope for cut in read_cuts(cuts, load(source)) if cut.node == "3"]


def test_a_conflict_is_told_in_the_users_names():
    result = solve(problem_from_toml(PIPELINE.replace(" + spot >=", " >=")))
    assert "lag(order, 2) >= " in result.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("order, 2", "order, 0", "from 1 to 1,000, not 0"),
        ("order, 2", "order, 1.5", "whole number"),
        ("order, 2", "order, 1001", "from 1 to 1,000"),
        ("order, 2", "order, spot", "not spot"),
        ("order, 2", "spot, 2", "Only a state has a lag"),
        ("order, 2", "2, order", "a state, as in"),
        ("order, 2", "order.in, 2", r"as in lag\(order, 2\)"),
        ("order, 2", "order", r"as in lag\(order, 2\)"),
        ("spot = { lower = 0 }", 'spot = { lower = "lag(order, 2)" }', "write a constraint"),
        ("variables.spot", 'variables."lag(order, 2)" = {}\nvariables.spot', "used 2 times"),
    ],
)
def test_a_faulty_lag_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        problem_from_toml(PIPELINE.replace(old, new))


def test_the_extra_states_are_limited():
    stage = Model().stage()
    with pytest.raises(InputError, match="limit of 10,000"):
        [lag(stage.state(f"x{i}"), 1000) for i in range(11)]


def test_python_takes_only_a_state_of_the_same_stage():
    model = Model()
    x = model.stage().state("x", initial=0)
    with pytest.raises(InputError, match="takes a state"):
        lag(x.incoming, 2)
    with pytest.raises(InputError, match="another stage"):
        model.stage().cost(lag(x, 2))
