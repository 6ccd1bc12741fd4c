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
from ddpref.exact.selection import RULES, limited_memory_level1
from ddpref.exact.stage import Stages
from ddpref.lp import simplex
from ddpref.lp.answers import checked
from ddpref.model.stage import THETA
from small_problems import chain, paying
from support import case

each_rule = pytest.mark.parametrize("rule", RULES)


def pay_the_size(stage, before, after):
    stage.cost(after)
    stage.require(after >= before, after >= -before)


def vee():
    """Choose a state in [-1, 1], pass it on, and pay its absolute value."""
    choose, carry = paying(lambda _, x: 0 * x), paying(lambda _, x: 0 * x, lambda y, x: x == y)
    return chain(choose, carry, pay_the_size, lower=-1, upper=1)


def ramp():
    """Choose an amount in [0, 1], and then buy at least that much. At 0, Q_2 has every slope in [0, 1]."""
    free, buy = paying(lambda _, x: 0 * x), paying(lambda _, x: x, lambda y, x: x >= y)
    return chain(free, buy, free, lower=0, upper=1)


def as_in_the_paper(problem, rule):
    return ddp.Engine(problem, Options(select=rule, passes="forward", bound="none", lp="simplex"))


def height(approximation, point):
    return max(proved.cut(point) for proved in approximation.in_use.cuts)


def answering(amount, slope):
    """A solver that picks these among the optimal points of a free stage, and among the optimal duals."""

    def solver(lp):
        found = simplex.solve(lp)
        point = {"x_out": amount} if set(lp.cost.terms) <= {THETA} else {}
        duals = {row: slope for row in lp.rows if row.name == "rule"}
        return checked(lp, replace(found, point={**found.point, **point}, duals={**found.duals, **duals}))

    return solver


def ramp_run(rule, first, slopes):
    """Q_2 at 1 after each finite cut, and the history. After `first`, the amount is 0."""
    engine, heights = as_in_the_paper(ramp(), rule), []
    engine.stages = Stages(engine.problem, answering(first, F(1)))
    steps = [engine.iterate().steps[1]]
    for slope in slopes:
        engine.stages = Stages(engine.problem, answering(F(0), slope))
        steps.append(engine.iterate().steps[1])
        heights.append(height(engine.approximations[1], (F(1),)))
    assert [step.point for step in steps] == [(first,)] + [(0,)] * len(slopes)
    return heights, History(*zip(*((s.point, s.cut, s.selected) for s in steps), strict=True))


@each_rule
def test_a_trial_point_need_not_be_a_vertex_of_the_stages_own_polytope(rule):
    engine = as_in_the_paper(vee(), rule)
    iterations = [engine.iterate() for _ in range(6)]
    assert iterations[0].steps[0].outgoing in {(-1,), (1,)}
    assert iterations[-1].steps[0].outgoing == (0,)


@each_rule
def test_with_duals_that_are_no_vertices_the_approximation_keeps_changing(rule):
    slopes = [1 - F(1, k) for k in range(2, 22)]
    assert ramp_run(rule, F(1), slopes)[0] == slopes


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

    heights, history = ramp_run(with_newest, F(0), [F(0), F(1)] * 10)
    assert heights == [0, 1] * 10
    assert set(h2(history)) == {True}


def test_the_first_stage_has_no_value_until_the_last_iteration_of_the_start():
    engine = as_in_the_paper(vee(), "level1")
    assert [engine.iterate().bound for _ in range(3)] == [None, None, -1]
