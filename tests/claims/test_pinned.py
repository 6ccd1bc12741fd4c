import pytest

from ddpcheck import Campaign, Scope, judge
from ddpcheck.claims.pinned import PINS
from ddpref.formats import read_problem


@pytest.mark.parametrize("pin", PINS, ids=lambda pin: f"{pin.name}-{pin.passes}")
def test_a_pinned_witness_refutes_its_claim_and_satisfies_h1_unless_that_is_its_point(pin):
    scope = Scope(pin.select, passes=pin.passes, bound=pin.bound, only=[pin.claim])
    report = judge(read_problem(pin.path), scope)
    assert [row.id for row in report.refuted] == [pin.claim]
    assert all(part.holds for part in report.assumptions) == (pin.claim != "converges-without-recourse")


def test_no_file_is_left_unpinned():
    assert set(PINS[0].path.parent.iterdir()) == {pin.path for pin in PINS}


def test_the_pinned_witnesses_refute_unproved_claims_under_each_rule_and_pass():
    report = Campaign(examples=0, orderings=0).run()
    assert not report.faults
    standing = (row for row in report.rows.values() if not row.guaranteed and row.verdict != "refuted")
    assert {(row.id, row.select) for row in standing} <= {
        ("bound-monotone", "level2"),
        ("bound-monotone", "level3"),
    }
