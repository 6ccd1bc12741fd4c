"""Change any part of a certificate or of its problem: the checker refuses, or what it says is still true."""

from collections import Counter
from fractions import Fraction
from functools import cache
from random import Random

import pytest

from ddpref.exact.extensive import extensive_form
from ddpref.lp import convex, simplex
from ddpref.model.errors import InputError
from ddpref.proof.certificate import Refused
from ddpref.proof.checker import verify
from ddpref.runs.failures import Undecided
from ddpref.solving import solve
from random_lps import z3_minimum
from support import case
from tampering import tampered

NAMES = [
    "reservoir",
    "mixed-rows-max",
    "reservoir-random",
    "barely-infeasible",
    "degenerate",
    "ball",
    "exp-log",
]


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
    outcomes, rng = Counter(), Random(1)

    def trial(name):
        problem, (certificate, truth) = case(name), solved(name)
        try:
            if part == "problem":
                problem = tampered(problem, rng)
            else:
                certificate = tampered(certificate, rng)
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

    for _ in range(500):
        trial(rng.choice(NAMES))
    assert outcomes["refused"] >= 50 and outcomes["accepted"] >= 20, outcomes
