from dataclasses import replace
from fractions import Fraction as F

import pytest

from ddpref import InputError, Options, load, solve, verify
from ddpref.exact import ddp
from ddpref.model import clock
from ddpref.model.cuts import Cut
from support import case

ENGINES = ["exact", "highs"]
OPTIMUM = F(3655, 4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("reason", "said"), [(KeyboardInterrupt, "Interrupted"), (clock.TimeUp, "time limit")]
)
def test_an_early_end_keeps_proved_bounds(engine, reason, said):
    def stop(number, *_):
        raise reason

    result = solve(case("reservoir"), engine=engine, prove=True, progress=stop)
    assert (result.status, result.iterations, result.proved) == ("limit", 1, True)
    assert result.lower < OPTIMUM < result.upper and said in result.message
    assert verify(case("reservoir"), result.certificate).lower == result.lower


@pytest.mark.parametrize("method", ["ddp", "extensive"])
def test_a_limit_before_any_bound_gives_none(method):
    result = solve(load("inventory:T=24"), Options(time_limit=1e-9), method=method)
    assert (result.status, result.lower, result.upper, result.proved) == ("limit", None, None, False)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_wide_gap_ends_the_run_early(engine):
    full, early = (
        solve(load("inventory:T=12"), Options(gap=gap), engine=engine, prove=True) for gap in (None, 5)
    )
    assert early.status == "within_gap" and 0 < early.gap <= 5
    assert early.iterations < full.iterations


def test_progress_gets_the_best_bounds_in_the_problems_own_sense():
    seen = []
    result = solve(case("mixed-rows-max"), progress=lambda number, _, *sides: seen.append(sides))
    lowers, uppers = map(list, zip(*seen, strict=True))
    assert lowers == sorted(lowers) and uppers == sorted(uppers, reverse=True)
    assert seen[-1] == (result.lower, result.upper) == (F(-6137, 195),) * 2


@pytest.mark.parametrize("method", ["ddp", "extensive"])
def test_floating_point_is_not_proved_unless_asked(method):
    result = solve(case("reservoir"), engine="highs", method=method)
    assert not (result.lower_proved or result.upper_proved or result.certificate)
    assert abs(result.lower - OPTIMUM) < 1e-6


def test_a_side_that_the_checker_refuses_is_not_called_proved(monkeypatch):
    honest = ddp.Engine.certificate

    def forged(engine):
        certificate = honest(engine)
        [first], *later = certificate.cuts
        raised = replace(first, cut=Cut(first.cut.intercept + 1, first.cut.slope))
        return replace(certificate, cuts=((raised,), *later))

    monkeypatch.setattr(ddp.Engine, "certificate", forged)
    result = solve(case("reservoir"))
    assert (result.status, result.lower_proved, result.upper_proved) == ("limit", False, True)
    assert "Not proved" in result.message and not result.certificate.cuts


def test_options_take_numbers_as_typed():
    assert Options(gap=0.1, bound=-2.3) == Options(gap=F(1, 10), bound=F(-23, 10))


@pytest.mark.parametrize(
    "options",
    [
        {"select": "lm1"},
        {"passes": "both"},
        {"lp": "z3"},
        {"gap": -1},
        {"bound": "low"},
        {"max_iterations": 0},
        {"time_limit": 0},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        Options(**options)


def test_an_unknown_engine_is_refused_with_the_nearest():
    with pytest.raises(InputError, match='Did you mean "highs"'):
        solve(case("reservoir"), engine="high")
