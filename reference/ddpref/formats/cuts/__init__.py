"""Cut files, in SDDP.jl's layout or as CSV. A node's cuts bound the cost after it, in the problem's sense."""

from ddpref.formats.cuts.csv_layout import cuts_from_csv, cuts_to_csv
from ddpref.formats.cuts.json_layout import cuts_from_json, cuts_to_json
from ddpref.formats.cuts.realizations import Realization
from ddpref.formats.cuts.records import FileCut, cuts_of
from ddpref.formats.files import FilePath, located, parse_json, read_text, suffix
from ddpref.formats.saving import json_text, write_text
from ddpref.model.problem import Problem
from ddpref.runs.record import Run

__all__ = ["FileCut", "Realization", "cuts_from_json", "cuts_of", "cuts_to_json", "read_cuts", "write_cuts"]


def read_cuts(path: FilePath, problem: Problem) -> list[FileCut]:
    """Every cut in the file, in its order."""
    content = read_text(path)
    with located(path):
        if suffix(path) == ".json" or (suffix(path) != ".csv" and content.lstrip()[0] in "[{"):
            return cuts_from_json(parse_json(content), problem)
        return cuts_from_csv(content, problem)


def write_cuts(run: Run, path: FilePath) -> list[str]:
    """Write all of a run's cuts, as CSV if the name says so. Returns notes on what was not kept."""
    notes: list[str] = []
    if any(iteration.feasibility_cuts for iteration in run.iterations):
        notes.append("a cut file has no place for feasibility cuts, so they are left out")
    with located(path):
        if suffix(path) == ".csv":
            content = cuts_to_csv(run.problem, cuts_of(run), notes)
        else:
            content = json_text(cuts_to_json(run.problem, cuts_of(run), notes), depth=3) + "\n"
    write_text(path, content)
    return notes
