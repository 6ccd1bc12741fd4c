from fractions import Fraction

import pytest

from ddpcheck.experiments.bench import agree
from ddpcheck.experiments.cells import Cell, measure
from ddpref.instances import inventory

GAP = Fraction(1, 10)


def quietly(*_):
    pass


@pytest.mark.parametrize("algorithm", ["Simplex", "DP", "DDP", "CS-1", "CS-2"])
def test_every_algorithm_keeps_to_the_time_limit(algorithm):
    assert measure(inventory(24), algorithm, GAP, 1e-9, quietly).unfinished == "The time limit was reached."


def test_the_papers_names_stand_for_its_rules():
    runs = [measure(inventory(6), name, GAP, 600, quietly).run for name in ("DDP", "CS-1", "CS-2")]
    assert [run.options.select for run in runs] == ["none", "level1", "lml1"]


def test_ctrl_c_in_a_cell_is_not_taken_for_a_limit():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        measure(inventory(24), "DDP", GAP, 600, interrupt)


def test_bounds_that_leave_no_common_value_disagree():
    wide, open_ended = Cell(0, 1, Fraction(1), Fraction(3)), Cell(0, 1, None, Fraction(2))
    assert agree([wide, open_ended, Cell(0, 1, Fraction("2.000000001"), None)])
    assert not agree([wide, open_ended, Cell(0, 1, Fraction("2.001"), None)])
