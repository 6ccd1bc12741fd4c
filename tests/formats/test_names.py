"""A user's name stays text in everything that the commands print and write."""

import csv
import json
from pathlib import Path

import highspy
import pytest

from commands import run
from ddpref import Model, load, write_problem

NAMES = [
    "[bold red]x[/]",
    "\x1b[2J\x07\u202e\x9b\x7f\u2028\U000e0001",
    '=1+1,"a";b',
    "a\r\nENDATA\nEnd",
    r"$\frac{$ <b>&",
    "../`a` $(b) {0} %s",
    "a|b.1/2: 3",
    " '@\u0301 ",
]


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_a_name_survives_every_output(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = Model(name=name)
    for t, price in enumerate([1, 3]):
        stage = model.stage(name + "x" * t)
        stock, order = stage.state(name, initial=0, lower=0, upper=9), stage.variable(name, lower=0)
        stage.require(stock.outgoing == stock.incoming + order - stage.random(name * 2, [2]), name=name)
        stage.cost(price * order)
    write_problem(model.problem(), "a.toml")
    ran = [run("convert", "a.toml", target) for target in ("a.sof.json", "a.mps", "a.lp")]
    ran += [
        run("solve", "a.toml", "--cuts", "cuts.csv", "--certificate", "proof.json", "--run", "run.json"),
        run("solve", "a.sof.json", "--cuts", "cuts.json"),
        run("verify", "a.sof.json", "proof.json"),
        run("audit", "a.toml", "cuts.csv"),
        run("audit", "a.toml", "cuts.json"),
    ]
    assert [each.status for each in ran] == [0] * len(ran)
    texts = [
        *(each.out + each.err for each in ran),
        *(path.read_text("utf-8") for path in tmp_path.iterdir()),
    ]
    assert all(text.replace("\n", "").isprintable() for text in texts)
    assert load("a.toml") == load("a.sof.json") == model.problem()
    with open("cuts.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert all(cell[0] not in "=+-@" for cell in [*header, *(row[0] for row in rows)])
    for path in ("a.mps", "a.lp"):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(path)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(4)  # all four units are bought at the price 1


FORGED = "a\nForged"


def troubled(path, need=2, most=9, price=3, again=0):
    """Every name holds a line of its own. The second node needs stock, which only the first can buy."""
    model = Model(name=FORGED, risk="worst")
    first, second = model.node(FORGED), model.node(FORGED + "2")
    first.cost(first.state(FORGED, initial=0, lower=0, upper=most).outgoing)
    stock = second.state(FORGED, lower=0, upper=most)
    short = second.variable(FORGED + "3", lower=0, upper=None if price else 0)
    second.require(stock.incoming + short >= second.random(FORGED + "4", [1, need]), name=FORGED)
    second.cost(price * short - again * stock.incoming)
    for source, target, weight in [(None, first, 1), (first, second, 1), (second, second, again)]:
        model.edge(source, target, weight)
    write_problem(model.problem(), path)
    return path


def test_a_name_starts_no_line_in_any_report_of_a_fault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cuts = [{"node": FORGED, "single_cuts": [{"intercept": 99, "coefficients": {FORGED: 1}}]}]
    Path("cuts.json").write_text(json.dumps(cuts))
    Path("forging.py").write_text(
        f"cut = lambda _: {{'lower': 0, 'cuts': {cuts}}}\n"
        f"stray = lambda _: {{'lower': 0, 'cuts': [{{'node': {FORGED * 2!r}}}]}}\n"
        f"skip = lambda _: {{'unsupported': {FORGED!r}}}"
    )
    right = troubled(f"{FORGED}.toml")
    commands = [
        ("solve", troubled("infeasible.toml", need=10, price=0)),
        ("solve", troubled("stuck.toml", price=0)),
        ("solve", troubled("unbounded.toml", price=-1)),
        ("solve", troubled("endless.toml", most=None, again=0.5), "--max-iterations", 2),
        ("solve", right, "--risk", f"{FORGED}9=worst"),
        ("solve", right, "--engine", FORGED),
        ("solve", f"{FORGED}.json"),
        ("convert", right, f"{FORGED}.sof.json"),
        ("convert", right, f"{FORGED}.mps"),
        ("audit", right, "cuts.json", "--certificate", f"{FORGED}.proof"),
        ("verify", right, f"{FORGED}.proof", "--cuts", "cuts.json"),
        ("verify", "stuck.toml", f"{FORGED}.proof", "--cuts", "cuts.json"),
        ("claims", "stuck.toml", "--only", "convergence", "--select", "none"),
        *(
            ("test", "--solver", f"forging:{f}", "--problem", right, "--out", FORGED)
            for f in ("cut", "stray", "skip")
        ),
    ]
    for words in commands:
        ran = run(*words)
        assert "Forged" in ran.out + ran.err and "\nForged" not in ran.out + ran.err, words
