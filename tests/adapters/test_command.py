"""`ddpcheck adapter`, which needs no solver."""

import ast
import tomllib

import pytest

from commands import run
from ddpcheck.conformance.adapters import FILES
from support import ROOT

PACKAGE = "properties/ddpcheck"
each_name = pytest.mark.parametrize("name", FILES)


@each_name
def test_the_program_is_printed_as_it_is_stored(name):
    stored = (ROOT / PACKAGE / "conformance" / "adapters" / FILES[name]).read_text(encoding="utf-8")
    assert run("adapter", name) == (0, stored, "")
    assert run("adapter", name.upper(), "--json").json == {"program": stored}


def test_an_unknown_name_is_refused_with_the_known_ones():
    ran = run("adapter", "sddp")
    assert (ran.status, ran.out) == (2, "")
    assert 'no adapter named "sddp"; the names are sddp.jl and msppy' in ran.err


def test_the_python_adapter_runs_where_ddpcheck_is_not_installed():
    nodes = list(ast.walk(ast.parse(run("adapter", "msppy").out)))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    packages = {module.partition(".")[0] for module in modules}
    assert "msppy" in packages
    assert not packages & {"ddpcheck", "ddpref"}


def test_the_wheel_takes_every_file_of_the_package():
    """`make wheel-check` prints the adapters from a real wheel."""
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    wheel = build["targets"]["wheel"]
    assert PACKAGE in wheel["packages"]
    assert not {"include", "only-include", "exclude"} & {*build, *wheel}
