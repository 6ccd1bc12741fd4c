"""The HiGHS engine as one step of a longer run."""

from ddpref.model.problem import Problem
from ddpref.runs.options import Options
from ddpref.solving import Result, solve


def solved(problem: Problem, options: Options, *, prove: bool = False) -> Result:
    """A solve takes Ctrl-C as a limit of its own. Here it has to end the whole run."""
    result = solve(problem, options, engine="highs", prove=prove)
    if result.interrupted:
        raise KeyboardInterrupt
    return result
