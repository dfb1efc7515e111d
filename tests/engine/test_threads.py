"""Loops shared with helper threads: the same bits as on one thread, and errors that reach the caller."""

import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

import txcov
from txcov.engine import group, runner
from txcov.engine.parallel import in_parallel
from txcov.simd import team
from txcov.simd.jit import Entry
from txcov.simd.sharing import share
from txcov.simd.subroutine import kernel
from txcov.simd.team import Team
from txcov.simd.workspace import Workspace, reserve


@kernel
def visit(work, start, stop, visits, starts, places, fails_at):
    scratch, work = reserve(work, (100_000,), np.float64)
    for i in range(start, stop):
        if i == fails_at:
            raise ArithmeticError("This item fails.")
        scratch[i] = i
        visits[i] += 1
        starts[i], places[i] = start, scratch.ctypes.data


@Entry
def visit_all(work, visits, starts, places, nanoseconds, fails_at):
    share(work, len(visits), nanoseconds, visit, visits, starts, places, fails_at)


@contextmanager
def helping(helpers, threads):
    with Team(helpers, threads).leading() as led:
        led.start()
        yield
    led.stop()


def helper_threads():
    return {thread for thread in threading.enumerate() if thread.name == "txcov-helper"}


def visited(count, nanoseconds=1e6, fails_at=-1):
    visits, starts, places = np.zeros((3, count), np.int64)
    visit_all(Workspace(3, 3, batch=8, square=False, extra=10**6), visits, starts, places, nanoseconds, fails_at)
    return visits, starts, places


@pytest.mark.parametrize("helpers", [1, 3, 100])
def test_each_item_is_done_once_in_parts_of_whole_lanes(helpers):
    with helping(helpers, threads=4):
        for count in [0, 1, 8, 9, 63, 1000, 99_999] * 5:
            visits, starts, _ = visited(count)
            assert (visits == 1).all()
            assert (starts % 8 == 0).all()
            assert (len(set(starts)) > 1) == (count > 8)


def test_helpers_take_parts_in_memory_of_their_own():
    deadline = time.monotonic() + 60
    with helping(1, threads=2):
        while len(set(visited(99_999)[2])) == 1:
            assert time.monotonic() < deadline


def test_the_caller_does_all_parts_when_no_helper_may_work():
    with helping(3, threads=1):
        visits, starts, places = visited(1000)
    assert (visits == 1).all()
    assert len(set(starts)) > 1
    assert len(set(places)) == 1


def test_little_work_is_not_cut_and_nor_is_work_without_helpers():
    with helping(3, threads=4):
        assert not visited(1000, nanoseconds=1.0)[1].any()
    assert not visited(1000)[1].any()


def test_helpers_wait_until_enough_work_is_seen_to_be_left():
    with Team(3, threads=4).leading() as led:
        assert not visited(1000)[1].any()
        led.finished(1, left=0)
        assert not visited(1000)[1].any()
        led.finished(1, left=1e12)
        assert visited(1000)[1].any()
    led.stop()


def test_an_abandoned_teams_helpers_end_and_are_called_again_if_it_goes_on():
    before, led = helper_threads(), Team(2, threads=3)
    with led.leading():
        led.start()
        first = helper_threads() - before
    for thread in first:
        thread.join(60)
    assert len(first) == 2
    assert not any(thread.is_alive() for thread in first)
    with led.leading():
        assert len(helper_threads() - before) == 2
    led.stop()


def test_a_comparison_of_many_small_tiles_gets_helpers_and_the_same_bits(monkeypatch):
    model = txcov.models.Fading(4, 4, memory=0.9, subcarriers=273, taps=4)
    starts, start = [], Team.start
    monkeypatch.setattr(team, "_WORTH_HELP_S", 0)
    monkeypatch.setattr(Team, "start", lambda led: (starts.append(led), start(led)))
    rates = []
    for threads in (1, 3):
        monkeypatch.setattr("txcov.comparison.scoring.one_pass.default_threads", lambda threads=threads: threads)
        rates.append(txcov.compare(model, ["waterfill"], slots=100).rows[0]["rate"])
    assert len(starts) == 1
    assert rates[0] == rates[1]


def test_an_error_in_any_part_reaches_the_caller_and_helpers_end():
    with helping(3, threads=4):
        for fails_at in (0, 50_000, 99_998):
            with pytest.raises(ArithmeticError, match="This item fails"):
                visited(99_999, fails_at=fails_at)
        assert (visited(1000)[0] == 1).all()
        helpers = helper_threads()
    for thread in helpers:
        thread.join(60)
    assert helpers
    assert not any(thread.is_alive() for thread in helpers)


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
def test_one_link_gives_the_same_bits_on_any_number_of_threads(policy, radio, monkeypatch):
    monkeypatch.setattr(runner, "_HELPER_BYTES", 1)
    monkeypatch.setattr(team, "_WORTH_HELP_S", 0)
    monkeypatch.setattr(group, "CHUNK_BYTES", 2**16)
    channel = txcov.models.Fading(3, 4, memory=0.9, subcarriers=273, taps=4).draw(20, seed=0)
    alone, *helped = (txcov.run(policy, channel, keep_covariance=True, radio=radio, threads=n) for n in (1, 2, 5))
    for result in helped:
        np.testing.assert_array_equal(result.rate, alone.rate)
        np.testing.assert_array_equal(result.covariance, alone.covariance)


@pytest.mark.parametrize(("subcarriers", "rx", "tx"), [(301, 1, 17), (150, 3, 19), (500, 3, 3)])
def test_autos_filter_gives_the_same_bits_however_odd_sizes_are_cut(subcarriers, rx, tx, monkeypatch):
    monkeypatch.setattr(runner, "_HELPER_BYTES", 1)
    monkeypatch.setattr(team, "_WORTH_HELP_S", 0)
    monkeypatch.setattr(group, "CHUNK_BYTES", 2**16)
    channel = txcov.models.Fading(rx, tx, doppler=0.02, subcarriers=subcarriers, taps=4).draw(30, seed=0)
    alone, *helped = (txcov.run(txcov.Auto(1, delay=2), channel, threads=n).rate for n in (1, 2, 5))
    np.testing.assert_array_equal(helped, [alone, alone])


@pytest.mark.parametrize(("with_helpers", "share"), [(0.5, 11 / 12), (2.0, 1 / 12)])
def test_helpers_are_kept_only_while_they_pay(with_helpers, share):
    trials, helped = team._Trials(), []
    for _ in range(60):
        helped.append(trials.helping)
        trials.finished(1, with_helpers if trials.helping else 1.0)
    assert np.mean(helped[12:]) == pytest.approx(share)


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


def test_ctrl_c_while_helpers_are_called_leaves_no_team_on_the_thread(monkeypatch):
    def interrupt(led):
        raise KeyboardInterrupt

    monkeypatch.setattr(Team, "_call_helpers", interrupt)
    with pytest.raises(KeyboardInterrupt):
        txcov.run(txcov.Uniform(1), np.ones((3, 2, 2)))
    assert team.current.team is None
    assert threading.get_ident() not in team._working
