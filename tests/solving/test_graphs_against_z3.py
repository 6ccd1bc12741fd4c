"""Graphs, risk measures and missing recourse: every method gives what z3 finds on the unrolled tree."""

import json
from collections import Counter
from fractions import Fraction
from itertools import cycle, islice, product
from math import inf

import pytest

from ddpref import Options, load, solve, verify
from ddpref.exact.extensive import form_of
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range
from ddpref.runs.options import RULE_NAMES
from ddpref.solving import explanations
from random_graphs import DRAWS, problems
from random_lps import z3_minimum
from support import CASES
from z3_tree import optimum

ANSWERS = json.loads((CASES / "graphs" / "answers.json").read_text())
SMALL = [name for name in ANSWERS if name.startswith(("markov", "risk", "stranded"))]
WAYS = list(product(RULE_NAMES, ("backward", "forward")))


def assert_solves(problem, truth, options, **how):
    result = solve(problem, options, prove=True, **how)
    context = (result, options, how, problem)
    assert result.proved, context
    verdict = verify(problem, result.certificate)
    if abs(truth) == inf:
        assert result.status == "infeasible" and verdict.infeasible, context
    elif "engine" in how:
        assert verdict.lower <= truth <= verdict.upper <= verdict.lower + Fraction(1, 10**6), context
    else:
        assert (result.status, verdict.lower, verdict.upper) == ("optimal", truth, truth), context


def assert_every_method_solves(problem, truth, ways, is_stranded):
    assert_solves(problem, truth, Options(), method="extensive")
    for (rule, passes), how in product(ways, [{}, {"engine": "highs"}]):
        assert_solves(problem, truth, Options(rule, passes=passes, feasibility_cuts=is_stranded), **how)


@pytest.mark.parametrize("name", SMALL)
def test_a_case_gives_its_known_optimum_by_z3_and_by_every_method(name):
    problem = load(CASES / "graphs" / f"{name}.sof.json", risk=ANSWERS[name]["risk"])
    truth = Fraction(ANSWERS[name]["optimum"])
    assert optimum(problem) == truth
    assert_every_method_solves(
        problem, truth, WAYS if DRAWS > 1 else [("lml1", "backward")], "stranded" in name
    )


@pytest.mark.parametrize(("family", "count"), [("markov", 3), ("risk", 6), ("stranded", 10)])
def test_drawn_problems_agree_with_z3(family, count):
    """In a short run the rules and passes take turns."""
    seen, turns = Counter(), cycle(WAYS)
    for problem in problems(family, count):
        truth, ways = optimum(problem), list(islice(turns, len(WAYS) if DRAWS > 1 else 2))
        assert_every_method_solves(problem, truth, ways, family == "stranded")
        seen.update(problems=1, solves=1 + 2 * len(ways), graphs=not problem.is_chain)
        seen.update(averse=not problem.is_neutral, infeasible=abs(truth) == inf)
        if family == "stranded" and abs(truth) < inf:
            seen.update(stranded=solve(problem).status == "no_recourse")
    print(family, dict(seen))
    wanted = {"markov": ["graphs"], "risk": ["averse"], "stranded": ["infeasible", "stranded", "averse"]}
    assert all(seen[kind] >= 2 for kind in wanted[family]), seen


@pytest.mark.parametrize(
    ("how", "feasibility_cuts"),
    [({}, False), ({}, True), ({"engine": "highs"}, True), ({"method": "extensive"}, False)],
)
def test_a_conflict_cannot_hold_and_can_without_any_one_of_its_parts(monkeypatch, how, feasibility_cuts):
    conflicts, worded = [], explanations.infeasible

    def noted(problem, tree, conflict):
        conflicts.append((form_of(tree), conflict))
        return worded(problem, tree, conflict)

    def can_hold(form, rows, bounds):
        spans = dict.fromkeys(form.bounds, Range()) | bounds
        return z3_minimum(Form(Affine(), spans, tuple(row for row in form.rows if row.name in rows))) == 0

    monkeypatch.setattr(explanations, "infeasible", noted)
    for problem in problems("stranded", 8):
        solve(problem, Options(feasibility_cuts=feasibility_cuts), **how)
    for form, (rows, bounds) in conflicts:
        assert not can_hold(form, rows, bounds)
        assert all(can_hold(form, rows - {row}, bounds) for row in rows)
        assert all(can_hold(form, rows, bounds | {name: Range()}) for name in bounds)
    print(len(conflicts), "conflicts")
    assert len(conflicts) >= 2
