"""A user's name stays text in everything that the commands print and write."""

import csv

import highspy
import pytest

from commands import run
from ddpref import Model, load, write_problem

NAMES = [
    "[bold red]x[/]",
    "\x1b[2J\x07\u202e",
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
    assert all((each.out + each.err).replace("\n", "").isprintable() for each in ran)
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
