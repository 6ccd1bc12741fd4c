"""Putting a trainer together from an engine, its evidence and a way to bound the cost."""

from dataclasses import replace
from functools import partial

from ddpref.certifying import any_size
from ddpref.exact import engine as exact
from ddpref.exact.stage import StageSolver
from ddpref.lp.solvers import NAMED
from ddpref.model.problem import Problem
from ddpref.runs.options import Options
from ddpref.runs.trees import iterations_between_walks, siblings
from ddpref.solving.training import Trainer, UpperBound
from ddpref.solving.upper_bounds import ExactInnerBound, FloatInnerBound, FullTreeEvaluation

# The most iterations between two walks of a small tree.
EXACT_PERIOD, FLOAT_PERIOD = 10, 20


def trainer_for(problem: Problem, options: Options, engine: str) -> Trainer:
    continuous = float_trainer if engine == "highs" else exact_trainer
    if not problem.is_integer:
        return continuous(problem, options)
    from ddpref.integer.arithmetic import in_doubles, in_fractions
    from ddpref.solving.integers import IntegerTrainer

    if engine == "highs":
        from ddpref.highs.limits import require_usable_units

        require_usable_units(problem)
    arithmetic = in_doubles() if engine == "highs" else in_fractions(NAMED.get(options.lp))
    relaxed = partial(continuous, problem.relaxation, replace(options, feasibility_cuts=True), points=False)
    return IntegerTrainer(problem, options, arithmetic, relaxed)


def exact_trainer(
    problem: Problem, options: Options, stages: StageSolver | None = None, *, points: bool = True
) -> Trainer:
    """Return a trainer on the exact engine.

    Without `points`, a tree that is too large to walk gets no upper bound.
    """
    if stages is None:
        named = NAMED.get(options.lp)
        stages = StageSolver(problem, named, None if named else any_size())
    engine, upper = exact.Engine(problem, options, stages), UpperBound()
    if effort := iterations_between_walks(problem):
        upper = FullTreeEvaluation(min(effort + 1, EXACT_PERIOD))
    elif points:
        upper = ExactInnerBound(engine)
    return Trainer(engine, engine, upper, options, siblings(problem) if points and not effort else ())


def float_trainer(problem: Problem, options: Options, *, points: bool = True) -> Trainer:
    """Return a trainer on the floating-point engine. Without `points` it is plain DDP, on HiGHS alone."""
    from ddpref.certifying.constant_bounds import ConstantBounds
    from ddpref.certifying.evidence import FloatEvidence
    from ddpref.highs import batch
    from ddpref.highs.engine import Engine

    in_kernel = points and batch.suits_the_kernel(problem) and batch.has_kernel()
    engine, bounds = Engine(problem, options, in_kernel=in_kernel), ConstantBounds(problem, options)
    engine.start_from(bounds.values)
    upper, groups = UpperBound(), []
    if effort := iterations_between_walks(problem):
        upper = FullTreeEvaluation(min(effort, FLOAT_PERIOD))
    elif points:
        upper, groups = FloatInnerBound(engine, in_kernel=in_kernel), siblings(problem)
    return Trainer(engine, FloatEvidence(engine, bounds), upper, options, groups)
