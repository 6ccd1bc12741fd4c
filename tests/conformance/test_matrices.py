import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import issparse

from ddpcheck import read_request, write_reply
from ddpcheck.conformance.pointed import pointed_problems
from ddpcheck.conformance.requests import Request
from ddpref import InputError, Model, between


def line(problem, bound=100):
    return Request(problem, bound, 0.5, None).line


def selling():
    model = Model("max", risk="3/4*mean + 1/4*worst")
    model.stage().state("x", initial=3, lower=0, upper=8)
    stage = model.stage(discount=0.5)
    x, sell = stage.state("x", upper=2), stage.variable("sell", lower=0)
    w = stage.random("w", [2, 5], [1, 0])
    stage.require(x.outgoing + sell == w * x.incoming, between(1, sell - x.incoming, 4))
    stage.cost(w * sell + 7)
    return model.problem()


def test_each_outcome_is_an_lp_that_minimises():
    request = read_request(line(selling()))
    assert (request.states, [*request.initial], request.sign, request.bound) == (("x",), [3], -1, -100)
    assert {name: node.successors for name, node in request.nodes.items()} == {
        None: {"1": 1},
        "1": {"2": 0.5},
        "2": {},
    }
    assert [request.nodes[name].risk for name in (None, "1")] == [((1, 1),), ((0.75, 1), (0.25, 0))]
    for lp, w, probability in zip(request.nodes["2"].outcomes, (2, 5), (1, 0), strict=True):
        assert (lp.variables, [*lp.incoming], [*lp.outgoing]) == (("x_in", "x_out", "sell"), [0], [1])
        assert (lp.probability, [*lp.c], lp.constant) == (probability, [0, 0, -w], -7)
        assert issparse(lp.A_eq) and (lp.A_eq.toarray().tolist(), [*lp.b_eq]) == ([[-w, 1, 1]], [0])
        assert (lp.A_ub.toarray().tolist(), [*lp.b_ub]) == ([[-1, 0, 1], [1, 0, -1]], [4, -1])
        assert lp.bounds.tolist() == [[-np.inf, np.inf], [-np.inf, 2], [0, np.inf]]


def test_the_reply_is_in_the_problems_own_sense():
    request = read_request(json.loads(line(selling())))
    cuts = {"1": [(np.float32(-9), np.array([-2]), [3])]}
    reply = write_reply(request, lower=-5, upper=np.inf, cuts=cuts, trajectory=np.array([[3], [0]]))
    assert json.loads(json.dumps(reply)) == {
        "upper": 5,
        "cuts": [
            {"node": "1", "single_cuts": [{"intercept": 9, "coefficients": {"x": 2}, "state": {"x": 3}}]}
        ],
        "trajectory": [{"x": 3}, {"x": 0}],
    }
    assert write_reply(request, lower=-np.inf, upper=1) == {"lower": -1}


def test_a_bound_of_the_wrong_infinity_is_not_dropped():
    assert write_reply(read_request(line(selling())), lower=np.inf) == {"upper": -np.inf}


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda request: read_request("{"), "not a line of JSON"),
        (lambda request: read_request({}), '"problem" is missing'),
        (lambda request: read_request(line(pointed_problems("convex")[0])).nodes, "is_linear"),
        (lambda request: write_reply({}, lower=0), "read_request"),
        (lambda request: write_reply(request, cuts={"3": []}), '"3" is not a node'),
        (lambda request: write_reply(request, trajectory=[[1, 2]]), "one number for each"),
    ],
)
def test_a_slip_is_named(slip, words):
    with pytest.raises(InputError, match=words):
        slip(read_request(line(selling())))


def test_the_command_line_starts_without_scipy():
    code = "import sys, ddpcheck.cli.test, ddpcheck.conformance.suite; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
