from dataclasses import replace
from fractions import Fraction

import pytest

from ddpcheck import Campaign, Scope, judge
from ddpcheck.campaigns.drawing import drawn
from ddpcheck.claims.assumptions import assumptions
from ddpcheck.claims.pinned import newest_only
from ddpcheck.strategies import cyclic_problems, markov_problems, risk_problems
from small_problems import chain, paying
from support import case

HALF = Fraction(1, 2)
free = paying(lambda before, after: 0 * after)


@pytest.mark.parametrize("family", [markov_problems, risk_problems])
def test_guaranteed_claims_hold_on_graphs(family):
    for problem in drawn(family(max_nodes=2), examples=4, seed=0):
        report = judge(problem, Scope("territory"))
        assert not report.faults and not any(row.counts["undecided"] for row in report.rows.values())
        held = {row.id for row in report.rows.values() if row.verdict == "holds"}
        assert held >= {"cut-validity", "convex-and-finite", "convergence", "engines-agree"}


def test_on_a_cycle_the_enclosure_stands_in_for_the_claims_that_need_the_truth():
    for problem in drawn(cyclic_problems(max_stages=2, max_nodes=1), examples=2, seed=0):
        report = judge(problem, Scope("lml1", passes="backward"))
        rows = {row.id: row for row in report.rows.values()}
        assert not report.faults and rows["h2"].verdict == "holds"
        assert rows["enclosure"].verdict == "holds" and "convergence" not in rows
    [named] = judge(problem, Scope("lml1", passes="backward", only="convergence")).rows.values()
    assert named.counts == {"undecided": 1}


def test_recourse_is_asked_along_each_edge_and_along_no_other():
    low, needs_low = (paying(lambda _, x: x, rule) for rule in (lambda _, x: x <= 1, lambda x, _: x <= 1))
    stages = chain(low, free, needs_low, lower=0, upper=2)
    apart = {None: {"1": HALF, "2": HALF}, "1": {"3": Fraction(1)}}
    assert all(part.holds for part in assumptions(replace(stages, edges=apart)))
    joined = replace(stages, edges=apart | {"2": {"3": Fraction(1)}})
    [reason] = (part.reason for part in assumptions(joined) if not part.holds)
    assert reason == 'node "3", after node "2": it is infeasible from x = 2'


def test_a_witness_names_the_node():
    kinked = paying(lambda before, after: abs(before - 1))
    stages = chain(paying(lambda before, after: after / 2), kinked, kinked, lower=-4, upper=4)
    forked = replace(stages, edges={None: {"1": Fraction(1)}, "1": {"2": HALF, "3": HALF}})
    [row] = judge(forked, Scope(newest_only, passes="backward", bound="none", only="h2-as-used")).refuted
    # The first cut is 1 - x, made at -4. The second is x - 1.
    assert row.witness.message == (
        'Q after node "1" at trial point 1 (x = -4) is 5 after iteration 1 and -5 after iteration 2'
    )


def test_feasibility_cuts_are_guaranteed_without_recourse_and_untested_with_it():
    scope = Scope("lml1", passes="backward", only="feasibility-cuts")
    for name, verdict in (
        ("no-recourse", "holds"),
        ("barely-infeasible", "holds"),
        ("reservoir", "untested"),
    ):
        [row] = judge(case(name), scope).rows.values()
        assert row.verdict == verdict
        assert row.guaranteed or name == "barely-infeasible"


def test_a_campaign_draws_problems_that_need_feasibility_cuts():
    scope = Scope("lml1", passes="forward", only="feasibility-cuts")
    [row] = Campaign(scope, "linear", 10, pinned=False, orderings=0).run().rows.values()
    assert row.verdict == "holds" and row.checked >= 4


def test_a_chord_counts_only_if_its_ends_differ():
    scope = Scope("lml1", passes="backward", only="convex-and-finite")
    for upper, verdict in ((1, "holds"), (0, "untested")):
        [row] = judge(chain(free, free, lower=0, upper=upper), scope).rows.values()
        assert row.verdict == verdict
