"""Run `verify` under both checkers. For a longer run, set DDPCHECK_DRAWS."""

import json
from decimal import Decimal
from fractions import Fraction

import pytest

from commands import run
from ddpcheck.lean import building
from ddpref.formats.files import read_json
from ddpref.model.numbers import rational
from tampering import tampered

BUILT = building.SOURCES / ".lake" / "build" / "bin" / "check"


@pytest.fixture(autouse=True)
def built_program(monkeypatch, tmp_path):
    """The program that `make proofs` has just built stands in for the one in the user's cache."""
    monkeypatch.setattr(building, "program", lambda _: BUILT)
    monkeypatch.chdir(tmp_path)


def agreed(*words):
    """The exit status, and who read the problem. The two reports are the same but for their wording."""
    python, lean = (run("verify", *words, "--json", "--checker", name) for name in ("python", "lean"))
    if lean.status == 3 and "nonlinear convex term" in lean.err:
        return 3, "nobody"
    reports = [{**each.json, "message": bool(each.json.get("message"))} for each in (python, lean)]
    assert (python.status, reports[0]) == (lean.status, reports[1]), (python, lean)
    return lean.status, "Lean" if "by itself" in lean.err else "Python"


def changed(path, rng, key=None):
    """A copy of a JSON file, with one change anywhere in it or under one key."""
    value = _exact(read_json(path))
    value = {**value, key: tampered(value[key], rng)} if key else tampered(value, rng)
    with open(copy := f"changed.{path}", "w", encoding="utf-8") as file:
        json.dump(value, file, default=str)
    return copy


def _exact(value):
    if isinstance(value, dict):
        return {key: item if _is_name(key, item) else _exact(item) for key, item in value.items()}
    if isinstance(value, list):
        return tuple(map(_exact, value))
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else Fraction(0)
    is_number = isinstance(value, str) and value.lstrip("-").replace("/", "").isdigit()
    return rational(value) if is_number else value


def _is_name(key, value):
    """A node can be called "2"."""
    return key in ("nodes", "subproblem", "name") and not isinstance(value, dict)
