"""Change any part of a certificate or of its problem: the checker refuses, or what it says is still true."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddpref.exact.extensive import extensive_form
from ddpref.lp import convex, simplex
from ddpref.model.errors import InputError
from ddpref.proof.certificate import Refused
from ddpref.proof.checker import verify
from ddpref.runs.failures import Undecided
from ddpref.solving import solve
from random_lps import z3_minimum
from support import case

NAMES = [
    "reservoir",
    "mixed-rows-max",
    "reservoir-random",
    "barely-infeasible",
    "degenerate",
    "ball",
    "exp-log",
]
STEPS = [Fraction(sign, 10**digits) for sign in (1, -1) for digits in (0, 3, 30)]


def tampered(value, draw):
    """The value with one change, at a place of any depth."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + draw(st.sampled_from([1, -1]))
    if isinstance(value, Fraction):
        return draw(st.sampled_from([*(value + step for step in STEPS), -value, 2 * value, Fraction(0)]))
    if isinstance(value, str):
        return {"min": "max", "max": "min"}.get(value, value + "?")
    if value is None:
        return Fraction(draw(st.integers(-5, 5)))
    if dataclasses.is_dataclass(value):
        names = [
            field.name
            for field in dataclasses.fields(value)
            if field.init and getattr(value, field.name) not in ((), {}, "")
        ]
        if not names:
            return value
        name = draw(st.sampled_from([name for name in names if name not in ("name", "description")] or names))
        is_lifted = name in ("lower", "upper") and draw(st.booleans())
        return dataclasses.replace(
            value, **{name: None if is_lifted else tampered(getattr(value, name), draw)}
        )
    if not value:
        return value
    is_record = hasattr(value, "_fields") or len(set(map(type, value))) > 1
    change = draw(st.sampled_from(["deeper"] * 10 + ["drop", "copy"] * (not is_record)))
    keys = list(value) if isinstance(value, Mapping) else range(len(value))
    key, other = draw(st.sampled_from(keys)), draw(st.sampled_from(keys))
    items = {k: value[k] for k in keys if k != key or change != "drop"}
    if change != "drop":
        items[key] = value[other] if change == "copy" else tampered(value[key], draw)
    if isinstance(value, Mapping):
        return items
    return type(value)(*items.values()) if hasattr(value, "_fields") else tuple(items.values())


def enclosure(problem):
    """Around the optimum of the minimising form, by z3 where it is linear."""
    form = extensive_form(problem)
    if problem.is_linear:
        least = z3_minimum(form)
        return least, least
    minimum = convex.minimise(form, simplex.Warm(), Fraction(1, 10**6))
    return (minimum.lower, minimum.upper) if minimum.status == "optimal" else (minimum.status,) * 2


@cache
def solved(name):
    return solve(case(name)).certificate, enclosure(case(name))


def assert_true(problem, verdict, low, high):
    if verdict.infeasible:
        assert low == "infeasible"
        return
    bound, cost = (side and problem.sign * side for side in (verdict.lower, verdict.upper)[:: problem.sign])
    assert bound is None or high == "infeasible" or (high != "unbounded" and bound <= high)
    assert cost is None or low == "unbounded" or (low != "infeasible" and cost >= low)


@pytest.mark.parametrize("part", ["certificate", "problem"])
def test_the_checker_refuses_or_stays_true(part):
    outcomes = Counter()

    @settings(max_examples=500, deadline=None, database=None, derandomize=True)
    @given(st.sampled_from(NAMES), st.data())
    def trial(name, data):
        problem, (certificate, truth) = case(name), solved(name)
        try:
            if part == "problem":
                problem = tampered(problem, data.draw)
            else:
                certificate = tampered(certificate, data.draw)
        except (InputError, TypeError, ValueError, IndexError):
            # The change left something that cannot even be built.
            return
        try:
            verdict = verify(problem, certificate)
        except Refused:
            outcomes["refused"] += 1
        else:
            outcomes["accepted"] += 1
            try:
                assert_true(problem, verdict, *(enclosure(problem) if part == "problem" else truth))
            except Undecided:
                outcomes["accepted"] -= 1

    trial()
    assert outcomes["refused"] >= 50 and outcomes["accepted"] >= 20, outcomes
