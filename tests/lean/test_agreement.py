"""The two checkers accept the same certificates, true or changed, and prove the same by them."""

import json
from collections import Counter
from random import Random

import pytest

from commands import run
from ddpcheck import strategies
from ddpcheck.campaigns.drawing import drawn
from ddpref import Options, load, solve, write_problem
from ddpref.formats.certificates import write_certificate
from ddpref.formats.cuts import write_cuts
from ddpref.formats.files import read_json
from ddpref.formats.risk import risk_text
from ddpref.runs import trees
from random_graphs import DRAWS, problems
from support import CASES, PUBLIC
from two_checkers import agreed, built_program, changed  # noqa: F401

CHANGES = 12
OPTIONS = Options(max_iterations=4, feasibility_cuts=True)


def family(name, count):
    if name in ("stranded", "open"):
        return problems(name, count)
    return drawn(getattr(strategies, f"{name}_problems")(), examples=count * DRAWS + 3, seed=1)[3:]


def written(problem, suffix):
    """The arguments that name the problem in a file, and the problem that they give."""
    write_problem(problem, path := f"problem.{suffix}")
    measures = {name: risk_text(risk) for name, risk in problem.risk.items()}
    flags = [word for name, text in measures.items() for word in ("--risk", f"{name}={text}")]
    return path, flags, load(path, risk=measures)


@pytest.mark.parametrize("name", ["linear", "stochastic", "markov", "risk", "cyclic", "stranded", "open"])
def test_on_the_certificates_of_solves(name, monkeypatch):
    seen, rng, tree_size = Counter(), Random(name), trees.tree_size
    for number, drawn_problem in enumerate(family(name, 8)):
        # A tree that is taken for large gets points and rays, and a small one a plan.
        monkeypatch.setattr(trees, "tree_size", rng.choice([tree_size, lambda *_: trees.ENDLESS]))
        path, flags, problem = written(drawn_problem, "sof.json" if number % 4 else "toml")
        certificate = solve(problem, OPTIONS, engine=rng.choice(["exact", "highs"]), prove=True).certificate
        if certificate is None:
            continue
        write_certificate(certificate, "proof.json")
        status, reader = agreed(path, "proof.json", *flags)
        assert status == 0
        seen.update(["true", f"read by {reader}"])
        parts = [key for key, part in read_json("proof.json").items() if isinstance(part, list) and part]
        seen.update(parts)
        for _ in range(CHANGES):
            files = [path, changed("proof.json", rng, rng.choice([None, *parts, *parts[1:]]))]
            if number % 4 and rng.random() < 0.25:
                files = [changed(path, rng, rng.choice(["root", "nodes", "subproblems"])), "proof.json"]
            seen[agreed(*files, *flags)[0]] += 1
    print(name, dict(seen))
    assert min(seen[key] for key in ("true", "read by Lean", "read by Python", 0, 1)) >= 1, seen


def audited(path, cuts, flags, rng, seen, changes):
    if run("audit", path, cuts, *flags, "--certificate", "audit.json", "--time-limit", 10).status == 2:
        return
    assert agreed(path, "audit.json", "--cuts", cuts, *flags)[0] == 0
    seen.update(["true", *{key for claim in read_json("audit.json")["audit"]["claims"] for key in claim}])
    for _ in range(changes):
        files = [changed("audit.json", rng, rng.choice([None, "audit"])), cuts]
        if cuts == "changed.cuts.json" and rng.random() < 0.3:
            files = ["audit.json", changed(cuts, rng)]
        seen[agreed(path, files[0], "--cuts", files[1], *flags)[0]] += 1


@pytest.mark.parametrize("name", ["linear", "risk", "cyclic", "stranded"])
def test_on_the_certificates_of_audits(name):
    seen, rng = Counter(), Random(name)
    for number, drawn_problem in enumerate(family(name, 4)):
        path, flags, problem = written(drawn_problem, "sof.json" if number % 4 else "toml")
        if (found := solve(problem, OPTIONS).run) is None:
            continue
        write_cuts(found, "cuts.json")
        nodes = read_json("cuts.json")
        for cut in (cut for node in nodes for cut in node["single_cuts"][::2]):
            cut["intercept"] += problem.sign * 1000
        with open("changed.cuts.json", "w") as file:
            json.dump(nodes, file, default=str)
        audited(path, "changed.cuts.json", flags, rng, seen, CHANGES)
    print(name, dict(seen))
    assert min(seen[key] for key in ("cut", "point", 0, 1)) >= 1, seen


def test_on_an_audit_of_multi_cuts():
    if not (path := PUBLIC / "sddpjl" / "hydro_markov_e_multi.sof.json.gz").exists():
        pytest.skip("the public files are absent")
    seen = Counter()
    audited(path, path.with_name("hydro_markov_e_multi.cuts.json.gz"), [], Random(0), seen, CHANGES)
    assert read_json("audit.json")["audit"]["parts"] and seen[1]


@pytest.mark.parametrize("name", ["linear", "stochastic", "infeasible"])
def test_on_the_certificates_of_the_first_release(name):
    files = CASES.parent / "release" / "files"
    assert agreed(files / f"{name}.toml", files / f"{name}.certificate.json") == (0, "Python")
