import multiprocessing
import os
import threading
import time
from contextlib import closing
from functools import partial

import pytest

from ddpcheck.campaigns.workers import WorkerLost, completed


@pytest.mark.parametrize("jobs", [1, 2])
def test_every_task_is_answered(jobs):
    assert dict(completed(abs, range(-5, 0), jobs=jobs)) == {-5: 5, -4: 4, -3: 3, -2: 2, -1: 1}


@pytest.mark.parametrize("spare", [0, 3])
def test_a_task_is_taken_only_when_a_worker_or_a_spare_place_is_free(spare):
    tasks = iter(range(1000))
    with closing(completed(abs, tasks, jobs=2, spare=spare)) as answers:
        next(answers)
    assert next(tasks) == 2 + spare


def test_a_task_is_pickled_before_the_caller_can_change_it():
    class Task:
        def __reduce__(self):
            return str, (threading.current_thread().name,)

    [(_, pickled_in)] = completed(str, [Task()], jobs=2)
    assert pickled_in == threading.current_thread().name


def test_a_dead_worker_is_reported():
    with pytest.raises(WorkerLost):
        list(completed(os._exit, [1], jobs=2))


def test_closing_ends_workers_that_are_busy():
    with closing(completed(time.sleep, [0, 3600], jobs=2)) as answers:
        assert next(answers) == (0, None)
    assert not multiprocessing.active_children()


def test_an_error_in_the_work_reaches_the_caller():
    with pytest.raises(ValueError, match="invalid literal"):
        list(completed(int, ["x"], jobs=2))


def test_what_a_worker_prints_goes_to_standard_error(capfd):
    assert len(list(completed(partial(print, flush=True), ["chatter"], jobs=2))) == 1
    out, err = capfd.readouterr()
    assert (out, err) == ("", "chatter\n")
