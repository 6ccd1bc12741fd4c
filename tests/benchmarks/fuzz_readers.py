"""Fuzz a reader for CPU time: python tests/benchmarks/fuzz_readers.py parser|graph|certificate SECONDS [SEED]

Any outcome but a value or an InputError is a finding, and so is a slow answer or a wrong one. The counts so
far are printed after each minute of CPU time.
"""

import json
import re
import sys
import time
import tomllib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parent.parent))

from damage import damaged_json, damaged_text
from ddpref.formats.certificates import certificate_from_json, certificate_to_json
from ddpref.formats.files import parse_json
from ddpref.formats.saving import json_text
from ddpref.formats.toml import problem_from_toml
from ddpref.formats.toml.parser import parse_relation
from ddpref.formats.toml.writer import problem_to_toml
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.model.stage import Constraint, Stage, State, Variable
from ddpref.proof.certificate import Refused
from ddpref.proof.checker import verify
from ddpref.runs.options import Options
from ddpref.solving import solve
from random_algebra import NAMES, SCOPE, Undefined, expression_value, is_close, tree, written
from support import ANSWERS, case
from written import HISTORY, MARKOV, NODES

SLOW = 2.0
WITH_STATE = SCOPE._replace(states={"s": State("s", *NAMES[:2])})
POINT = dict(zip(NAMES, (Fraction(3, 7), Fraction(11, 5), Fraction(13, 9)), strict=True))
VARIABLES = tuple(Variable(name, Fraction(1, 4), Fraction(3)) for name in NAMES)


def relations(random):
    while True:
        text = f"{written(tree(random, random.randint(1, 5)))} {random.choice(['<=', '>=', '=='])} 1"
        text = re.sub(rf"\b{NAMES[0]}\b", random.choice([NAMES[0], "s.in", f"`{NAMES[0]}`"]), text)
        if random.random() < 0.5:
            text = "".join(c for c in text if c not in "()" or random.random() < 0.9)
        yield damaged_text(random, text) if random.random() < 0.8 else text, try_relation


def try_relation(text):
    """What parses must print as text of the same value, and be lowered or refused."""
    _, comparison, (left, right, *_) = parse_relation(text, WITH_STATE)
    again = parse_relation(f"{left} <= 0", SCOPE).sides[0]
    with suppress(Undefined):
        assert is_close(expression_value(again, POINT), expression_value(left, POINT))
    try:
        Problem(
            "min",
            {},
            (Stage("1", (), VARIABLES, constraints=(Constraint.comparing(left, comparison, right),)),),
        )
    except InputError:
        return "parsed, and refused as not convex"
    return "accepted"


def graphs(random):
    seeds = (MARKOV, f"cycle.discount = 0.9\n{MARKOV}", NODES, HISTORY)
    while True:
        yield random.choice([damaged_text, damaged_toml])(random, random.choice(seeds)), try_graph


def damaged_toml(random, text):
    """Still TOML, with a value replaced, removed, repeated or renamed."""

    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {inline(each)}" for key, each in value.items()) + "}"
        return f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)

    document = json.loads(damaged_json(random, json.dumps(tomllib.loads(text))))
    return "\n".join(f"{json.dumps(key)} = {inline(value)}" for key, value in document.items())


def try_graph(text):
    """What is read must be written as the same graph with the same measures."""
    problem = problem_from_toml(text, relax=True)
    again = problem_from_toml(problem_to_toml(problem))
    assert replace(again, relaxed=problem.relaxed, description=problem.description) == problem
    return "read, and written back equal"


def certificates(random):
    seeds = []
    for name in ("reservoir", "mixed-rows-max", "reservoir-random", "exp-log", "ball", "barely-infeasible"):
        certificate = solve(case(name), Options(max_iterations=2)).certificate
        seeds.append((name, json_text(certificate_to_json(certificate))))
    while True:
        name, text = random.choice(seeds)
        damage = random.choice([damaged_json, damaged_text])
        yield damage(random, text), lambda text, name=name: try_certificate(text, name)


def try_certificate(text, name):
    """What is read must survive a round trip, and what is verified must be true."""
    certificate = certificate_from_json(parse_json(text))
    assert certificate_from_json(parse_json(json_text(certificate_to_json(certificate)))) == certificate
    try:
        verdict = verify(case(name), certificate)
    except Refused:
        return "read, and refused by the checker"
    answer = ANSWERS[name]
    if answer.get("optimum") != "infeasible":
        optimum, slack = Fraction(answer.get("optimum") or answer["near"]), 1e-6 if "near" in answer else 0
        assert not verdict.infeasible
        assert verdict.lower is None or verdict.lower <= optimum + slack
        assert verdict.upper is None or verdict.upper >= optimum - slack
    return "verified, with true bounds"


def main(target, seconds, seed="0"):
    counts, began, minutes = Counter(), time.process_time(), 0
    for text, attempt in {"parser": relations, "graph": graphs, "certificate": certificates}[target](
        Random(seed)
    ):
        start = time.process_time()
        try:
            outcome = attempt(text)
        except InputError:
            outcome = "refused by the reader"
        except Exception as error:
            outcome = f"FINDING {type(error).__name__}"
        if time.process_time() - start > SLOW:
            outcome = "FINDING slow"
        counts[outcome] += 1
        if outcome.startswith("FINDING") and counts[outcome] <= 10:
            print(outcome, ascii(text), flush=True)
        spent = time.process_time() - began
        if spent >= min(60 * (minutes + 1), float(seconds)):
            minutes += 1
            print(f"{counts.total():,} inputs in {spent:.0f} s: {dict(counts)}", flush=True)
        if spent >= float(seconds):
            break
    return any(outcome.startswith("FINDING") for outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
