"""The examples in the README and in docs/ run, each page in a scratch directory of its own.

A block whose first line is `# file: NAME` is saved. Other `python` blocks run in one namespace. In a
`console` block each `$ ddpcheck` line is run, and the lines shown under it must be among its output, in
order; `...` matches anything and the amount of white space does not count. Lines that need Lean are
left to `make proofs`.
"""

import io
import os
import re
import shlex
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from ddpcheck.cli import main
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def run_examples(text, with_lean=False):
    namespace = {"__name__": "example"}
    for language, body in BLOCK.findall(text):
        if named := re.match(r"# file: (\S+)\n", body):
            has_comments = named[1].endswith((".py", ".toml"))
            Path(named[1]).write_text(body if has_comments else body[named.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(body, "<example>", "exec", dont_inherit=True), namespace)
        elif language == "console":
            for entry in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                command, *shown = entry.splitlines()
                if command.startswith("ddpcheck") and (with_lean or "--checker lean" not in command):
                    run_command(command, shown)


def run_command(command, shown):
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        main(shlex.split(command, comments=True)[1:])
    output = printed.getvalue()
    is_error = re.compile("^error: ", re.MULTILINE).search
    assert is_error("\n".join(shown)) or not is_error(output), f"`{command}` failed:\n{output}"
    remaining = ("".join(line.split()) for line in output.splitlines())
    for line in shown:
        parts = "".join(line.split()).split("...")
        if any(parts):
            pattern = re.compile(".*".join(map(re.escape, parts)))
            assert any(map(pattern.fullmatch, remaining)), f"`{command}` did not print\n{line}\nin:\n{output}"


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_examples_run_as_shown(page, scratch):
    run_examples(page.read_text(encoding="utf-8"))


@each_page
def test_relative_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "example",
    [
        "```python\nassert 1 + 1 == 3\n```",
        "```console\n$ ddpcheck --version\nddpcheck 0.0.0\n```",
        "```console\n$ ddpcheck --help\nOptions:\nUsage: ...\n```",
        "```console\n$ ddpcheck no-such-command\n```",
    ],
)
def test_a_wrong_example_is_caught(example, scratch):
    with pytest.raises(AssertionError):
        run_examples(example)


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `top`\n[a](page.md#the-top) [b](#bottom) [c](gone.md) [d](https://example.org)")
    assert list(broken_links(page)) == ["#bottom", "gone.md"]
