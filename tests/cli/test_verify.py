import json
from fractions import Fraction

import pytest

from commands import run
from support import CASES

RESERVOIR = CASES / "reservoir.sof.json"


@pytest.fixture
def proof(tmp_path):
    run("solve", RESERVOIR, "--certificate", tmp_path / "proof.json")
    return tmp_path / "proof.json"


def edited(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return path


def test_a_true_certificate_gives_its_bounds(proof):
    ran = run("verify", RESERVOIR, proof, "--json")
    assert (ran.status, ran.json["verified"], ran.json["lower"], ran.json["upper"]) == (
        0,
        True,
        "3655/4",
        "3655/4",
    )
    assert "Optimum: 3655/4" in run("verify", RESERVOIR, proof).out


def test_half_a_certificate_gives_one_bound(proof):
    edited(proof, lambda document: document.update(decisions=[]))
    report = run("verify", RESERVOIR, proof, "--json").json
    assert (report["verified"], report["lower"], report["upper"]) == (True, "3655/4", None)
    assert run("verify", RESERVOIR, proof).out.splitlines()[1:] == ["Lower bound: 3655/4 (913.75), proved"]


def test_a_raised_cut_is_a_fault_and_gives_no_bound(proof):
    def raise_the_cut(document):
        cut = document["cuts"][0][0]
        cut["intercept"] = str(Fraction(cut["intercept"]) + Fraction(1, 10**30))

    ran = run("verify", RESERVOIR, edited(proof, raise_the_cut), "--json")
    assert (ran.status, ran.json["verified"], ran.json["lower"], ran.json["upper"]) == (1, False, None, None)
    assert "refused: cut 1 of the root" in run("verify", RESERVOIR, proof).out


def test_another_problems_certificate_is_refused(proof):
    assert run("verify", CASES / "reservoir-random.sof.json", proof).status == 1


def test_a_forgotten_risk_measure_is_named(tmp_path):
    problem, proof = "reservoir:T=2", tmp_path / "proof.json"
    run("solve", problem, "--risk", "worst", "--certificate", proof)
    ran = run("verify", problem, proof)
    assert (ran.status, "Give the same --risk" in ran.out) == (1, True)
    assert "--risk" not in run("verify", "reservoir:T=3", proof, "--risk", "worst").out


def test_an_unreadable_certificate_is_bad_input_and_not_a_fault(proof):
    proof.write_text(proof.read_text()[:200])
    ran = run("verify", RESERVOIR, proof)
    assert ran.status == 2
    assert "proof.json" in ran.err


def test_infeasibility_is_verified(tmp_path):
    problem, proof = CASES / "barely-infeasible.sof.json", tmp_path / "proof.json"
    assert run("solve", problem, "--certificate", proof).status == 3
    ran = run("verify", problem, proof, "--json")
    assert (ran.status, ran.json["verified"], ran.json["infeasible"]) == (0, True, True)
