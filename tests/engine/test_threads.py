"""Threads: the same bits as on one, and errors that reach the caller."""

import threading
import time

import numpy as np
import pytest

import txcov
from txcov.engine.parallel import in_parallel, in_pipeline

RADIO = txcov.Radio(antenna_power=0.3, max_streams=2, receiver="lmmse")


@pytest.mark.parametrize(
    ("policy", "radio"),
    [
        (txcov.DriftPlusPenalty(1, 2), None),
        (txcov.ProjectedGradient(1, step=0.1), None),
        (txcov.MatrixExponential(1, step=0.2), None),
        (txcov.Auto(1, 2), None),
        (txcov.Auto(1, 2, delay=1), None),
        (txcov.WaterFilling(1, delay=1), RADIO),
        (txcov.ProjectedGradient(1, step=0.1), RADIO),
    ],
)
def test_one_link_gives_the_same_bits_on_any_number_of_threads(policy, radio):
    channel = txcov.models.Fading(3, 4, memory=0.9, subcarriers=273, taps=4).draw(
        400, seed=0
    )  # chunks that take long enough to overlap
    alone, *helped = (txcov.run(policy, channel, keep_covariance=True, radio=radio, threads=n) for n in (1, 2, 5))
    for result in helped:
        np.testing.assert_array_equal(result.rate, alone.rate)
        np.testing.assert_array_equal(result.covariance, alone.covariance)


@pytest.mark.parametrize("threads", [1, 2, 9])
def test_each_task_is_done_once(threads):
    done = []
    in_parallel(lambda number, _: done.append(number), 50, threads)
    assert sorted(done) == list(range(50))


def test_the_first_task_to_fail_gives_the_error_even_if_a_later_one_fails_sooner():
    later_failed, begun = threading.Event(), []

    def task(number, is_needless):
        begun.append(number)
        if number == 0:
            assert later_failed.wait(60)
            assert not is_needless()
        later_failed.set()
        raise ValueError(f"Task {number} fails.")

    with pytest.raises(ValueError, match="Task 0 fails"):
        in_parallel(task, 50, threads=2)
    assert sorted(begun) == [0, 1]


def test_ctrl_c_stops_the_other_threads_before_it_is_raised():
    caller, other_began, ended = threading.current_thread(), threading.Event(), []

    def task(number, is_needless):
        if threading.current_thread() is caller:
            assert other_began.wait(60)
            raise KeyboardInterrupt
        other_began.set()
        while not is_needless():
            time.sleep(0.001)
        ended.append(number)

    with pytest.raises(KeyboardInterrupt):
        in_parallel(task, 50, threads=2)
    assert len(ended) == 1


def test_the_caller_does_all_tasks_if_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    done = []
    in_parallel(lambda number, _: done.append(number), 5, threads=3)
    assert done == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("threads", [1, 2, 9])
def test_each_stage_sees_the_items_in_order(threads):
    seen = [], [], []

    def stage(place):
        def call(item):
            time.sleep(0.001 * (item % 3 == place))
            seen[place].append(item)
            return item + 100

        return call

    in_pipeline([stage(0), stage(1), stage(2)], range(30), threads, lambda: False)
    assert seen == tuple(list(range(start, start + 30)) for start in (0, 100, 200))


def test_stages_overlap():
    second_began = threading.Event()

    def first(item):
        if item == 1:
            second_began.set()

    def last(_):
        assert second_began.wait(60)

    in_pipeline([first, last], range(2), 2, lambda: False)


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("threads", [1, 3])
def test_no_item_passes_one_that_failed(error, threads):
    caller, failed, finished = threading.current_thread(), [], []

    def middle(item):
        if item >= 5 and threading.current_thread() is caller:
            failed.append(item)
            raise error
        time.sleep(0.001)
        return item

    with pytest.raises(error):
        in_pipeline([int, middle, finished.append], range(10_000), threads, lambda: False)
    assert finished == list(range(len(finished)))
    assert len(finished) == failed[0] if error is ValueError else len(finished) <= failed[0]
