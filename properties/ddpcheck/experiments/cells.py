"""One cell of a table: one algorithm on one problem, timed."""

import gc
import time
from dataclasses import dataclass
from fractions import Fraction
from importlib import import_module

from ddpcheck.experiments.grid import grid_optimum
from ddpref.model.numbers import rational
from ddpref.model.problem import Problem
from ddpref.runs import clock
from ddpref.runs.options import Options
from ddpref.runs.record import Run
from ddpref.solving import Result, solve
from ddpref.solving.iterating import Progress
from ddpref.solving.result import stopped

# The paper's names for DDP under each selection rule.
VARIANTS = {"DDP": "none", "CS-1": "level1", "CS-2": "lml1"}


@dataclass(frozen=True)
class Cell:
    """`seconds` is processor time, from a problem that is already built. `unfinished` says why, if it is."""

    seconds: float
    iterations: int | None
    lower: Fraction | None
    upper: Fraction | None
    unfinished: str | None = None
    run: Run | None = None


def measure(problem: Problem, algorithm: str, gap: Fraction, limit: float, progress: Progress) -> Cell:
    """The algorithm is "Simplex", "DP" (for the inventory problem alone), or one of VARIANTS."""
    # A cell pays neither for imports nor for the garbage collector's visits to what earlier cells left.
    for module in ("certifying.engine", "highs.extensive"):
        import_module(f"ddpref.{module}")
    gc.collect()
    gc.freeze()
    try:
        start = time.process_time()
        result = _solved(problem, algorithm, gap, limit, progress)
        seconds = time.process_time() - start
    finally:
        gc.unfreeze()
    if result.interrupted:
        raise KeyboardInterrupt
    unfinished = None if result.status in ("optimal", "within_gap") else result.message
    return Cell(seconds, result.iterations or None, result.lower, result.upper, unfinished, result.run)


def _solved(problem: Problem, algorithm: str, gap: Fraction, limit: float, progress: Progress) -> Result:
    if algorithm == "Simplex":
        return solve(problem, Options(time_limit=limit), engine="highs", method="extensive")
    if algorithm in VARIANTS:
        options = Options(VARIANTS[algorithm], gap=gap, time_limit=limit)
        return solve(problem, options, engine="highs", progress=progress)
    try:
        with clock.limit(limit):
            return Result("within_gap", upper=rational(grid_optimum(len(problem.stages))))
    except clock.TimeUp as reason:
        return stopped(reason)
