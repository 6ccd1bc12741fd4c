from hypothesis import strategies as st

from ddpcheck.campaigns.drawing import drawn

NUMBERS = st.integers(0, 10**6)


def test_it_gives_as_many_distinct_cases_as_asked_with_the_simplest_first():
    numbers = drawn(NUMBERS, examples=40, seed=0)
    assert len(numbers) == len(set(numbers)) == 40
    assert numbers[0] == 0


def test_the_seed_decides_the_cases():
    first, again, other = (drawn(NUMBERS, examples=40, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_a_strategy_that_runs_dry_gives_what_it_has():
    assert drawn(st.booleans(), examples=50, seed=0) == [False, True]


def test_it_leaves_nothing_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn(NUMBERS, examples=5, seed=0)
    assert not list(tmp_path.iterdir())
