"""The files in `files` are as commit 0bc1712 wrote them. Every later release opens them: never edit them."""

import json
import re
import shlex
import shutil
from fractions import Fraction as F

import pytest

from commands import run
from ddpref import InputError, load, read_certificate, read_run, verify, write_certificate
from released import FILES

PROVED = {
    "linear": (F(527, 10), F(527, 10), False),
    # An order of q earns -q^2/2 + 4/2 * (1/4 + 3/4 * (1 + q)), which is greatest at q = 3/2: 25/8.
    "convex": (F(409575, 131072), F(3201, 1024), False),
    "stochastic": (F(1670, 27), F(1670, 27), False),
    "infeasible": (None, None, True),
}


@pytest.mark.parametrize("name", PROVED)
def test_a_stored_certificate_proves_what_it_did_even_when_saved_again(name, tmp_path):
    stored = read_certificate(FILES / f"{name}.certificate.json")
    write_certificate(stored, tmp_path / "again.json")
    for certificate in (stored, read_certificate(tmp_path / "again.json")):
        verdict = verify(load(FILES / f"{name}.toml"), certificate)
        assert (verdict.lower, verdict.upper, verdict.infeasible) == PROVED[name]


def test_a_stored_certificate_follows_the_edges_and_not_the_order_of_keys(tmp_path):
    document = json.loads((FILES / "linear.sof.json").read_text())
    document["nodes"] = dict(reversed(document["nodes"].items()))
    (tmp_path / "turned.sof.json").write_text(json.dumps(document))
    verdict = verify(load(tmp_path / "turned.sof.json"), read_certificate(FILES / "linear.certificate.json"))
    assert (verdict.lower, verdict.upper) == PROVED["linear"][:2]


def test_the_stored_runs_still_open():
    convex = read_run(FILES / "convex.run.json", load(FILES / "convex.toml"))
    assert (convex.engine, convex.options.gap, convex.bounds) == ("exact", F(1, 10), (None, F(-13, 2)))
    assert [iteration.bound for iteration in convex.iterations] == [F(-4099, 1024), F(-3201, 1024)]
    assert convex.iterations[1].steps[1].point == (F(381, 128),)
    stochastic = read_run(FILES / "stochastic.run.json", load(FILES / "stochastic.toml"))
    assert stochastic.iterations[-1].bound == F(1670, 27)


def test_the_stored_failure_still_replays(tmp_path, monkeypatch):
    shutil.copytree(FILES / "failure", tmp_path / "failure")
    monkeypatch.chdir(tmp_path)
    [stored] = (json.loads(path.read_text()) for path in tmp_path.glob("failure/*.report.json"))
    [failure] = run(*shlex.split(stored["replay"])[1:], "--json").json["failures"]
    assert (failure["check"], failure["message"]) == (stored["check"], stored["message"])
    again = json.loads((tmp_path / failure["report"]).read_text())
    assert {key: again[key] for key in ("request", "exact")} == {
        key: stored[key] for key in ("request", "exact")
    }


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("convex.toml", load),
        ("convex.certificate.json", read_certificate),
        ("convex.run.json", lambda path: read_run(path, load(FILES / "convex.toml"))),
    ],
)
def test_a_newer_version_is_refused_before_its_new_keys_are(name, read, tmp_path):
    text = (FILES / name).read_text("utf-8").replace('"version": 1,', '"new": 0, "version": 9,')
    (tmp_path / name).write_text(re.sub("(?m)^version = 1", "new = 0\nversion = 9", text), "utf-8")
    with pytest.raises(InputError, match=r"reads version \d, not 9; upgrade"):
        read(tmp_path / name)
