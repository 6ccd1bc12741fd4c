from commands import run
from ddpref.formats import read_problem
from ddpref.instances import load
from support import CASES, case


def test_a_problem_goes_to_toml_and_back_unchanged(tmp_path):
    toml, sof = tmp_path / "a.toml", tmp_path / "a.sof.json"
    assert "every number exact" in run("convert", CASES / "exp-log.sof.json", toml).out
    assert run("convert", toml, sof, "--json").json == {"written": str(sof), "changes": [], "relaxed": False}
    assert read_problem(sof) == case("exp-log")


def test_rounded_numbers_are_listed(tmp_path):
    ran = run("convert", "reservoir:T=30", tmp_path / "a.sof.json", "--json")
    assert (ran.status, len(ran.json["changes"])) == (0, 29)
    assert 'stage "2": 1/3 was rounded to 0.3333333333333333' in ran.err
    assert "and 9 more" in ran.err
    assert read_problem(tmp_path / "a.sof.json") == load("reservoir:T=30")


def test_the_input_is_never_overwritten(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text("[stages] # a comment")
    assert run("convert", path, path).status == 2
    assert path.read_text() == "[stages] # a comment"


def test_bad_input_gives_status_2_and_no_file(tmp_path):
    ran = run("convert", "smoothing", tmp_path / "a.mps")
    assert (ran.status, list(tmp_path.iterdir())) == (2, [])
    assert "linear" in ran.err
