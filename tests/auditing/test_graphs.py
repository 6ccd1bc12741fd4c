"""Graphs, risk measures and relaxations. In `priced` graphs every cost is a slope times x, from 0 to 2."""

import json
from dataclasses import replace
from fractions import Fraction as F
from itertools import pairwise

import pytest

from ddpcheck import audit
from ddpcheck.auditing import judging
from ddpcheck.auditing.lattices import Lattice
from ddpcheck.auditing.rows import explanation
from ddpcheck.auditing.search import Search
from ddpref import load
from ddpref.runs import clock
from small_graphs import entry, priced
from support import PUBLIC

HAIR = F(1, 1000)
HALVES = {"a": {"b": "0.5", "c": "0.5"}}


def verdicts(problem, *entries):
    return [row.verdict for row in audit(problem, list(entries)).cuts]


def assert_true_slope(problem, node, slope):
    right, wrong = audit(problem, [entry(node, [slope, slope + HAIR])]).cuts
    assert (right.verdict, wrong.verdict, wrong.true_value) == ("valid", "invalid", 2 * slope)


@pytest.mark.parametrize(
    ("risk", "after_c", "after_a"),
    [
        ("mean", F(6, 2), F(1, 2) + F(2 + 3, 4)),
        ("worst", F(8, 2), F(3, 4) * (2 + 4)),
        # Of the weight 3/4 after "a", the cost 2 + 4 can have 1/2, and the cost 1 has the rest.
        ("avar(0.5)", F(8, 2), F(2 + 4, 2) + F(1, 4)),
    ],
)
def test_a_cut_is_judged_against_the_cost_after_its_own_node(risk, after_c, after_a):
    edges = {"a": {"b": "0.5", "c": "0.25"}, "c": {"d": "0.5"}}
    problem = priced(edges, {"b": [1], "c": [2], "d": [4, 8]}, risk)
    for node, slope in {"a": after_a, "b": 0, "c": after_c, "d": 0}.items():
        assert_true_slope(problem, node, slope)


def test_multi_cuts_carry_the_measure_back_with_no_tail(monkeypatch):
    monkeypatch.setattr(judging, "AT_ONCE", 0)
    monkeypatch.setattr(judging, "Tail", lambda *arguments: pytest.fail("a tail was solved"))
    problem = priced({"a": {"b": 1}, "b": {"c": "0.5"}}, {"b": [1], "c": [4, 8]}, "1/2*mean + 1/2*worst")
    assert verdicts(problem, entry("b", multi=[4, 8]), entry("a", [1 + F(7, 2)])) == ["valid"] * 3
    monkeypatch.undo()
    assert verdicts(problem, entry("b", multi=[4, 8]), entry("a", [1 + F(7, 2) + HAIR]))[2] == "invalid"


def test_a_lattice_has_its_order():
    problem = priced({"a": {"(2, 2)": "0.5", "(2, 1)": "0.5"}}, {"(2, 2)": [5], "(2, 1)": [1, 3]})
    assert verdicts(problem, entry("a", multi=[1, 3, 5])) == ["valid"] * 3
    assert verdicts(problem, entry("a", multi=[5, 3, 5])) == ["invalid", "valid", "valid"]
    assert verdicts(problem, entry("a", multi=[5])) == ["invalid"]


def test_a_lattices_cuts_that_fit_another_order_are_not_convicted_unless_the_weights_rule_it_out():
    problem = priced({"a": {"(2, 2)": "0.5", "(2, 1)": "0.5"}}, {"(2, 2)": [5], "(2, 1)": [1, 3]})
    found = audit(problem, [entry("a", multi=[5, 1, 3])])
    assert [row.verdict for row in found.cuts] == ["undecided", "valid", "valid"]
    assert [claim.position for claim in found.certificate().claims] == [1, 2]
    assert verdicts(problem, entry("a", multi=[5, 1, 3], weights=[[0.25, 0.25, 0.5]]))[0] == "invalid"


def lattice(count):
    """Its k-th successor has the price k."""
    names = {f"(2, {k})": k for k in range(1, count + 1)}
    return priced({"a": dict.fromkeys(names, F(1, count))}, {name: [k] for name, k in names.items()})


def test_a_large_lattice_in_another_order_is_not_convicted_and_a_wrong_cut_by_name_is():
    assert "invalid" not in verdicts(lattice(14), entry("a", multi=[*range(2, 15), 1]))
    assert "invalid" not in verdicts(lattice(14), entry("a", multi=range(14, 0, -1)))
    assert verdicts(lattice(14), entry("a", multi=[1 + HAIR, *range(2, 15)])) == ["invalid", *["valid"] * 13]


@pytest.mark.parametrize(
    ("slopes", "last"),
    [([2, 3, 1 + HAIR], "undecided"), ([2, 3, 99], "invalid")],
)
def test_one_wrong_cut_in_another_order_convicts_no_right_one_and_is_not_cleared(slopes, last):
    found = verdicts(lattice(3), *[entry("a", multi=[2, 3, 1])] * 3, entry("a", multi=slopes))
    assert "invalid" not in found[:-1] and found[-1] == last


@pytest.mark.parametrize("stop", [KeyboardInterrupt, clock.TimeUp])
def test_a_conviction_by_name_waits_for_the_other_orders(stop, monkeypatch):
    def stopped(self, positions):
        raise stop

    monkeypatch.setattr(Lattice, "_try", stopped)
    found = audit(lattice(3), [entry("a", multi=[1, 3, 2])])
    assert [row.verdict for row in found.cuts] == ["valid", "undecided", "undecided"]
    assert [claim.position for claim in found.certificate().claims] == [0]


def test_a_lattices_later_node_is_convicted_before_the_earlier_ones_are_searched(monkeypatch):
    def stopped(self, cases):
        raise clock.TimeUp

    monkeypatch.setattr(Search, "settle", stopped)
    stages = [[f"({t}, 1)", f"({t}, 2)"] for t in range(2, 14)]
    edges = {name: dict.fromkeys(to, "0.5") for at, to in pairwise([["a"], *stages]) for name in at}
    problem = priced(edges, {name: [k] for at in stages for k, name in enumerate(at, 1)})
    found = verdicts(problem, entry("a", multi=[1000, 1]), entry("(12, 1)", multi=[1000, 2]))
    assert found[0] == "undecided" and found[2:] == ["invalid", "valid"]


def test_an_order_that_spares_one_cut_is_enough_to_doubt_the_names():
    problem = priced({"a": {"(2, 1)": "0.5", "(2, 2)": "0.5"}}, {"(2, 1)": [1], "(2, 2)": [5]})
    found = verdicts(problem, entry("a", multi=[5, 1]), entry("a", multi=["5.01", 1]))
    assert found == ["undecided", "valid", "invalid", "valid"]


@pytest.mark.parametrize(("slope", "rests_on_names"), [(2, True), (99, False)])
def test_a_conviction_says_so_if_it_rests_on_the_names(slope, rests_on_names):
    problem = lattice(2)
    row = audit(problem, [entry("a", multi=[slope, 2])]).cuts[0]
    assert row.verdict == "invalid"
    assert ("successors by name" in explanation(problem, row)) is rests_on_names


def test_realizations_of_weight_zero_count_toward_a_full_set():
    edges = {"a": {"(2, 1)": "0.5", "(2, 2)": "0.5", "(2, 3)": 0}}
    problem = priced(edges, {"(2, 1)": [1], "(2, 2)": [5], "(2, 3)": [1]})
    assert verdicts(problem, entry("a", multi=[5, 1])) == ["invalid", "valid"]
    assert verdicts(problem, entry("a", multi=[5, 1, 1])) == ["undecided", "valid", "valid"]


@pytest.mark.parametrize(
    ("slopes", "expected"),
    [
        ([1, 5], ["valid", "valid"]),
        ([5, 1], ["valid", "valid"]),
        ([5], ["undecided"]),
        ([5, 5], ["undecided", "undecided"]),
        ([1, 6], ["valid", "invalid"]),
    ],
)
def test_no_verdict_rests_on_an_order_that_is_in_doubt(slopes, expected):
    assert verdicts(priced(HALVES, {"b": [1], "c": [5]}), entry("a", multi=slopes)) == expected


def test_a_verdict_that_takes_another_order_says_so():
    found = audit(priced(HALVES, {"b": [1], "c": [5]}), [entry("a", multi=[5, 1])])
    assert ["another order" in row.reason for row in found.cuts] == [True, True]


@pytest.mark.parametrize(("b", "c"), [(1, 0), (0, 1)])
def test_a_wrong_cut_is_not_cleared_by_giving_it_to_a_successor_of_weight_zero(b, c):
    problem = priced({"a": {"b": b, "c": c}}, {"b": [1], "c": [1]})
    assert verdicts(problem, entry("a", multi=[1000, 1])) == ["undecided", "valid"]


def test_a_cut_that_may_be_for_a_lattices_successor_of_weight_zero_is_not_convicted():
    problem = priced({"a": {"(2, 1)": 1, "(2, 2)": 0}}, {"(2, 1)": [1], "(2, 2)": [5]})
    assert verdicts(problem, entry("a", multi=[5, 1])) == ["undecided", "valid"]
    assert verdicts(problem, entry("a", multi=[5, 1], weights=[[1, 0]])) == ["invalid", "valid"]


def test_weights_that_settle_the_order_let_a_cut_be_convicted():
    problem = priced({"a": {"b": "0.25", "c": "0.75"}}, {"b": [1], "c": [5]})
    assert verdicts(problem, entry("a", multi=[1, 5], weights=[[0.75, 0.25]])) == ["valid", "invalid"]


def test_an_edge_of_weight_zero_is_judged_if_it_leads_to_a_node():
    edges = {"a": {"2,1": 1, "2,2": 0, "2,3": 0}, "2,1": {"2,2": 1}, "2,3": {"2,2": 1}}
    problem = priced(edges, {"2,1": [1], "2,2": [2], "2,3": [4]})
    found = audit(problem, [entry("a", multi=[3, 2, 6]), entry("2,3", [2]), entry("a", multi=[3, 3])]).cuts
    assert [row.verdict for row in found] == [*["valid"] * 5, "invalid"]
    assert ["takes no part" in row.reason for row in found] == [False, False, True, True, False, False]


def test_round_a_cycle_each_cut_is_proved_from_older_ones():
    """W(x) = (1 + 1/2 + 1/4 + ...) x / 2 = x after "b", and the k-th cut adds up k of those terms."""
    problem = priced({"a": {"b": 1}, "b": {"b": "0.5"}}, {"b": [1]})
    slopes = [1 - F(1, 2**k) for k in range(1, 20)]
    found = verdicts(problem, entry("b", [*[1 + HAIR] * 9, *slopes]), entry("a", [1 + slopes[-1], 3]))
    assert found == [*["invalid"] * 9, *["valid"] * 20, "invalid"]


def test_a_cut_above_a_relaxation_is_undecided():
    problem = replace(priced(HALVES, {"b": [1], "c": [5]}), relaxed=True)
    found = audit(problem, [entry("a", [3, 4])])
    assert [(row.verdict, row.excess) for row in found.cuts] == [("valid", None), ("undecided", None)]
    assert found.relaxed and "integer" in found.cuts[1].reason


@pytest.mark.parametrize(
    ("risk", "node", "slope", "expected"),
    [("mean", "a", 6, True), ("mean", "a", 3, False), ("mean", "b", 1, False), ("avar(0.9)", "a", 5, False)],
)
def test_risk_is_suggested_where_a_measure_could_be_missing(risk, node, slope, expected):
    problem = priced(HALVES, {"b": [1], "c": [5]}, risk)
    assert audit(problem, [entry(node, [slope])]).suggests_risk is expected


@pytest.mark.skipif(not PUBLIC.exists(), reason="needs files that SDDP.jl wrote")
@pytest.mark.parametrize(
    "name",
    ["hydro_markov_eavar_multi", "hydro_max_avar_single", "hydro_valley_6", "hydro_discounted_avar_single"],
)
def test_sddp_jls_cuts_raise_an_alarm_only_where_it_solved_another_problem(name):
    folder = PUBLIC / "sddpjl"
    answer = json.loads((folder / "answers.json").read_text())[name]
    problem = load(folder / f"{name}.sof.json.gz", risk=answer["risk"][0])
    found = {row.verdict for row in audit(problem, folder / f"{name}.cuts.json.gz").cuts}
    assert "invalid" in found if "differs" in answer else found == {"valid"}
