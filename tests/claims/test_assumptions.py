import pytest

from ddpcheck.claims.assumptions import assumptions
from ddpref import exp, sqrt
from small_problems import chain, paying
from support import case

free = paying(lambda before, after: 0 * after)


def requiring(condition):
    return paying(lambda before, after: 0 * after, condition)


def not_met(problem):
    return {part.part: (part.holds, part.reason) for part in assumptions(problem) if not part.holds}


def test_a_free_helper_variable_does_not_make_the_states_unbounded():
    assert not_met(case("territory-breaks-h2")) == {}


def test_constraints_can_bound_a_state():
    assert not_met(chain(requiring(lambda before, after: after**2 <= 4))) == {}


def test_an_unbounded_state_is_named():
    assert not_met(chain(free, lower=0)) == {"a": (False, 'stage "1": x has no upper bound')}


def test_an_empty_state_set_is_reported():
    assert not_met(chain(requiring(lambda before, after: after >= 2), lower=0, upper=1))["a"][0] is False


def test_an_objective_with_no_bound_is_reported():
    def bottomless(stage, before, after):
        stage.cost(stage.variable("y"))

    assert not_met(chain(free, bottomless, lower=0, upper=1)).keys() == {"b"}


def test_missing_recourse_comes_with_a_state():
    problem = chain(free, requiring(lambda before, after: after >= 2 * before), lower=0, upper=1)
    assert not_met(problem) == {"d": (False, 'stage "2": it is infeasible from x = 1')}


@pytest.mark.parametrize(("ceiling", "has_recourse"), [(None, True), (1000, False)])
def test_recourse_is_followed_along_an_unbounded_state(ceiling, has_recourse):
    def carry(stage, before, after):
        stage.require(stage.variable("y", upper=ceiling) == before)

    assert ("d" not in not_met(chain(free, carry, lower=0))) == has_recourse


def test_a_nonlinear_constraint_with_no_inside_is_not_shown_to_have_a_slater_point():
    problem = chain(free, requiring(lambda before, after: (after - before) ** 2 <= 0), lower=0, upper=1)
    assert not_met(problem)["e"][0] is None


def test_a_cost_that_is_infinitely_steep_at_the_edge_is_not_shown_to_satisfy_d():
    problem = chain(free, paying(lambda before, after: -sqrt(before)), lower=0, upper=1)
    assert not_met(problem)["d"][0] is None


def test_a_ray_of_the_polyhedron_around_a_curved_set_does_not_show_missing_recourse():
    disk, capped = requiring(lambda _, after: after**2 <= 2), requiring(lambda before, _: before <= 2)
    assert not_met(chain(disk, capped))["d"][0] is None


def test_a_set_that_may_be_open_is_not_called_compact():
    def positive(stage, before, after):
        stage.require(exp(stage.variable("u")) <= after)

    assert not_met(chain(positive, lower=0, upper=4))["a"][0] is None
