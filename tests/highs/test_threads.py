"""A user's own HiGHS model with two threads solves before ours, after ours, and between them."""

import re

import highspy
import pytest

from ddpcheck import Scope, audit, judge
from ddpcheck.conformance.examiner import Setup
from ddpcheck.conformance.suite import run_suite
from ddpref import load, solve
from ddpref.highs import solver
from ddpref.highs.threads import own_pool
from support import ROOT

PROBLEM = load("inventory:T=6")
CUTS = [{"node": "1", "single_cuts": [{"intercept": 0, "coefficients": {}}]}]


def solves(threads=2):
    highs = highspy.Highs()
    solver.configure(highs, {"output_flag": False, "threads": threads})
    highs.addVar(0, 1)
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.fixture(autouse=True)
def no_pool():
    with own_pool():
        yield


def test_highs_refuses_another_number_of_threads():
    assert solves(1) and not solves(2)


@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize(
    "ours",
    [
        lambda: solve(PROBLEM, engine="highs").status == "within_gap",
        lambda: solve(PROBLEM, engine="highs", method="extensive", prove=True).proved,
        lambda: audit(PROBLEM, CUTS).cuts[0].verdict == "valid",
        lambda: not judge(PROBLEM, Scope("lml1", only="engines-agree")).faults,
        lambda: (
            run_suite(
                Setup(lambda _: {"lower": -1 if solves() else 1e9}, "stochastic"), problem=PROBLEM
            ).passed
        ),
    ],
)
def test_both_orders_work(ours, is_first):
    assert is_first or solves()
    assert ours() and solves()


def test_no_private_name_of_highspy_or_hypothesis_is_used():
    private = re.compile(r"highspy\._|\b_Highs\b|hypothesis\.(_|internal)|storage_directory")
    sources = [*(ROOT / "reference").rglob("*.py"), *(ROOT / "properties").rglob("*.py")]
    assert sources and [path.name for path in sources if private.search(path.read_text())] == []
