"""The exact engine replays the witnesses to the gaps in the proof of Theorem 6.1.

`vee` and `ramp` are the problems of properties/lean/Paper/Statements.lean.
"""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from ddpcheck.claims.heights import h2
from ddpcheck.claims.history import History
from ddpref import Options
from ddpref.exact import ddp
from ddpref.exact.approximation import Approximation
from ddpref.exact.selection import limited_memory_level1
from ddpref.exact.stage import Stages
from ddpref.lp import simplex
from ddpref.lp.answers import checked
from small_problems import chain, paying
from support import case


def pay_the_size(stage, before, after):
    stage.cost(after)
    stage.require(after >= before, after >= -before)


def vee():
    """Choose a state in [-1, 1], pass it on, and pay its absolute value."""
    choose, carry = paying(lambda _, x: 0 * x), paying(lambda _, x: 0 * x, lambda y, x: x == y)
    return chain(choose, carry, pay_the_size, lower=-1, upper=1)


def ramp():
    """Buy an amount in [0, 1], and then at least as much again. At 0, Q_2 has every slope in [0, 1]."""
    return chain(paying(lambda _, x: x), paying(lambda _, x: x, lambda y, x: x >= y), lower=0, upper=1)


def as_in_the_paper(problem, rule):
    return ddp.Engine(problem, Options(select=rule, passes="forward", bound="none", lp="simplex"))


def height(approximation, point):
    return max(proved.cut(point) for proved in approximation.in_use.cuts)


def ramp_run(rule, slopes):
    """Q_2 at 1 after each iteration, and the history, when the LP solver answers with these duals."""
    engine, heights, steps = as_in_the_paper(ramp(), rule), [], []
    for slope in slopes:

        def solver(lp, slope=slope):
            found = simplex.solve(lp)
            chosen = {row: slope for row in lp.rows if row.name == "rule"}
            return checked(lp, replace(found, duals={**found.duals, **chosen}))

        engine.stages = Stages(engine.problem, solver)
        steps.append(engine.iterate().steps[1])
        heights.append(height(engine.approximations[1], (F(1),)))
    assert {step.point for step in steps} == {(0,)}
    return heights, History(*zip(*((s.point, s.cut, s.selected) for s in steps), strict=True))


@pytest.mark.parametrize("rule", ["none", "level1", "territory", "lml1"])
def test_a_trial_point_need_not_be_a_vertex_of_the_stages_own_polytope(rule):
    engine = as_in_the_paper(vee(), rule)
    iterations = [engine.iterate() for _ in range(6)]
    assert iterations[0].steps[0].outgoing in {(-1,), (1,)}
    assert iterations[-1].steps[0].outgoing == (0,)


@pytest.mark.parametrize("rule", ["none", "level1", "territory"])
def test_with_duals_that_are_no_vertices_the_approximation_keeps_changing(rule):
    slopes = [1 - F(1, k) for k in range(1, 21)]
    assert ramp_run(rule, slopes)[0] == slopes


def test_limited_memory_ignores_those_duals():
    assert ramp_run("lml1", [1 - F(1, k) for k in range(1, 21)])[0] == [0] * 20


def test_territory_makes_another_approximation_from_the_same_points_and_cuts():
    options = Options(select="territory", passes="forward", bound=-2000)
    engine = ddp.Engine(case("territory-breaks-h2"), options)
    for _ in range(6):
        engine.iterate()
    first = engine.approximations[1]
    second = Approximation(first.domain, first.options, first.starts)
    for k in (0, 1, 3, 4, 5, 2):
        second.add(first.points[k], first.proofs[k])
    assert height(first, first.points[5]) == F(-121346255, 1227696)
    assert height(second, first.points[5]) == F(-112954493, 1227696)


def test_a_rule_with_h2_can_toggle_a_cut_for_ever():
    def with_newest(cuts, points):
        return limited_memory_level1(cuts, points) | {len(cuts) - 1}

    heights, history = ramp_run(with_newest, [F(0), F(1)] * 10)
    assert heights == [0, 1] * 10
    assert set(h2(history)) == {True}


def test_the_first_stage_has_no_value_until_the_last_iteration_of_the_start():
    engine = as_in_the_paper(vee(), "level1")
    assert [engine.iterate().bound for _ in range(3)] == [None, None, -1]
