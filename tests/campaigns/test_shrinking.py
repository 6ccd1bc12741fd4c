import pytest

from ddpcheck.campaigns.drawing import drawn
from ddpcheck.campaigns.shrinking import shrunk
from ddpcheck.strategies import cyclic_problems, markov_problems, risk_problems


def largest(family, fails):
    return max(
        filter(fails, drawn(family(max_states=1, max_nodes=2, max_outcomes=2), examples=8, seed=0)),
        key=lambda problem: len(problem.stages),
    )


@pytest.mark.parametrize("family", [markov_problems, risk_problems])
def test_a_graph_that_always_fails_becomes_the_least_one_with_a_cost_to_go(family):
    smallest = shrunk(largest(family, bool), lambda problem: True)
    assert smallest.edges == {None: {"1": 1}, "1": {"2": 1}}
    assert not smallest.risk and not any(stage.constraints for stage in smallest.stages)


def test_the_cycle_that_a_failure_needs_becomes_a_loop():
    smallest = shrunk(largest(cyclic_problems, bool), lambda problem: problem.is_cyclic)
    [stage] = smallest.stages
    assert list(smallest.edges[stage.name]) == [stage.name]


def test_the_fork_that_a_failure_needs_is_kept():
    def forks(problem):
        return any(len({branch.node for branch in branches}) > 1 for branches in problem.branches[1:])

    smallest = shrunk(largest(markov_problems, forks), forks)
    assert sorted(map(len, smallest.edges.values())) == [1, 2]
    assert all(sum(targets.values()) == 1 for targets in smallest.edges.values())


def test_the_measure_that_a_failure_needs_is_kept_with_one_part():
    def is_averse(problem):
        return not problem.is_neutral

    smallest = shrunk(largest(risk_problems, is_averse), is_averse)
    [risk] = smallest.risk.values()
    assert [tail.share for tail in risk.tails] == [1]
