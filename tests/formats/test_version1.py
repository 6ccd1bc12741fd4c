"""Files that version 1 wrote must open in every later release, and a newer version is refused as such."""

import re
from fractions import Fraction as F
from pathlib import Path

import pytest

from ddpref import InputError, load, read_certificate, verify
from ddpref.formats.runs import read_run

STORED = Path(__file__).parent / "version1"
READERS = {
    "problem.toml": load,
    "certificate.json": read_certificate,
    "run.json": lambda path: read_run(path, load(STORED / "problem.toml")),
}


def test_the_stored_certificate_still_proves_its_bounds_on_the_stored_problem():
    verdict = verify(load(STORED / "problem.toml"), read_certificate(STORED / "certificate.json"))
    assert (verdict.lower, verdict.upper) == (F(409575, 131072), F(3201, 1024))
    # An order of q earns -q^2/2 + 4/2 * (1/4 + 3/4 * (1 + q)), which is greatest at q = 3/2.
    assert verdict.lower <= F(25, 8) <= verdict.upper


def test_the_stored_run_still_opens():
    run = READERS["run.json"](STORED / "run.json")
    assert (run.engine, run.options.gap, run.bounds) == ("exact", F(1, 10), (None, F(-13, 2)))
    assert [iteration.bound for iteration in run.iterations] == [F(-4099, 1024), F(-3201, 1024)]
    assert run.iterations[1].steps[1].point == (F(381, 128),)


@pytest.mark.parametrize("name", READERS)
def test_a_newer_version_is_refused_before_its_new_keys_are(name, saved):
    text = (STORED / name).read_text("utf-8")
    text = text.replace('"version": 1,', '"new": 0, "version": 2,')
    text = re.sub("(?m)^version = 1", "new = 0\nversion = 2", text)
    with pytest.raises(InputError, match="reads version 1, not 2; upgrade"):
        READERS[name](saved(name, text))
