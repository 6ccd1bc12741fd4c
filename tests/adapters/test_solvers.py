"""The adapters and the manual's examples, against the real solvers. Each test skips without its solver.

SDDP.jl is looked for in the `julia` on PATH, and msppy in the Python that runs the tests.
"""

import json
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction
from importlib.util import find_spec
from pathlib import Path

import pytest

from commands import run
from support import CASES, ROOT
from test_docs import BLOCK, run_examples

PAGE = (ROOT / "docs" / "adapters.md").read_text(encoding="utf-8")
LINEAR_FAMILIES = ["linear", "stochastic", "markov", "risk", "cyclic"]
CONVERTED = [
    "reservoir.sof.json",
    "mixed-rows-max.sof.json",
    "faults/two-prices.toml",
    "faults/dam-discount.toml",
    "graphs/markov-10.sof.json",
]
CYCLE = """
cycle.discount = 0.5
states.stock = { initial = 0, lower = 0, upper = 10 }
[[stages]]
data.price = [1, 3]
variables.order.lower = 0
cost = "price*order"
constraints = ["stock.out == stock.in + order - 4"]
"""
TRAIN_AND_LOAD = """
using SDDP
import HiGHS, JSON
SDDP.Random.seed!(0)
bounds = map(ARGS) do name
    trained, loaded = (first(SDDP.read_from_file("$name.sof.json")) for _ in 1:2)
    foreach(model -> set_optimizer(model, HiGHS.Optimizer), (trained, loaded))
    SDDP.train(trained; iteration_limit = 150, print_level = 0)
    SDDP.read_cuts_from_file(loaded, "$name.cuts.json"; node_name_parser = (_, node) -> node)
    return [SDDP.calculate_bound(trained), SDDP.calculate_bound(loaded)]
end
println(JSON.json(bounds))
"""
DAM = """
using SDDP
import HiGHS
model = SDDP.LinearPolicyGraph(; stages = 3, lower_bound = 0.0, optimizer = HiGHS.Optimizer) do sp, t
    @variable(sp, 0 <= volume <= 60, SDDP.State, initial_value = 30)
    @variable(sp, 0 <= hydro <= 45)
    @variable(sp, inflow)
    @constraint(sp, volume.out <= volume.in + inflow - hydro)
    @stageobjective(sp, t * (45 - hydro))
    SDDP.parameterize(value -> fix(inflow, value), sp, [10.0, 40.0])
end
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def msppy():
    if not (find_spec("msppy") and find_spec("gurobipy")):
        pytest.skip("msppy or gurobipy is not installed")
    return saved("msppy", sys.executable, "adapter.py")


@pytest.fixture
def sddp():
    if not has_packages("SDDP", "HiGHS", "JSON"):
        pytest.skip("there is no julia with SDDP, HiGHS and JSON")
    return saved("sddp.jl", "julia", "adapter.jl")


def has_packages(*names):
    probe = "print(all(!isnothing, Base.find_package.(ARGS)))"
    return shutil.which("julia") and output_of("julia", "-e", probe, *names) == "true"


def saved(name, interpreter, file):
    Path(file).write_text(run("adapter", name).out, encoding="utf-8")
    return shlex.join([interpreter, file])


def output_of(*words):
    ran = subprocess.run(words, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def julia_of(page):
    return "".join(body for language, body in BLOCK.findall(page) if language == "julia")


def report_on(solver, family, *flags):
    words = ("--solver", solver, "--family", family, "--examples", 0, "--timeout", 300, "--json")
    return run("test", *words, *flags).json


def edit(file, old, new):
    text = Path(file).read_text(encoding="utf-8")
    assert text.count(old) == 1
    Path(file).write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("family", LINEAR_FAMILIES)
@pytest.mark.parametrize("solver", ["sddp", "msppy"])
def test_a_solver_passes_the_pointed_problems(solver, family, request):
    # On a cycle with Markov states, msppy's gap stays open.
    flags = [] if (solver, family) == ("msppy", "cyclic") else ["--require-gap"]
    report = report_on(request.getfixturevalue(solver), family, *flags)
    assert report["passed"], report
    assert report["checked"]["cuts"] >= report["problems"] / 2


def test_sddp_passes_the_pointed_convex_problems(sddp):
    if not has_packages("Ipopt"):
        pytest.skip("there is no Ipopt")
    assert report_on(sddp, "convex")["passed"]


@pytest.mark.parametrize(("solver", "flag"), [("sddp", "--multi-cut"), ("msppy", "--indirect")])
def test_the_other_method_passes_under_risk(solver, flag, request):
    assert report_on(f"{request.getfixturevalue(solver)} {flag}", "risk", "--require-gap")["passed"]


def test_the_measures_of_sddp_fail_when_the_adapter_does_not_keep_the_discount(sddp):
    edit("adapter.jl", "measure(parts) = KeepDiscount(", "measure(parts) = (")
    assert "cuts" in [failure["check"] for failure in report_on(sddp, "risk")["failures"]]


def test_ipopt_fails_on_repeated_equalities_without_the_option(sddp):
    if not has_packages("Ipopt"):
        pytest.skip("there is no Ipopt")
    run_examples(PAGE)
    assert report_on(sddp, "convex", "--problem", "repeated.toml")["passed"]
    edit("adapter.jl", ', "perturb_always_cd" => "yes"', "")
    failures = report_on(sddp, "convex", "--problem", "repeated.toml")["failures"]
    assert [failure["check"] for failure in failures] == ["bounds"]


def test_sddp_passes_with_equal_outcomes_and_a_start_beyond_the_bounds(sddp):
    stages = 'repeat = 2\ncost = "x.out + w"\noutcomes.w = [10, 10]\nprobabilities = [0.75, 0.25]\n'
    Path("equal.toml").write_text(f"states.x = {{ initial = 9, lower = 0, upper = 1 }}\n[[stages]]\n{stages}")
    assert report_on(sddp, "stochastic", "--problem", "equal.toml", "--require-gap")["passed"]


def test_the_cuts_of_msppy_fail_when_the_adapter_leaves_the_discount_out(msppy):
    edit("adapter.py", "cuts(model, start, graph.discounts[name])", "cuts(model, start, 1)")
    assert [failure["check"] for failure in report_on(msppy, "stochastic")["failures"]] == ["cuts"]


def test_a_random_first_stage_may_earn_more_than_the_bound_on_what_follows_it(msppy):
    stage = '[[stages]]\ncost = "x.out + prize"\noutcomes.prize = [500, 700]\n'
    states = "[states]\nx = { initial = 0, lower = 0, upper = 1 }\n"
    Path("prize.toml").write_text(f'sense = "max"\n{states}{stage}[[stages]]\ncost = "x.in"\n')
    assert report_on(msppy, "stochastic", "--problem", "prize.toml", "--require-gap")["passed"]


def test_sddp_has_the_faults_that_the_manual_shows(sddp):
    run_examples(PAGE)
    assert output_of("julia", "-e", julia_of(PAGE) + 'print("all shown")').endswith("all shown")


def test_msppy_has_the_faults_that_the_manual_shows(msppy):
    run_examples(PAGE)
    output_of(sys.executable, "msppy_faults.py")
    assert Path("forward_1.lp").exists()  # the stage that it called infeasible


def test_the_recipe_for_an_audit_gives_valid_cuts(sddp):
    output_of("julia", "-e", DAM + julia_of((ROOT / "docs" / "auditing.md").read_text(encoding="utf-8")))
    ran = run("audit", "model.sof.json", "cuts.json")
    assert (ran.status, ran.out.split(" (")[0]) == (0, "200 cuts: 200 valid, 0 invalid, 0 undecided")


def test_sddp_reads_our_problems_and_our_cuts(sddp):
    Path("cycle.toml").write_text(CYCLE)
    optima = []
    for number, path in enumerate([*(CASES / name for name in CONVERTED), "cycle.toml"]):
        assert run("convert", path, f"{number}.sof.json").status == 0
        flags = ("--engine", "highs", "--prove", "--cuts", f"{number}.cuts.json", "--json")
        optima.append(float(Fraction(run("solve", path, *flags).json["lower"])))
    bounds = json.loads(output_of("julia", "-e", TRAIN_AND_LOAD, *map(str, range(len(optima)))))
    assert bounds == [pytest.approx([optimum, optimum], rel=1e-5) for optimum in optima]
