"""Files in and out. Each format is imported only when a file needs it, and no reader imports a writer."""

from ddpref.formats.files import FilePath, located, parse_json, read_text, suffix
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem
from ddpref.model.risk import Risk

__all__ = ["read_problem"]


def read_problem(path: FilePath, *, risk: Risk | None = None, relax: bool = False) -> Problem:
    """The problem in a TOML or StochOptFormat file. `risk` is for the nodes with no measure of their own."""
    content = read_text(path)
    with located(path):
        if suffix(path) in (".mps", ".lp", ".csv"):
            raise InputError("a problem is read from TOML or StochOptFormat (.sof.json), which have stages")
        if suffix(path) == ".json" or content.lstrip().startswith("{"):
            from ddpref.formats.sof import problem_from_sof

            return problem_from_sof(parse_json(content), risk=risk, relax=relax)
        from ddpref.formats.toml import problem_from_toml

        return problem_from_toml(content, risk=risk, relax=relax)
