"""The extensive method: the whole horizon as one problem."""

from dataclasses import replace
from fractions import Fraction

from ddpref.exact import convex, quadratic, simplex, unfolding
from ddpref.exact.extensive import extensive_form
from ddpref.exact.lp import Solution, Solver
from ddpref.exact.policy import CONVEX_GAP
from ddpref.exact.solvers import LARGE, SOLVERS, by_size
from ddpref.model.form import Form
from ddpref.model.numbers import rational
from ddpref.model.options import Options
from ddpref.model.problem import Problem
from ddpref.solving import explanations
from ddpref.solving.result import Result, certified


def large_solver(lp: Form) -> Solution:
    """Exact and checked like the others, but a large LP starts from the basis that HiGHS ends on."""
    if len(lp.bounds) <= LARGE:
        return by_size(lp)
    from ddpref.highs import exact_lp

    return exact_lp.solve(lp)


def solver_for(form: Form, options: Options) -> Solver:
    if options.lp != "auto":
        return SOLVERS[options.lp]
    return simplex.Warm() if form.curves and len(form.bounds) <= LARGE else large_solver


def solve_whole(problem: Problem, options: Options, prove: bool) -> Result:
    if not prove and (result := _in_floating_point(problem, options)):
        return result
    form = extensive_form(problem)
    gap = (CONVEX_GAP if form.curves else Fraction(0)) if options.gap is None else options.gap
    if form.curves and quadratic.is_quadratic(form):
        minimum = quadratic.minimise(form, solver_for(form, options))
    else:
        minimum = convex.minimise(form, solver_for(form, options), gap or Fraction(1, 10**30))
    if minimum.status != "optimal":
        return without_optimum(problem, form, minimum)

    result = certified(problem, unfolding.certificate(problem, minimum))
    if result.gap is None:
        return replace(result, message=explanations.NO_SLATER_POINT)
    if result.gap > gap:
        return replace(result, message="The tangent planes did not close the gap any further.")
    return replace(result, status="within_gap" if result.gap else "optimal")


def without_optimum(problem: Problem, form: Form, minimum: convex.Minimum) -> Result:
    """For an extensive form that is infeasible or unbounded."""
    if minimum.status == "unbounded":
        return Result("unbounded", message=explanations.unbounded(problem, minimum))
    message = explanations.infeasible(problem, form, minimum)
    return certified(problem, unfolding.certificate(problem, minimum), "infeasible", message)


def _in_floating_point(problem: Problem, options: Options) -> Result | None:
    """None where HiGHS finds no optimum. Why there is none is then decided exactly."""
    from ddpref.highs.extensive import optimum

    value = optimum(problem)
    if value is None:
        return None
    return Result("optimal", rational(value), rational(value))
