"""Stages with no way on, as the command line reports them."""

import re

import pytest

from commands import run
from support import CASES

FAULTS = CASES / "faults"
pytestmark = pytest.mark.parametrize("engine", ["exact", "highs"])


def test_without_feasibility_cuts_the_message_offers_them(engine):
    ran = run("solve", FAULTS / "sell-out.toml", "--engine", engine, "--json")
    assert (ran.status, ran.json["status"]) == (3, "no_recourse")
    assert "--feasibility-cuts" in ran.json["message"]


def test_with_them_the_barn_is_emptied_at_the_least_cost(engine):
    ran = run(
        "solve", FAULTS / "sell-out.toml", "--engine", engine, "--feasibility-cuts", "--prove", "--json"
    )
    assert (ran.status, ran.json["proved"]) == (0, True)
    assert int(ran.json["lower"]) == int(ran.json["upper"]) == 40 * 5 + 40 * 6 + 10 * 7


@pytest.mark.parametrize("flags", [[], ["--feasibility-cuts"]])
def test_a_conflict_names_the_shocks_and_only_the_rows_that_they_break(engine, flags):
    ran = run("solve", FAULTS / "ar-negative.toml", "--engine", engine, *flags, "--json")
    assert (ran.status, ran.json["status"], ran.json["proved"]) == (3, "infeasible", True)
    start, *memories, sign = (line.strip() for line in ran.json["message"].splitlines()[1:-1])
    assert start == "at the start, flow = 4"
    flow = 4
    for t, line in enumerate(memories, 1):
        flow = 0.7 * flow + int(re.match(f'in stage "{t}" with shock = (-1|2), memory: ', line)[1])
    assert flow < 0
    assert re.fullmatch(f'in stage "{len(memories)}" with shock = -1, flow_out >= 0', sign)


def test_a_state_far_from_feasible_is_not_blamed_on_rounding(engine):
    ran = run("solve", FAULTS / "false-rounding.toml", "--engine", engine, "--json")
    assert (ran.status, ran.json["status"]) == (3, "no_recourse")
    assert "a_in >= 5" in ran.json["message"]
