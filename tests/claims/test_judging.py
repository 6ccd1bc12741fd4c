from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddpcheck import Scope, judge
from ddpcheck.campaigns.drawing import SETTINGS
from ddpcheck.claims import trial
from ddpcheck.claims.pinned import PINS, newest_only
from ddpcheck.claims.truth import Truth
from ddpcheck.strategies import convex_problems, linear_problems, stochastic_problems
from ddpref import load
from ddpref.exact.selection import keep_all
from ddpref.formats import read_problem
from ddpref.model.errors import InputError
from ddpref.runs.options import Options
from small_problems import chain, paying
from support import case

STARTS = st.sampled_from(["derived", "none"])
CYCLE = next(read_problem(pin.path) for pin in PINS if pin.select is newest_only)


def verdicts(report):
    return {row.id: row.verdict for row in report.rows.values()}


@settings(SETTINGS, max_examples=10, derandomize=True)
@given(linear_problems(max_stages=4), STARTS, st.integers(0, 99))
def test_guaranteed_claims_hold_on_linear_problems_however_ties_are_broken(problem, bound, seed):
    assert judge(problem, Scope(bound=bound), seed=seed).faults == []


@settings(SETTINGS, max_examples=6, derandomize=True)
@given(convex_problems() | stochastic_problems(max_stages=3), STARTS)
def test_guaranteed_claims_hold_on_convex_and_stochastic_problems(problem, bound):
    assert judge(problem, Scope(["territory", "level2"], bound=bound)).faults == []


def test_a_claim_with_nothing_to_check_is_untested():
    one_stage = chain(paying(lambda before, after: after), lower=0, upper=1)
    found = verdicts(judge(one_stage, Scope("lml1", passes="forward")))
    assert found["cut-validity"] == found["h2"] == found["finite-cuts"] == "untested"
    assert found["finite-termination"] == "holds"


def test_a_limit_is_undecided_and_refutes_nothing(monkeypatch):
    monkeypatch.setattr(trial, "iteration_limit", lambda problem, options: 2)
    report = judge(case("lower-bound-falls"), Scope("lml1", passes="forward"))
    undecided = {row.id for row in report.rows.values() if row.counts["undecided"]}
    assert undecided == {"tight-in-the-limit", "convergence", "finite-termination"}
    assert verdicts(report)["finite-termination"] == "untested"
    assert not report.faults


def test_a_time_limit_is_undecided_too():
    report = judge(case("lower-bound-falls"), Scope(time_limit=1e-9))
    assert not any(row.checked for row in report.rows.values())
    assert report.assumptions[0].holds is None


def test_a_cycle_refutes_termination():
    report = judge(CYCLE, Scope(newest_only, passes="backward", only=["finite-termination"]))
    assert "cycle of period 2" in report.refuted[0].witness.message
    assert not report.faults


def test_a_rule_that_repeats_itself_for_a_while_and_then_recovers_is_not_called_a_cycle():
    def late(cuts, points):
        return newest_only(cuts, points) if len(cuts) < 12 else keep_all(cuts, points)

    found = verdicts(judge(CYCLE, Scope(late, passes="backward")))
    assert (found["h2-as-used"], found["finite-termination"]) == ("refuted", "holds")


def conducted(problem, options):
    return trial.conduct(options, Truth(problem, Fraction(0)), trial.stages_for(problem, options.seed))


@pytest.mark.parametrize(("rule", "iterations"), [("level1", 2), ("lml1", 2), ("level3", 4)])
def test_stable_means_the_same_for_h_plus_one_iterations_though_indices_grow(rule, iterations):
    ended = conducted(chain(*[paying(lambda before, after: after)] * 2, lower=0, upper=1), Options(rule))
    assert (ended.ending, len(ended.run.iterations)) == ("stable", iterations)


def test_the_seed_picks_among_tied_vertices():
    flat = chain(*[paying(lambda before, after: 0 * after)] * 2, lower=0, upper=1)
    chosen = {conducted(flat, Options(seed=seed)).run.iterations[0].steps[0].outgoing for seed in range(9)}
    assert chosen == {(0,), (1,)}


def test_claims_that_rest_on_h1_are_not_guaranteed_without_it():
    report = judge(case("no-recourse"), Scope("lml1", passes="backward"))
    assert {row.id for row in report.refuted} == {"convergence", "converges-without-recourse"}
    assert not report.faults


@pytest.mark.parametrize("name", ["barely-infeasible", "unbounded"])
def test_a_problem_with_no_optimum_refutes_no_theorem(name):
    report = judge(case(name))
    assert {row.id for row in report.refuted} <= {"convex-and-finite"}
    assert not report.faults


@pytest.mark.parametrize("source", ["inventory:T=5", "portfolio:T=3,n=4"])
def test_the_papers_problems_pass_whether_or_not_their_states_have_bounds(source):
    report = judge(load(source), Scope(["territory"], usefulness=True))
    assert [part.part for part in report.assumptions if not part.holds] == ["a"] * ("portfolio" in source)
    assert {row.id for row in report.refuted} <= {"never-falls"}
    assert verdicts(report)["finite-termination"] == verdicts(report)["engines-agree"] == "holds"


def test_witnesses_are_in_the_problems_own_sense():
    def kinked(stage, before, after):
        stage.cost(-abs(before - 1))

    # The first cut is tight at x = -4, where the value is -5; the second, from x = 4, gives +5 there.
    problem = chain(paying(lambda before, after: -after / 2), kinked, sense="max", lower=-4, upper=4)
    [row] = judge(problem, Scope(newest_only, passes="backward", bound="none", only="h2-as-used")).refuted
    assert (
        row.witness.message == "Q_2 at trial point 1 (x = -4) is -5 after iteration 1 and 5 after iteration 2"
    )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"only": ["cut-validty"]}, 'Did you mean "cut-validity"'),
        ({"select": ["lml1", "lml1"]}, "same name"),
        ({"select": "lml2"}, "not a selection rule"),
        ({"gap": 0}, "above 0"),
        ({"bound": "low"}, "not a finite number"),
        ({"time_limit": 0}, "above 0"),
    ],
)
def test_a_scope_that_makes_no_sense_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Scope(**fields)


def test_floating_point_is_not_at_fault_on_numbers_beyond_its_reach():
    problem = chain(paying(lambda _, x: -x), paying(lambda _, x: x), lower=0, upper=10**20)
    [row] = judge(problem, Scope("lml1", passes="backward", only="engines-agree")).rows.values()
    assert (row.verdict, row.counts["undecided"]) == ("untested", 1)
