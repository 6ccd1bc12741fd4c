import time

import pytest
from hypothesis import strategies as st

from ddpcheck.campaigns.search import search

NUMBERS = st.integers(0, 10**6)


def kinds(number):
    return ["large"] * (number > 1000) + ["huge"] * (number > 50_000)


def test_each_kind_of_failure_is_shrunk_apart():
    assert search(NUMBERS, kinds, examples=50, seed=0) == {"large": 1001, "huge": 50_001}


def test_known_failures_are_not_shrunk():
    assert search(NUMBERS, kinds, examples=50, seed=0, known={"large"}) == {"huge": 50_001}


def drawn(seed, failures=lambda number: []):
    seen = []

    def examine(number):
        seen.append(number)
        return failures(number)

    search(NUMBERS, examine, examples=40, seed=seed, still_fails=lambda n, kind: kind in kinds(n))
    return seen


def test_it_examines_as_many_distinct_cases_as_asked_even_after_a_failure():
    seen = drawn(0, kinds)
    assert len(seen) == len(set(seen)) == 40


def test_the_seed_decides_the_cases():
    assert drawn(1) == drawn(1) != drawn(2)


def test_a_strategy_that_runs_dry_ends_the_search():
    assert search(st.booleans(), lambda flag: ["set"] * flag, examples=50, seed=0) == {"set": True}


def test_shrinking_ends_at_its_time_limit_with_a_case_that_fails():
    def slow(number, kind):
        time.sleep(0.02)
        return kind in kinds(number)

    found = search(NUMBERS, kinds, examples=50, seed=0, still_fails=slow, shrink_seconds=0.01)
    assert found["huge"] > 50_001


def test_an_exception_ends_the_search_unshrunk():
    calls = []

    def broken(number):
        calls.append(number)
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        search(NUMBERS, broken, examples=50, seed=0)
    assert len(calls) == 1


def test_it_leaves_nothing_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    search(NUMBERS, kinds, examples=5, seed=0)
    assert not list(tmp_path.iterdir())
