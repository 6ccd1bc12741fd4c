"""Rounded evidence, and the version-3 files that hold it, prove nothing false by z3."""

import json
from collections import Counter
from contextlib import suppress
from fractions import Fraction as F
from functools import partial
from random import Random

import pytest

import z3_tree
from ddpref import InputError, Model, Options, Refused, load, solve, verify
from ddpref.certifying import evidence, far_bounds, rounded_cuts
from ddpref.certifying.rounded_decisions import DecisionRounding
from ddpref.exact import numbering
from ddpref.formats.certificates import certificate_from_json, certificate_to_json
from ddpref.formats.files import parse_json
from ddpref.formats.saving import json_text
from ddpref.highs import batch, margins
from ddpref.model.integers import Scaled, Sparse
from ddpref.proof.above import cost_of, exact_values
from ddpref.proof.certificate import Known, Multipliers, cited
from ddpref.runs import trees
from ddpref.solving import training
from random_graphs import DRAWS, problems
from tampering import tampered

RESERVOIR = "reservoir:T=8,outcomes=5"


@pytest.fixture(autouse=True)
def even_a_few_cuts(monkeypatch):
    monkeypatch.setattr(evidence, "MIN_BRANCHES_TO_ROUND", 0)


@pytest.fixture
def taken_for_large(monkeypatch):
    monkeypatch.setattr(trees, "tree_size", lambda *_: trees.ENDLESS)
    monkeypatch.setattr(numbering, "MAX_READABLE_TREE", 0)
    monkeypatch.setattr(training, "WIDE_GAP", -1)


@pytest.fixture
def rounded(monkeypatch):
    """It counts how often rounding gave a decision, or a branch's cut, and how often it did not."""
    counts, decisions, branches = Counter(), DecisionRounding.decisions, rounded_cuts.DualRounding.branches

    def counted_decisions(rounding, state, floats, known):
        found = decisions(rounding, state, floats, known)
        counts.update(("decisions", k in found) for k in range(len(floats.costs)))
        return found

    def counted_branches(*arguments):
        found = branches(*arguments)
        counts.update(("cuts", each is not None) for each in found)
        return found

    monkeypatch.setattr(DecisionRounding, "decisions", counted_decisions)
    monkeypatch.setattr(rounded_cuts.DualRounding, "branches", counted_branches)
    return counts


def proved(problem, iterations=3):
    result = solve(
        problem, Options(max_iterations=iterations, feasibility_cuts=True), engine="highs", prove=True
    )
    assert "refused" not in result.message
    return result


def document(certificate):
    return json.loads(json_text(certificate_to_json(certificate)))


def read(value):
    return certificate_from_json(parse_json(json.dumps(value, default=str)))


@pytest.mark.parametrize("in_kernel", [False, True])
def test_rounded_bounds_enclose_the_optimum(in_kernel, taken_for_large, rounded, monkeypatch):
    monkeypatch.setattr(batch, "suits_the_kernel", lambda _: in_kernel)
    for problem in (each for family in ("markov", "risk", "open") for each in problems(family, 6)):
        result = proved(problem)
        assert result.proved and result.lower <= z3_tree.optimum(problem) <= result.upper
    assert rounded["decisions", True] >= 10 and rounded["cuts", True] >= 10, rounded


def test_rounding_serves_nearly_always_and_loses_little(rounded):
    problem = load(RESERVOIR)
    result, unproved = (
        proved(problem),
        solve(problem, Options(max_iterations=3, feasibility_cuts=True), engine="highs"),
    )
    assert (result.lower, result.upper) == pytest.approx((unproved.lower, unproved.upper), rel=1e-5)
    assert all(rounded[kind, True] > 10 * rounded[kind, False] for kind in ("decisions", "cuts")), rounded


@pytest.mark.parametrize("can_spill", [True, False])
def test_a_ray_takes_up_the_rounding_only_where_no_variable_can(can_spill, taken_for_large, rounded):
    model = Model()
    for _ in range(3):
        stage = model.stage()
        level, bought = stage.state("level", initial=1, lower=0), stage.variable("bought", lower=0)
        spill = stage.variable("spill", lower=0) if can_spill else 0
        stage.require(level.outgoing + spill == level.incoming / 3 + stage.random("rain", [1, 4]))
        stage.require(bought + level.incoming >= 5)
        stage.cost(bought)
    problem = model.problem()
    found = margins.margins_of([branch.form for branch in problem.branches[1]], [(1.0,)])
    assert list(found.rays) == ([] if can_spill else [0])
    result = proved(problem)
    assert result.proved and result.lower <= z3_tree.optimum(problem) <= result.upper
    assert rounded["decisions", True] and not rounded["decisions", False], rounded


def reservoir(store, turbine=60):
    model = Model()
    for t in range(8):
        stage = model.stage()
        level = stage.state("level", initial=30, lower=0, upper=store)
        hydro = stage.variable("hydro", lower=0, upper=turbine)
        thermal, spill = stage.variable("thermal", lower=0), stage.variable("spill", lower=0)
        rain = stage.random("rain", [3, 11, 17, 29, 37])
        stage.require(level.outgoing + hydro + spill == level.incoming + rain, hydro + thermal == 70)
        stage.cost(F(3 + t % 3, 7) * thermal)
    return model.problem()


def assert_little_is_lost(problem):
    unproved = solve(problem, Options(max_iterations=10, feasibility_cuts=True), engine="highs")
    result = proved(problem, 10)
    assert result.proved and result.lower == pytest.approx(unproved.lower, rel=1e-7)


@pytest.mark.parametrize("rounds", [True, False])
@pytest.mark.parametrize("bounds", [(10**12,), (10**20,), (10**30,), (100, 10**20)])
def test_a_far_bound_that_never_binds_costs_the_proof_nothing(bounds, rounds, rounded, monkeypatch):
    monkeypatch.setattr(evidence, "MIN_BRANCHES_TO_ROUND", 0 if rounds else 10**9)
    monkeypatch.setattr(training, "WIDE_GAP", -1)
    assert_little_is_lost(reservoir(*bounds))
    assert bool(rounded["cuts", True]) == rounds


def test_a_bound_that_is_taken_for_far_still_counts_where_it_binds(monkeypatch):
    monkeypatch.setattr(far_bounds, "FAR", 0.1)
    monkeypatch.setattr(training, "WIDE_GAP", -1)
    assert_little_is_lost(reservoir(20, 25))


@pytest.mark.parametrize("holding", [1, 1000])
def test_margins_give_way_when_they_are_paid_for_in_the_next_stage(holding):
    model = Model()
    for _ in range(8):
        stage = model.stage()
        stock = stage.state("stock", initial=1, lower=0, upper=2)
        stage.cost(holding * stock.incoming + stage.random("fee", [1, 2, 3, 4, 5]))
    result = proved(model.problem())
    assert result.proved and result.lower == result.upper == 24 + holding


def test_a_stage_with_no_variables_is_proved_too():
    model = Model()
    for t in range(8):
        stage = model.stage()
        need = stage.random("need", [1, 2, 3, 4, 5])
        if t == 3:
            stage.cost(need)
        else:
            stage.require((bought := stage.variable("bought", lower=0)) >= need)
            stage.cost(bought)
    result = solve(model.problem(), Options(relative_gap=F(1, 1000)), engine="highs", prove=True)
    assert result.proved and result.lower <= 24 <= result.upper


def test_where_rounding_fails_the_exact_repair_takes_over(rounded, monkeypatch):
    monkeypatch.setattr(margins.Margins, "kept_by", lambda _, form: form)
    monkeypatch.setattr(margins.Margins, "least", 1e4)
    monkeypatch.setattr(rounded_cuts, "_inward", lambda stage, _: 0 * stage.matrix[:, 0])
    assert proved(load(RESERVOIR), 4).proved
    assert rounded["decisions", False] and rounded["cuts", False], rounded


def test_a_cut_that_rounding_left_too_high_is_refused(monkeypatch):
    below = rounded_cuts._below
    monkeypatch.setattr(rounded_cuts, "_below", lambda value, error: below(value, error) + F(1, 1000))
    result = solve(load(RESERVOIR), Options(max_iterations=3), engine="highs", prove=True)
    assert not result.lower_proved and "the checker refused" in result.message


def lattice(stages):
    model = Model()
    for t in range(stages):
        for k in range(3):
            stage = model.node(f"{t}-{k}")
            store, bought = (
                stage.state("store", initial=4, lower=0, upper=9),
                stage.variable("bought", lower=0),
            )
            stage.require(store.outgoing <= store.incoming + bought - stage.random("need", [1, 4]))
            stage.cost((1 + 2 * k) * bought)
            for i in range(3 if t else 1):
                model.edge(f"{t - 1}-{i}" if t else None, f"{t}-{k}", F(2 if i == k else 1, 4))
    return model.problem()


def test_the_nodes_of_a_markov_stage_share_their_evidence():
    problem = lattice(8)
    result = proved(problem)
    written = document(result.certificate)
    for kind, table in (("points", "moves"), ("cuts", "multipliers")):
        used = [k for node in written[kind] for each in node for k in each["outcomes"] if isinstance(k, int)]
        assert len(used) > 2 * len(set(used)) and set(used) <= set(range(len(written[table])))
    assert (written["version"], json.dumps(written["names"]).count('"bought"')) == (3, 1)
    assert read(written) == result.certificate and verify(problem, read(written)).upper == result.upper


@pytest.mark.parametrize("kind", ["points", "cuts"])
def test_shared_evidence_is_held_to_each_statement_that_cites_it(kind):
    problem = lattice(8)
    written = document(proved(problem).certificate)
    # Nodes 4, 5 and 6 are siblings, and 4 is checked last.
    statement = written[kind][4][-1]
    if kind == "points":
        statement["state"] = ["-1"]
        statement["value"] = "1e9"
    else:
        statement["intercept"] = str(F(statement["intercept"]) + 100)
    with pytest.raises(Refused, match='of node "1-0"'):
        verify(problem, read(written))


def test_a_changed_certificate_of_version_3_is_refused_or_true(taken_for_large):
    seen, rng = Counter(), Random(0)
    for problem in (lattice(3), *problems("risk", 3), *problems("open", 3)):
        optimum, written = z3_tree.optimum(problem), document(proved(problem).certificate)
        keys = [key for key in ("moves", "multipliers", "names", "points", "cuts") if key in written]
        for _ in range(100 * DRAWS if written["version"] == 3 else 0):
            key, outcome = rng.choice(keys), "refused"
            with suppress(InputError, Refused):
                verdict = verify(problem, read({**written, key: tampered(written[key], rng)}))
                assert verdict.lower is None or verdict.lower <= optimum
                assert verdict.upper is None or verdict.upper >= optimum
                outcome = "accepted"
            seen[outcome] += 1
    assert min(seen["accepted"], seen["refused"]) >= 20, seen


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ([0, [1], [1]], "four parts"),
        ([1, [1], [1], [1]], "only 1 lists of names"),
        ([0, [0], [1], [1]], "a positive denominator"),
        ([0, [1, 0], [1], [1]], "pairs of a position and a numerator"),
        ([0, [1, 1, 5], [1], [1]], "from 0 to 0"),
        ([0, [1], [1, 0, 1, 0, 1], [1]], "must rise"),
        ([0, [1, 0, 0.5], [1], [1]], "an integer"),
        ([0, [1, 0, True], [1], [1]], "a number"),
    ],
)
def test_a_bad_entry_is_named(entry, cause):
    with pytest.raises(InputError, match=rf"at moves\[1\].*{cause}"):
        read(
            {"format": "ddpcheck certificate", "version": 3, "states": [], "names": [["x"]], "moves": [entry]}
        )


@pytest.mark.parametrize(
    ("first", "denominator"), [((0.5,), 1), ((), 1), ((1, 1), 1), ((1,), 0), ((1,), -1), ((1,), 1.0)]
)
def test_values_that_are_not_one_integer_each_are_refused(first, denominator):
    form = load(RESERVOIR).branches[0][0].form
    with pytest.raises(Refused, match="one integer for each place"):
        exact_values(form, Scaled(form.variables, first + (0,) * (len(form.variables) - 1), denominator))


def test_values_in_integers_mean_what_their_names_say():
    form = load(RESERVOIR).branches[0][0].form
    backward = {name: len(form.variables) - 1 - j for name, j in form.variables.items()}
    values = Scaled(backward, tuple(range(len(backward))), 1)
    assert dict(exact_values(form, values)) == dict(values)
    with pytest.raises(Refused, match="one value for each state"):
        cost_of(form, values, [F(0), F(0)])


@pytest.mark.parametrize(
    ("numerators", "denominator"), [((0.5,), 1), ((), 1), ((1, 1), 1), ((0,), 0), ((-1,), -1), ((1,), 1.0)]
)
def test_weights_that_are_not_one_integer_each_are_refused(numerators, denominator):
    with pytest.raises(Refused, match="one integer for each place"):
        cited(Sparse((0,), numerators, denominator), ["first"], "cut")


def test_a_statement_that_is_listed_twice_has_both_its_weights():
    assert cited(Sparse((0, 0), (1, 2), 3), ["first"], "cut") == ([(1, "first"), (2, "first")], 3)


def test_evidence_that_is_gone_is_not_taken_for_the_next():
    known = Known()
    assert [known.result(0, Multipliers(), partial(int, k)) for k in range(9)] == list(range(9))


def test_a_small_file_cannot_stand_for_a_huge_table(monkeypatch):
    monkeypatch.setattr("ddpref.formats.evidence.MAX_NUMBERS", 3)
    tables = {"names": [["x", "y"]], "moves": [[0, [1], [1], [1]]] * 2}
    with pytest.raises(InputError, match="beyond the limit of 3"):
        read({"format": "ddpcheck certificate", "version": 3, "states": [], **tables})
