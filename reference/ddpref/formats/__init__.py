"""Files in and out."""

from ddpref.formats.files import FilePath, json_text, located, parse_json, read_text, suffix, write_text
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem

__all__ = ["read_problem", "write_problem"]


def read_problem(path: FilePath) -> Problem:
    """The problem in a TOML or StochOptFormat file."""
    content = read_text(path)
    with located(path):
        from ddpref.formats.sof import problem_from_sof

        return problem_from_sof(parse_json(content))


def write_problem(problem: Problem, path: FilePath) -> list[str]:
    """Write the format that the file's name asks for. Returns a note for each thing not kept exactly."""
    notes: list[str] = []
    with located(path):
        match suffix(path):
            case ".json":
                from ddpref.formats.sof import problem_to_sof

                content = json_text(problem_to_sof(problem, notes), depth=5) + "\n"
            case _:
                raise InputError("the name must end in .toml, .sof.json, .mps or .lp, perhaps with .gz")
    write_text(path, content)
    return notes
