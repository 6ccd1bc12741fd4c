import sys
from fractions import Fraction

import pytest

from ddpcheck.cli import options
from ddpref.model.errors import InputError


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("my_rules", None)


def test_numbers_mean_what_was_typed():
    assert options.parse_number("0.1", "--gap") == Fraction(1, 10)
    assert [options.parse_bound(text) for text in (None, "none", "-1/3")] == [
        "derived",
        "none",
        Fraction(-1, 3),
    ]


@pytest.mark.parametrize("text", ["nan", "inf", "", "1e999999999", "1/0"])
def test_a_bad_number_names_its_flag(text):
    with pytest.raises(InputError, match="--bound"):
        options.parse_bound(text)


def test_a_misspelt_rule_gets_the_nearest():
    with pytest.raises(InputError, match='Did you mean "territory"'):
        options.parse_rule("teritory")


@pytest.mark.parametrize("text", ["my_rules:newest", "my_rules.py:newest"])
def test_a_rule_is_imported_from_the_working_directory(here, text):
    (here / "my_rules.py").write_text("def newest(cuts, points):\n    return {len(cuts) - 1}\n")
    assert options.parse_rule(text)("abc", []) == {2}
    assert sys.path[-1] == str(here)


@pytest.mark.parametrize(
    ("source", "text", "cause"),
    [
        ("", "my_rules:newest", 'has no function "newest"'),
        ("newest = 3", "my_rules:newest", 'has no function "newest"'),
        ("", "no_such_rules:newest", "No module named 'no_such_rules'"),
        ("def newest(:", "my_rules:newest", "SyntaxError.*line 1"),
        ("raise SystemExit(0)", "my_rules:newest", "SystemExit"),
        ("", "../my_rules:newest", "as module:function"),
    ],
)
def test_a_rule_that_cannot_be_imported_is_bad_input(here, source, text, cause):
    (here / "my_rules.py").write_text(source)
    with pytest.raises(InputError, match=cause):
        options.parse_rule(text)


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"ddpcheck\[plot\].* -m pip install matplotlib"):
        options.require_extra("plot", "--plot")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("problem.toml", "also an input"),
        ("link.toml", "also an input"),
        ("run.json", "also the file for --run"),
        (".", "is a directory"),
        ("missing/cuts.json", "there is no directory"),
    ],
)
def test_an_output_that_would_lose_something_is_refused(here, name, cause):
    (here / "problem.toml").touch()
    (here / "link.toml").symlink_to("problem.toml")
    with pytest.raises(InputError, match=cause):
        options.check_outputs({"--run": here / "run.json", "--cuts": here / name}, ["problem.toml"])


def test_the_prices_of_a_built_in_problem_are_an_input_too(here):
    (here / "prices.csv").touch()
    with pytest.raises(InputError, match="also an input"):
        options.check_outputs({"--cuts": here / "prices.csv"}, ["portfolio:prices=prices.csv,n=2"])
