"""The audit's long measurements: python tests/benchmarks/audits.py speed|flat|graphs|public|limits

speed:  the cuts of the Brazilian system's T12, beside an unproved solve, with one job and with two.
flat:   a flat cut of 1e12 on its T4 and T120.
graphs: the cut files of the long and cyclic graphs, against their exact excesses, and replayed.
public: every cut file that SDDP.jl wrote.
limits: how far a time limit is overrun on those.

All but `graphs` need the public files. The exit status is 1 if a verdict is not the expected one.
"""

import json
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from measuring import ddpcheck, main

from support import CASES, PUBLIC

BRAZIL, SDDP_JL = PUBLIC / "brazil", PUBLIC / "sddpjl"
ALARMS = {
    "hydro_discounted_avar_single",
    "tutorial_capacity_expansion_4",
    "tutorial_inventory_1",
    "tutorial_warnings_3",
    "T12.no-discount",
}


def audited(name, *words):
    report, times = ddpcheck("audit", *map(str, words))
    verdicts = Counter(row["verdict"] for row in report["cuts"])
    print(f"{name:38} {times}  {dict(verdicts)}", flush=True)
    return [row["verdict"] for row in report["cuts"]]


def speed():
    problem, cuts = BRAZIL / "T12.sof.json.gz", BRAZIL / "T12.cuts.json.gz"
    _, times = ddpcheck("solve", str(problem), "--engine", "highs", "--max-iterations", "50")
    print(f"{'solve':38} {times}", flush=True)
    for jobs in (1, 2):
        yield set(audited(f"--jobs {jobs}", problem, cuts, "--jobs", jobs)) == {"valid"}


def flat():
    Path("flat.json").write_text('[{"node": "1", "single_cuts": [{"intercept": 1e12, "coefficients": {}}]}]')
    for name in ("T4", "T120"):
        yield audited(name, BRAZIL / f"{name}.sof.json.gz", "flat.json") == ["invalid"]


def graphs():
    for name, answer in json.loads((CASES / "graphs" / "answers.json").read_text()).items():
        if "excess" in answer:
            problem, cuts = (str(CASES / "graphs" / f"{name}.{kind}.json") for kind in ("sof", "cuts"))
            verdicts = audited(name, problem, cuts, "--risk", answer["risk"], "--certificate", "proof.json")
            report, times = ddpcheck(
                "verify", problem, "proof.json", "--cuts", cuts, "--risk", answer["risk"]
            )
            print(f"{'  verify':38} {times}", flush=True)
            exact = [answer["excess"][row["node"]][row["index"] - 1] for row in report["cuts"]]
            expected = ["valid" if excess < 1e-9 else "invalid" for excess in exact]
            yield verdicts == [row["verdict"] for row in report["cuts"]] == expected


def _public_files():
    for name, answer in json.loads((SDDP_JL / "answers.json").read_text()).items():
        flags = ["--relax", *(word for risk in answer["risk"] for word in ("--risk", risk))]
        yield name, SDDP_JL / f"{name}.sof.json.gz", SDDP_JL / f"{name}.cuts.json.gz", *flags
    for cuts in sorted(BRAZIL.glob("*.cuts.json.gz")):
        name = cuts.name.removesuffix(".cuts.json.gz")
        yield name, BRAZIL / f"{name.split('.')[0]}.sof.json.gz", cuts


def public():
    for name, *words in _public_files():
        yield ("invalid" in audited(name, *words)) == (name in ALARMS)


def limits():
    for name, *words in _public_files():
        yield "invalid" not in audited(f"{name}, 3 s", *words, "--time-limit", 3) or name in ALARMS


if __name__ == "__main__":
    main(__doc__, speed, flat, graphs, public, limits)
