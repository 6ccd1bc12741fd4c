"""From a basis that HiGHS found to its point and its duals in fractions. Neither is checked here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction

from ddpref.certifying.equations import less, solve_equations
from ddpref.highs.solver import AT_UPPER, BASIC
from ddpref.model.form import Form
from ddpref.model.linear import Range, Row, Values
from ddpref.model.numbers import ZERO, rational


def basic_point(
    form: Form,
    columns: Mapping[str, int],
    rows: Iterable[tuple[Row, int]],
    fixed: Values,
    guess: Callable[[str], Fraction] = lambda _: ZERO,
) -> dict[str, Fraction]:
    """Put each variable and row that is not basic at its end, and solve for the variables that are."""
    known = dict(fixed)
    known |= {name: _end(span, columns[name]) for name, span in form.bounds.items() if columns[name] != BASIC}
    equations = (
        (
            {name: c for name, c in row.terms.items() if name not in known},
            less(_end(row.sides, status), row.terms, known),
        )
        for row, status in rows
        if status != BASIC
    )
    return known | solve_equations(equations, [name for name in form.bounds if name not in known], guess)


def basic_duals(
    cost: Values, basic: Iterable[str], rows: Sequence[Row], guess: Callable[[Row], Fraction] = lambda _: ZERO
) -> dict[Row, Fraction]:
    """Multipliers on `rows` that leave no cost on the `basic` variables. Zeros are left out."""
    columns: dict[str, dict[Row, Fraction]] = {name: {} for name in basic}
    for row in rows:
        for name, c in row.terms.items():
            if name in columns:
                columns[name][row] = c
    equations = ((column, cost.get(name, ZERO)) for name, column in columns.items())
    return {row: y for row, y in solve_equations(equations, rows, guess).items() if y}


def _end(span: Range, status: int) -> Fraction:
    ends = reversed(span) if status == AT_UPPER else span
    return next((end for end in ends if end is not None), ZERO)


def meant(value: float) -> Fraction:
    """A simple fraction within rounding error, if there is one. It often gives the exact optimum."""
    simple = Fraction(value).limit_denominator(10**5)
    return simple if abs(simple - value) <= 1e-13 * max(1, abs(value)) else rational(value)
