"""A problem goes out in the format that the file's name asks for."""

from ddpref.formats.files import FilePath, located, suffix
from ddpref.formats.saving import json_text, write_text
from ddpref.model.errors import InputError
from ddpref.model.problem import Problem, require_problem


def write_problem(problem: Problem, path: FilePath) -> list[str]:
    """Write the format that the file's name asks for. Returns a note for each thing changed or at risk."""
    require_problem(problem)
    notes: list[str] = []
    with located(path):
        match suffix(path):
            case ".toml":
                from ddpref.formats.toml.writer import problem_to_toml

                content = problem_to_toml(problem, notes)
            case ".json":
                from ddpref.formats.sof.writer import beyond_sddp_jl, lost_measures, problem_to_sof

                notes += lost_measures(problem)
                content = json_text(problem_to_sof(problem, notes), depth=5) + "\n"
                notes += beyond_sddp_jl(problem)
            case ".mps" | ".lp" as ending:
                from ddpref.formats.whole import problem_to_lp, problem_to_mps

                content = (problem_to_mps if ending == ".mps" else problem_to_lp)(problem, notes)
            case _:
                raise InputError("the name must end in .toml, .sof.json, .mps or .lp, perhaps with .gz")
    write_text(path, content)
    return notes
