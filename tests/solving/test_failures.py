from fractions import Fraction as F

import pytest

from ddpref import Options, solve, verify
from ddpref.runs.failures import StageFailure, Undecided
from ddpref.solving.diagnosis import diagnose
from small_problems import chain, paying
from support import case

ENGINES = ["exact", "highs"]


@pytest.mark.parametrize("method", ["ddp", "extensive"])
@pytest.mark.parametrize("engine", ENGINES)
def test_infeasibility_by_1e_10_is_proved_and_explained(engine, method):
    problem = case("barely-infeasible")
    result = solve(problem, engine=engine, method=method, prove=True)
    assert (result.status, result.proved, result.lower, result.upper) == ("infeasible", True, None, None)
    assert verify(problem, result.certificate).infeasible
    assert 'in stage "1", x <= 1\n  in stage "2", x + x_in >= 2.0000000001' in result.message


@pytest.mark.parametrize("engine", ENGINES)
def test_bounds_that_cross_are_infeasible(engine):
    result = solve(chain(paying(lambda _, x: x), lower=2, upper=1), engine=engine)
    assert result.status == "infeasible" and "the bounds of x_out" in result.message


def test_the_initial_state_is_named_in_a_conflict():
    message = solve(chain(paying(lambda _, x: x, lambda before, x: x == before), initial=7, upper=3)).message
    assert "at the start, x = 7" in message and "rule: " in message


@pytest.mark.parametrize("method", ["ddp", "extensive"])
@pytest.mark.parametrize("engine", ENGINES)
def test_an_unbounded_problem_names_what_runs_away(engine, method):
    result = solve(case("unbounded"), engine=engine, method=method)
    assert (result.status, result.proved) == ("unbounded", False)
    assert 'in stage "2", x rises' in result.message


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lack_of_recourse_names_the_stage_the_state_and_the_conflict(engine):
    result = solve(case("no-recourse"), engine=engine)
    assert result.status == "no_recourse"
    assert all(part in result.message for part in ('Stage "3", with stock = 12', "sold <= 5", "is feasible"))
    assert solve(case("no-recourse"), engine=engine, method="extensive").upper == 33


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stage_that_needs_a_bound_is_solved_once_it_has_one(engine):
    problem = chain(paying(lambda _, x: 0 * x), paying(lambda x, _: abs(x - 2)), lower=0)
    result = solve(problem, Options(bound="none"), engine=engine)
    assert result.status == "stage_unbounded" and "give a bound" in result.message
    assert solve(problem, Options(bound=-5), engine=engine).upper == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stage_whose_own_cost_is_unbounded_is_told_apart(engine):
    problem = chain(paying(lambda _, x: -x), paying(lambda x, _: 2 * x), lower=0)
    assert solve(problem, engine=engine, prove=True).lower == 0
    result = solve(problem, Options(bound="none"), engine=engine)
    assert (
        result.status == "stage_unbounded"
        and "its own cost improves without limit along x_out" in result.message
    )


HOLD = paying(lambda _, x: x, lambda before, x: x == before)


@pytest.mark.parametrize(
    ("state", "kind"),
    [(F(1), "infeasible"), (F(1), "unbounded"), (F(3) + F(1, 10**15), "infeasible"), (F(4), "infeasible")],
)
def test_a_failure_that_exact_arithmetic_does_not_confirm_is_undecided(state, kind):
    with pytest.raises(Undecided, match="only through rounding"):
        diagnose(chain(HOLD, HOLD, lower=0, upper=3), StageFailure(1, (state,), 0, kind))


def test_a_state_that_rows_hold_in_is_not_blamed_for_unboundedness():
    capped = paying(lambda _, x: -x, lambda before, x: x - before <= 10**9)
    with pytest.raises(Undecided, match="only through rounding"):
        diagnose(chain(capped, capped, lower=0), StageFailure(0, (F(0),), 0, "unbounded"))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_lack_of_recourse_is_found_from_the_edge_of_a_curved_set(engine):
    first = paying(lambda _, x: -x, lambda _, x: x**2 <= 2)
    result = solve(chain(first, paying(lambda _, x: x, lambda x, _: x <= 1), lower=0, upper=9), engine=engine)
    assert result.status == "no_recourse" and "rule: " in result.message


def coin(stage, before, after):
    stage.require(after >= stage.random("need", [0, 2]), name="meet")


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_large_tree_only_what_was_shown_is_claimed(engine):
    first = solve(chain(*[coin] * 30, lower=0, upper=1), engine=engine)
    assert (first.status, first.proved) == ("infeasible", True)
    later = solve(chain(HOLD, *[coin] * 30, lower=0, upper=1), engine=engine)
    assert later.status == "no_recourse"
    assert "need = 2" in later.message and "may or may not be feasible" in later.message
    assert "extensive" not in later.message
