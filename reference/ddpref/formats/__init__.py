"""Files in and out. Each format is imported only when a file needs it."""

from ddpref.formats.files import FilePath, json_text, located, parse_json, read_text, suffix, write_text
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem, require_problem

__all__ = ["read_problem", "write_problem"]


def read_problem(path: FilePath) -> Problem:
    """The problem in a TOML or StochOptFormat file."""
    content = read_text(path)
    with located(path):
        if suffix(path) in (".mps", ".lp", ".csv"):
            raise InputError("a problem is read from TOML or StochOptFormat (.sof.json), which have stages")
        if suffix(path) == ".json" or content.lstrip().startswith("{"):
            from ddpref.formats.sof import problem_from_sof

            return problem_from_sof(parse_json(content))
        from ddpref.formats.toml import problem_from_toml

        return problem_from_toml(content)


def write_problem(problem: Problem, path: FilePath) -> list[str]:
    """Write the format that the file's name asks for. Returns a note for each thing not kept exactly."""
    require_problem(problem)
    notes: list[str] = []
    with located(path):
        match suffix(path):
            case ".toml":
                from ddpref.formats.toml import problem_to_toml

                content = problem_to_toml(problem, notes)
            case ".json":
                from ddpref.formats.sof import problem_to_sof

                content = json_text(problem_to_sof(problem, notes), depth=5) + "\n"
            case ".mps" | ".lp" as ending:
                from ddpref.formats.whole import problem_to_lp, problem_to_mps

                content = (problem_to_mps if ending == ".mps" else problem_to_lp)(problem, notes)
            case _:
                raise InputError("the name must end in .toml, .sof.json, .mps or .lp, perhaps with .gz")
    write_text(path, content)
    return notes
