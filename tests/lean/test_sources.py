"""What the build cannot see: a way round Lean's kernel, a file that is never built, a theorem with no pin."""

import re
import subprocess
import tomllib

import pytest

from support import ROOT

PROJECT = ROOT / "properties" / "lean"
SOURCES = {
    ".".join(path.relative_to(PROJECT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in PROJECT.rglob("*.lean")
    if ".lake" not in path.parts
}
SETTINGS = tomllib.loads((PROJECT / "lakefile.toml").read_text(encoding="utf-8"))
# Each skips a proof, runs other code than what was proved, or can change what a statement seems to say.
FORBIDDEN = re.compile(
    r"\b(sorry\w*|admit|axiom|native_decide|bv_decide|ofReduce\w+|unsafe\w*|implemented_by|extern|csimp"
    r"|partial|opaque|set_option|macro(?:_rules)?|elab\w*|notation|syntax|run_cmd|run_tac)\b|\+native|#exit|#eval"
)
STANDARD = {"propext", "Classical.choice", "Quot.sound"}
PIN = re.compile(
    r"/-- info: '(\S+)' (?:depends on axioms: \[(.*)\]|does not depend on any axioms) -/\n"
    r"#guard_msgs in #print axioms \S+"
)


def forbidden(source):
    """Text in quotes stays, so that it cannot hide code by looking like the start of a comment."""
    code = re.sub(r"""('\\?.'|"(?:\\.|[^"\\])*")|(?s:/-.*?-/)|--.*""", r"\1", source)
    return [found[0] for found in FORBIDDEN.finditer(code)]


def test_no_source_goes_round_the_kernel():
    assert len(SOURCES) > 30
    assert {name: found for name, source in SOURCES.items() if (found := forbidden(source))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "theorem wrong : False := sorry",
        "axiom wrong : False",
        "example : 1 < 2 := by native_decide",
        "example : 1 < 2 := by decide +native",
        "unsafe def f := 1",
        "@[implemented_by g] def f := 1",
        '@[extern "g"] def f := 1',
        "set_option warningAsError false",
        'def dashes := "--" axiom wrong : False',
    ],
)
def test_a_way_round_is_found(line):
    assert len(forbidden(f"/-- No sorry. -/\n{line} -- nor an axiom\n/- unsafe -/")) == 1


def test_every_source_is_built():
    roots = {
        each["name"]: each.get("root", each["name"]) for each in SETTINGS["lean_lib"] + SETTINGS["lean_exe"]
    }
    built = [roots[name] for name in SETTINGS["defaultTargets"]]
    for name in built:
        imports = re.findall(r"^import (\S+)", SOURCES[name], re.MULTILINE)
        built += [each for each in imports if each not in built and not each.startswith("Std.")]
    assert set(built) == set(SOURCES)


@pytest.mark.parametrize("statements", ["Checker.Theorems", "Paper"])
def test_every_main_theorem_is_pinned_to_the_standard_axioms(statements):
    source, namespace = SOURCES[statements], statements.partition(".")[0]
    pins = dict(PIN.findall("\n".join(SOURCES.values())))
    theorems = re.findall(r"^theorem (\S+)", source, re.MULTILINE)
    assert theorems and {f"{namespace}.{name}" for name in theorems} <= set(pins)
    assert {axiom for listed in pins.values() for axiom in re.findall(r"[\w.]+", listed)} <= STANDARD


def test_it_is_the_pinned_lean_with_no_other_library():
    version = (PROJECT / "lean-toolchain").read_text().strip().rpartition(":v")[2]
    ran = subprocess.run(["lake", "--version"], cwd=PROJECT, capture_output=True, text=True, check=True)
    assert f"Lean version {version})" in ran.stdout
    assert f"lean4={version}" in (ROOT / "docs" / "trust.md").read_text(encoding="utf-8")
    assert "require" not in SETTINGS


def test_a_warning_fails_the_build(tmp_path):
    for name in ("lakefile.toml", "lake-manifest.json", "lean-toolchain"):
        (tmp_path / name).write_bytes((PROJECT / name).read_bytes())
    (tmp_path / "Checker.lean").write_text("def one (unused : Nat) := 1\n")
    ran = subprocess.run(["lake", "build", "Checker"], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode and "`unused`" in ran.stdout
