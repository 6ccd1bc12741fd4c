from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from ddpref.build import from_matrices
from ddpref.model.errors import InputError
from ddpref.solving import solve

GIVEN = {
    "c": [[1, 2.5], [3, 0.1]],
    "d": [[0, 1], [-1, 0]],
    "A": [[[1, 1]], [[1, 2]]],
    "B": [[[-1, 0]], [[0, -0.5]]],
    "b": [[3], [4]],
    "initial": [1, 2],
    "lower": 0,
    "upper": [[3, 9], [9, 9]],
}


def test_the_optimum_is_scipys_on_the_stacked_matrices():
    whole = linprog(
        [1 - 1, 2.5, 3, 0.1],
        A_eq=[[1, 1, 0, 0], [0, -0.5, 1, 2]],
        b_eq=[3 + 1, 4],
        A_ub=[[1, -1, 0, 0], [0, 0, -1, 1]],
        b_ub=[1, 2],
        bounds=[(0, 3), (0, 9), (0, 9), (0, 9)],
    )
    problem = from_matrices(**GIVEN, G=[[[1, -1]], [[-1, 1]]], h=[[1], [2]])
    assert float(solve(problem).lower) == pytest.approx(whole.fun + 2)


@pytest.mark.parametrize(
    "kind", [np.array, np.float32, sparse.csr_array, sparse.csc_matrix, sparse.coo_array]
)
def test_arrays_mean_what_lists_do(kind):
    arrays = {key: [kind(np.atleast_2d(entry)) for entry in GIVEN[key]] for key in "cdABb"}
    problem = from_matrices(**GIVEN | arrays)
    assert problem == from_matrices(**GIVEN)
    assert problem.stages[1].cost.terms["x2_out"] == F(1, 10)


def test_one_array_can_hold_all_stages():
    assert from_matrices(
        **GIVEN | {key: np.array(GIVEN[key]) for key in GIVEN.keys() - {"lower"}}
    ) == from_matrices(**GIVEN)


def test_repeated_sparse_entries_add_up():
    twice = sparse.coo_array(([0.5, 0.5, 1], ([0, 0, 0], [0, 0, 1])), shape=(1, 2))
    assert from_matrices(**GIVEN | {"A": [twice, [[1, 2]]]}) == from_matrices(**GIVEN)


def test_bounds_can_be_infinite_and_d_can_be_absent():
    problem = from_matrices(**GIVEN | {"d": None, "lower": [-np.inf, None], "upper": np.inf, "sense": "max"})
    assert {(v.lower, v.upper) for stage in problem.stages for v in stage.variables} == {(None, None)}
    assert (str(problem.stages[0].cost), problem.sense) == ("x1_out + 2.5*x2_out", "max")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b": [[3]]}, "b: it has 1 entries and c has 2"),
        ({"c": [[1], [2]]}, r"c\[0\]: it has 1 entries"),
        ({"c": [1, 2]}, r"c\[0\]: expected a list"),
        ({"A": np.ones((2, 2, 2))}, r"A\[0\]: its shape is \(2, 2\)"),
        ({"B": [[[np.nan, 0]], [[0, 0]]]}, r"B\[0\]\[0\]: .nan. is not a finite"),
        ({"initial": np.ones((2, 2))}, "initial: expected a vector"),
        ({"initial": {1, 2}}, "expected a list or an array"),
        ({"upper": [[1, 1]]}, "upper: it has vectors for 1 stages"),
        ({"G": [[[1, 1]]] * 2}, "h: expected a list"),
    ],
)
def test_a_wrong_shape_or_entry_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        from_matrices(**GIVEN | changes)
