"""A linear problem from the matrices of the paper's Section 6."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from ddpref.build.terms import bound, number
from ddpref.model.errors import InputError
from ddpref.model.expressions import Call, Expression
from ddpref.model.numbers import ZERO
from ddpref.model.problem import Problem, Sense
from ddpref.model.stage import Constraint, Stage, State, Variable

_Terms = dict[str | Call, Fraction]


def from_matrices(
    c: Any,
    d: Any,
    A: Any,
    B: Any,
    b: Any,
    *,
    initial: Any,
    lower: Any = None,
    upper: Any = None,
    G: Any = None,
    h: Any = None,
    sense: Sense = "min",
) -> Problem:
    """The sum of `c[t] . x_t + d[t] . x_{t-1}`, subject to `A[t] x_t + B[t] x_{t-1} = b[t]` and x_t in X_t.

    X_t is `lower <= x_t <= upper` and `G[t] x_t <= h[t]`. Each bound is a number, a vector, or a vector for
    each stage. The other arguments have an entry for every stage: a list, a NumPy array or a SciPy sparse
    matrix. d may be None. The states are named x1 to xn, and start at `initial`.
    """
    with _argument("initial"):
        start = {f"x{i}": number(value) for i, value in enumerate(_vector(initial), 1)}
    states = tuple(State(name, f"{name}_in", f"{name}_out") for name in start)
    before, after = [state.incoming for state in states], [state.outgoing for state in states]
    with _argument("c"):
        horizon = len(c)
    d = [[0] * len(states)] * horizon if d is None else d
    G, h = ([()] * horizon,) * 2 if G is None and h is None else (G, h)
    for name, entries in {"d": d, "A": A, "B": B, "b": b, "G": G, "h": h}.items():
        with _argument(name):
            if len(entries) != horizon:
                raise InputError(f"it has {len(entries)} entries and c has {horizon}; give one a stage")
    stages = []
    for t in range(horizon):
        sides, limits = _numbers(f"b[{t}]", b[t]), _numbers(f"h[{t}]", h[t])
        new, old = _rows(f"A[{t}]", A[t], after, len(sides)), _rows(f"B[{t}]", B[t], before, len(sides))
        faces = _rows(f"G[{t}]", G[t], after, len(limits))
        rows = [Constraint(Expression(x | y), side, side) for x, y, side in zip(new, old, sides, strict=True)]
        rows += (Constraint(Expression(face), None, limit) for face, limit in zip(faces, limits, strict=True))
        cost = Expression(_terms(f"c[{t}]", c[t], after) | _terms(f"d[{t}]", d[t], before))
        lows = _bounds("lower", lower, t, (horizon, len(states)))
        highs = _bounds("upper", upper, t, (horizon, len(states)))
        stages.append(Stage(str(t + 1), states, tuple(map(Variable, after, lows, highs)), cost, tuple(rows)))
    return Problem(sense, start, tuple(stages))


@contextmanager
def _argument(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except TypeError:
        raise InputError(f"{name}: expected a list or an array, with one level for each dimension") from None


def _is_scalar(value: Any) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__")


def _vector(values: Any, size: int | None = None) -> list[Any]:
    """A row or a column will do."""
    if isinstance(values, str | dict | set):
        raise InputError(f"expected a list or an array, not {values!r:.60}")
    values = values.toarray() if hasattr(values, "toarray") else values
    entries = list(values.flat if hasattr(values, "flat") else values)
    if sum(length > 1 for length in getattr(values, "shape", ())) > 1:
        raise InputError(f"expected a vector, not the shape {values.shape}")
    if size is not None and len(entries) != size:
        raise InputError(f"it has {len(entries)} entries, and the initial state has {size}")
    return entries


def _numbers(name: str, vector: Any) -> list[Fraction]:
    with _argument(name):
        return [number(entry) for entry in _vector(vector)]


def _terms(name: str, vector: Any, variables: Sequence[str]) -> _Terms:
    with _argument(name):
        pairs = zip(variables, _vector(vector, len(variables)), strict=True)
        return {variable: c for variable, entry in pairs if entry != 0 and (c := number(entry))}


def _rows(name: str, matrix: Any, variables: Sequence[str], count: int) -> list[_Terms]:
    with _argument(name):
        shape = getattr(matrix, "shape", None) or (len(matrix), len(variables))
        if tuple(shape) != (count, len(variables)):
            raise InputError(
                f"its shape is {shape}; the right side and the states ask for {count, len(variables)}"
            )
        if hasattr(matrix, "tocoo"):
            sparse, rows = matrix.tocoo(), [_Terms() for _ in range(count)]
            for i, j, entry in zip(sparse.row, sparse.col, sparse.data, strict=True):
                rows[i][variables[j]] = rows[i].get(variables[j], ZERO) + number(entry)
            return [{variable: c for variable, c in row.items() if c} for row in rows]
    return [_terms(f"{name}[{i}]", matrix[i], variables) for i in range(count)]


def _bounds(name: str, given: Any, t: int, shape: tuple[int, int]) -> list[Fraction | None]:
    horizon, size = shape
    with _argument(name):
        if not _is_scalar(given) and len(given) and not _is_scalar(given[0]):
            if len(given) != horizon:
                raise InputError(f"it has vectors for {len(given)} stages, and c has {horizon}")
            given = given[t]
        entries = [given] * size if _is_scalar(given) else _vector(given, size)
        return [bound(entry, -1 if name == "lower" else 1) for entry in entries]
