"""Each claim holds on the sound engine, and is refuted once a fault is planted."""

from dataclasses import replace
from fractions import Fraction

import pytest

from ddpcheck import Campaign, Scope, judge
from ddpcheck.campaigns import witnesses
from ddpcheck.claims import trial, truth
from ddpcheck.claims.ledger import CLAIMS
from ddpcheck.claims.pinned import PINS
from ddpref.certifying import engine as highs
from ddpref.exact import policy, selection, stage
from ddpref.model.cuts import Cut
from ddpref.model.expressions import constant
from ddpref.model.problem import Problem
from support import case


def changed_cuts(change):
    def plant(patch):
        sound = policy.combined
        patch.setattr(policy, "combined", lambda *arguments: (change(sound(*arguments)[0]), ()))

    return plant


def changed_slopes(change):
    def plant(patch):
        sound = stage._slopes
        patch.setattr(stage, "_slopes", lambda *arguments: change(sound(*arguments)))

    return plant


def as_lml1(rule):
    return lambda patch: patch.setitem(selection.RULES, "lml1", rule)


def early_stop(patch):
    patch.setattr(trial, "is_closed", lambda iteration, gap: True)
    patch.setattr(trial, "is_stable", lambda run: True)


def concave_truth(patch):
    def value(self, t, state):
        return truth.Value(*[-sum(x * x for x in state)] * 2)

    patch.setattr(truth.Truth, "cost_to_go", value)


def all_useless_cuts_at_once(patch):
    def useful(cuts, kept, domain):
        return {i for i in kept if selection._rises_above(cuts[i], [cuts[j] for j in kept if j != i], domain)}

    patch.setattr(selection, "useful", useful)


def in_highs(problem=lambda problem: problem, **options):
    def plant(patch):
        sound = highs.Engine
        patch.setattr(highs, "Engine", lambda given, usual: sound(problem(given), replace(usual, **options)))

    return plant


def dearer(problem):
    last = replace(problem.stages[-1], cost=problem.stages[-1].cost + constant("0.01"))
    return Problem(problem.sense, problem.initial, (*problem.stages[:-1], last))


negated = changed_cuts(lambda cut: Cut(cut.intercept, tuple(-slope for slope in cut.slope)))
a_hair_high = changed_cuts(lambda cut: Cut(cut.intercept + Fraction(1, 10**30), cut.slope))
loose = changed_cuts(lambda cut: Cut(cut.intercept - 1, cut.slope))
newest_only = as_lml1(lambda cuts, points: [len(cuts) - 1])
oldest_only = as_lml1(lambda cuts, points: [0])
all_but_newest = as_lml1(lambda cuts, points: range(len(cuts) - 1))
newest_among_equals = as_lml1(lambda cuts, points: {max(selection.highest(cuts, x)) for x in points})
one_slope = changed_slopes(lambda slopes: replace(slopes, vertices=slopes.vertices[:1]))
extra_slope = changed_slopes(
    lambda slopes: replace(slopes, vertices=(*slopes.vertices, (Fraction(999),) * 2))
)
extra_ray = changed_slopes(lambda slopes: replace(slopes, rays=((Fraction(1), Fraction(0)),)))

FORWARD = {"passes": "forward", "bound": "none"}
FAULTS = [
    ("subdifferential", negated, {}),
    ("subdifferential", one_slope, {}),
    ("subdifferential", extra_slope, {}),
    ("subdifferential", extra_ray, {}),
    ("convex-and-finite", concave_truth, {}),
    ("cut-validity", negated, {}),
    ("cut-validity", a_hair_high, {}),
    ("h2", newest_only, {}),
    ("h2-as-used", newest_only, {}),
    ("h2-as-used", oldest_only, {}),
    ("max-at-trial-points", newest_only, {}),
    ("no-fall-when-below", newest_only, FORWARD),
    ("figure-1", newest_among_equals, {}),
    ("one-cut-a-point", as_lml1(selection.keep_all), FORWARD | {"select": "lml1"}),
    ("usefulness", all_useless_cuts_at_once, {"select": "none", "usefulness": True}),
    ("finite-cuts", as_lml1(lambda cuts, points: []), FORWARD),
    ("last-stage-exact", loose, {}),
    ("last-stage-exact", all_but_newest, FORWARD),
    ("tight-in-the-limit", early_stop, {}),
    ("convergence", early_stop, {}),
    ("convergence", a_hair_high, {}),
    ("convergence", newest_only, {}),
    ("finite-termination", early_stop, {}),
    ("finite-termination", newest_only, {}),
    ("finite-termination", oldest_only, {}),
    ("engines-agree", in_highs(dearer), {}),
    ("engines-agree", in_highs(dearer), FORWARD),
    ("engines-agree", in_highs(passes="forward"), {}),
    ("engines-agree", in_highs(select="none"), FORWARD),
]


@pytest.mark.parametrize(("claim", "plant", "changes"), FAULTS, ids=[claim for claim, _, _ in FAULTS])
def test_a_planted_fault_refutes_the_claim(claim, plant, changes, monkeypatch):
    scope = Scope(**{"select": "lml1", "passes": "backward", "only": [claim]} | changes)
    [sound] = judge(case("lower-bound-falls"), scope).rows.values()
    plant(monkeypatch)
    [faulty] = judge(case("lower-bound-falls"), scope).faults
    assert (sound.verdict, faulty.verdict) == ("holds", "refuted")
    assert faulty.witness.message


def test_every_claim_is_seen_to_fail_here_or_on_a_pinned_witness():
    assert {claim for claim, _, _ in FAULTS} | {pin.claim for pin in PINS} == set(CLAIMS)


def test_a_campaign_catches_the_constraints_term_left_out_of_a_convex_slope(monkeypatch):
    sound = stage.Stages._solve

    def solve(self, t, outcome, state, later, tolerance, limits):
        answer, form = (
            sound(self, t, outcome, state, later, tolerance, limits),
            self.problem.branches[t][outcome].form,
        )
        if answer.cut is None:
            return answer
        slope = list(answer.cut.slope)
        for plane, multiplier in answer.multipliers.planes:
            if plane.epigraph.startswith("#in:"):
                row = form.curves[plane.epigraph].row(plane.slope, plane.intercept)
                slope = [
                    s + multiplier * row.terms.get(x, 0) for s, x in zip(slope, form.incoming, strict=True)
                ]
        return replace(
            answer, cut=Cut(answer.cut(state) - Cut(Fraction(0), tuple(slope))(state), tuple(slope))
        )

    monkeypatch.setattr(stage.Stages, "_solve", solve)
    monkeypatch.setattr(witnesses, "SHRINK_SECONDS", 0)
    scope = Scope("lml1", passes="backward", only=["cut-validity"])
    [fault] = Campaign(scope, "convex", examples=12, pinned=False).run().faults
    assert "passes Q_" in fault.witness.message
    assert judge(case("ball"), scope).faults


def test_a_fault_in_the_average_over_outcomes_is_caught(monkeypatch):
    scope = Scope("lml1", passes="backward", only=["cut-validity", "last-stage-exact"])
    assert not judge(case("reservoir-random"), scope).refuted
    monkeypatch.setattr(policy, "combined", lambda problem, node, cuts, state: (cuts[0], ()))
    assert len(judge(case("reservoir-random"), scope).faults) == 2
