"""The oracle's long measurements: python tests/benchmarks/oracle.py faults|right|graphs|audits

faults: each fault planted in the solver of docs/solvers.md, under the default `ddpcheck test`.
right:  that solver as it is, and the HiGHS engine, on many random problems.
graphs: the same on graphs, under risk measures and round cycles.
audits: the cuts of three large runs.

CPU times include the solver's. The exit status is 1 if a fault is missed or a false alarm is raised.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import planted

SOLVER = shlex.join([sys.executable, "solver.py"])
ENGINE = "ddpcheck.conformance.engine:highs"


def ddpcheck(*words):
    """The JSON report, and the times as text."""
    started, before = time.monotonic(), os.times()
    ran = subprocess.run([sys.executable, "-m", "ddpcheck", *words, "--json"], capture_output=True, text=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return json.loads(ran.stdout), f"{cpu:6.1f} s CPU {time.monotonic() - started:6.1f} s wall"


def faults():
    for name, fault in planted.FAULTS.items():
        Path("solver.py").write_text(planted.source(name))
        report, times = ddpcheck("test", "--solver", SOLVER, "--family", fault.family)
        stages = {
            f["check"]: len(json.loads(Path(f["problem"]).read_text())["nodes"]) for f in report["failures"]
        }
        print(f"{name:38} {times}  nodes after shrinking: {stages or 'MISSED'}", flush=True)
        yield bool(stages)


def right():
    runs = [(SOLVER, "linear", 100), (SOLVER, "stochastic", 100)]
    runs += [(ENGINE, "linear", 2000), (ENGINE, "stochastic", 200), (ENGINE, "convex", 200)]
    return unaccused(runs)


def graphs():
    runs = product((ENGINE, SOLVER), ("markov", "risk"), [100])
    return unaccused([*runs, (ENGINE, "cyclic", 100), (SOLVER, "cyclic", 5)])


def unaccused(runs):
    for solver, family, examples in runs:
        Path("solver.py").write_text(planted.source(family=family))
        report, times = ddpcheck("test", "--solver", solver, "--family", family, "--examples", str(examples))
        print(f"{solver[-9:]} {family:10} {times}  {report}", flush=True)
        yield report["passed"]


def audits():
    reservoir = "reservoir:T=24,outcomes=10"
    runs = [("inventory:T=600", "highs", "--gap", "0.1"), (reservoir, "highs"), (reservoir, "exact")]
    for problem, engine, *flags in runs:
        ddpcheck("solve", problem, "--engine", engine, *flags, "--cuts", "cuts.json")
        report, times = ddpcheck("audit", problem, "cuts.json")
        verdicts = Counter(row["verdict"] for row in report["cuts"])
        print(f"{problem:28} {engine} {times}  {dict(verdicts)}", flush=True)
        yield verdicts.keys() == {"valid"}


if __name__ == "__main__":
    measurements = {"faults": faults, "right": right, "graphs": graphs, "audits": audits}
    if not sys.argv[1:] or not measurements.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        outcomes = [outcome for name in sys.argv[1:] for outcome in measurements[name]()]
    sys.exit(not all(outcomes))
