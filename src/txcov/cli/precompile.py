"""Filling the compile cache, by doing a little of each kind of work in several processes."""

import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from txcov import _checks
from txcov._memory import spare_bytes
from txcov._warnings import collecting
from txcov.channels.csit.type_i import TypeI
from txcov.channels.models.fading import Fading
from txcov.comparison.options.checked import Options
from txcov.comparison.policies import policy_specs
from txcov.comparison.policies.named import NAMED_POLICIES
from txcov.comparison.scoring.experiment import Experiment
from txcov.comparison.scoring.one_pass import score
from txcov.engine.controller import Controller
from txcov.engine.run import run
from txcov.kernels import functions
from txcov.report.saved import FIELDS
from txcov.simd import cache
from txcov.simd.lanes import WIDTH
from txcov.simd.threads import default_threads

# Between them they need every variant of the kernels: 2 × 2; small; wide, for Auto; beams in lanes but not
# covariances; neither.
_SIZES = [(2, 2), (2, 3), (2, 16), (2, 32), (49, 49)]
_STAND_INS = {"baseline1": "baseline3", "baseline2": "baseline4"}  # the same code, on any channel
_RADIOS: list[dict[str, Any]] = [{}, {"max_streams": 1}, {"receiver": "lmmse"}, {"code": "nr256"}]
_STRONG_DB = 150  # past which rates take another path
_WORKER_BYTES = 5e8


class Job(NamedTuple):
    policy: str | None  # None for the functions that need none
    rx: int
    tx: int


def jobs_for(sizes: list[str], policies: list[str]) -> list[Job]:
    """An empty list means all. Neighbours differ in size, so that workers seldom compile the same kernel at once."""
    names = [_checks.choice("policy", name, NAMED_POLICIES) for name in policies] or list(NAMED_POLICIES)
    distinct = dict.fromkeys(_STAND_INS.get(name, name) for name in names)
    return [Job(name, *size) for name, size in product([*distinct, None], dict.fromkeys(map(_size, sizes)) or _SIZES)]


def precompile(jobs: list[Job], progress: Callable[[float], None]) -> Path:
    """Returns the cache's folder. Raises an OSError if the code could not be stored."""
    folder = cache.writable_folder()
    if folder is None:
        raise OSError("No cache folder can be written. Set NUMBA_CACHE_DIR to one that can.")
    workers = max(int(min(default_threads(), len(jobs), spare_bytes() / _WORKER_BYTES)), 1)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
        try:
            for done, finished in enumerate(as_completed([pool.submit(_work, job) for job in jobs]), 1):
                if fault := finished.result():
                    raise OSError(f"The compiled code could not be stored in {folder}: {fault}.")
                progress(done / len(jobs))
        except BrokenProcessPool:
            raise OSError(
                "A compiling process was ended, perhaps for lack of memory. Try NUMBA_NUM_THREADS=1."
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
    return folder


def _size(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)\s*[xX×]\s*(\d+)", text)
    if not found:
        raise ValueError(f"Antennas are given as receive x transmit, such as 4x32, not {text!r}.")
    rx, tx = (_checks.integer("The antennas on a side", int(n), most=_checks.MAX_ANTENNAS) for n in found.groups())
    return rx, tx


def _end_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def _work(job: Job) -> str | None:
    """Returns why the cache could not be written, if it could not."""
    with collecting():
        for matrices in (1, WIDTH):
            if job.policy is None:
                _use_functions(Fading(job.rx, job.tx).draw(matrices, seed=0))
                continue
            for delay, radio in product(filter(NAMED_POLICIES[job.policy].suits, (0, 1)), _RADIOS):
                options = {"slots": 2, "peak_power": 2, "delay": delay, "message_bits": 1, **radio}
                _use_policy(job.policy, Fading(job.rx, job.tx, subcarriers=matrices), Options.of(options))
    return cache.last_fault


def _use_policy(name: str, model: Fading, options: Options) -> None:
    experiment = Experiment.of(model, policy_specs([name]), options)
    score(experiment, keep=FIELDS, threads=1)
    (policy,) = experiment.policies.values()
    channel = np.asarray(model.draw(3, seed=0)).reshape(3, *experiment.source.shape[2:])
    link: dict[str, Any] = {"radio": options.radio, "code": options.coding}
    for slots, noise in product((1, 3), (1, 10 ** (-_STRONG_DB / 10))):
        _ = run(policy, channel[:slots], noise_power=noise, keep_covariance=True, **link).precoder
    subcarriers, rx, tx = channel.shape[1:]
    for report in (channel[0], channel[0, 0]) if subcarriers == 1 else (channel[0],):
        controller = Controller(policy, rx, tx, subcarriers if report.ndim == 3 else None, **link)
        if options.coding:
            controller.acknowledge(controller.schedule(report).slot, True)
        else:
            controller.precode(report)


def _use_functions(channel: Any) -> None:
    covariance = functions.project(functions.waterfill(channel, 1), 0.5)
    for gain in (1, 10 ** (_STRONG_DB / 20)):
        functions.rate(gain * np.asarray(channel), covariance)
    functions.precoder(covariance)
    functions.streams(covariance)
    TypeI(2, 1).apply(Fading(2, 4).draw(1, seed=0))
