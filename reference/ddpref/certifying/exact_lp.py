"""An exact LP solver for LPs of any size: HiGHS finds the basis, and fractions check it."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

from ddpref.certifying.basis import basic_duals, basic_point
from ddpref.certifying.refinement import Basis, refined
from ddpref.highs import solver
from ddpref.highs.matrix import matrix_of
from ddpref.highs.solver import BASIC, codes
from ddpref.lp import simplex
from ddpref.lp.answers import Solution, checked, is_right
from ddpref.model.form import Form
from ddpref.model.linear import Affine, Range, Row, Values
from ddpref.model.numbers import ONE, ZERO
from ddpref.runs.failures import Undecided

MAX_REFINEMENTS = 12


def solve(lp: Form) -> Solution:
    """Every answer is checked. What HiGHS cannot settle is finished by the exact simplex."""
    solution, start = _by_highs(lp)
    if solution is not None:
        return solution
    closest = _optimum(_elastic(lp))
    if closest.value > 0:
        duals = {lp.rows[int(row.name)]: y for row, y in closest.duals.items()}
        return checked(lp, Solution("infeasible", duals=duals))
    point = {name: closest.point[name] for name in lp.bounds}
    steepest = _optimum(_directions(lp))
    if steepest.value < 0:
        return checked(lp, Solution("unbounded", point=point, ray=steepest.point))
    return simplex.solve(lp, start or point)


def _optimum(lp: Form) -> Solution:
    """For an LP that is known to have one."""
    solution, start = _by_highs(lp)
    return solution or simplex.solve(lp, start)


def _by_highs(lp: Form) -> tuple[Solution | None, Values]:
    """The optimum if it was found, and the last point tried."""
    point: Values = {}
    with suppress(Undecided):
        for candidate in _candidates(lp):
            point = candidate.point
            if is_right(lp, candidate):
                return candidate, point
    return None, point


def _candidates(lp: Form) -> Iterator[Solution]:
    matrix = matrix_of(lp)
    highs = solver.load(matrix)
    if solver.run_once(highs) != "optimal" or not (found := highs.getBasis()).valid:
        return
    basis: Basis | None = Basis(codes(found.col_status), codes(found.row_status))
    for _ in range(MAX_REFINEMENTS):
        if basis is None:
            return
        columns, rows = (
            dict(zip(lp.bounds, basis.columns, strict=True)),
            list(zip(lp.rows, basis.rows, strict=True)),
        )
        point = basic_point(lp, columns, rows, {})
        basic = [name for name, status in columns.items() if status == BASIC]
        duals = basic_duals(lp.cost.terms, basic, [row for row, status in rows if status != BASIC])
        candidate = Solution("optimal", lp.cost(point), point, duals)
        yield candidate
        basis = refined(lp, matrix, basis, candidate)


def _elastic(lp: Form) -> Form:
    """The least total by which the rows must be broken. Its rows are named by their place in the LP."""
    rows: list[Row] = []
    breaches: dict[str, Fraction] = {}
    for i, row in enumerate(lp.rows):
        ends = zip(row.sides, (ONE, -ONE), strict=True)
        give = {f"#breach:{i}:{sign}": sign for end, sign in ends if end is not None}
        rows.append(Row(str(i), {**row.terms, **give}, row.sides))
        breaches |= dict.fromkeys(give, ONE)
    return Form(Affine(breaches), {**lp.bounds, **dict.fromkeys(breaches, Range(ZERO))}, tuple(rows))


def _directions(lp: Form) -> Form:
    """The steepest fall in cost, within the unit box, along which no bound or row is ever met."""
    bounds = {name: span.cone().meet(Range(-ONE, ONE)) for name, span in lp.bounds.items()}
    return Form(Affine(lp.cost.terms), bounds, tuple(Row("", row.terms, row.sides.cone()) for row in lp.rows))
