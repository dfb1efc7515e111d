"""What a code adds to the time of a run and of a live slot, on one core; and Sionna's loop on the same SINRs.

    python benchmarks/coded_speed.py [--sionna]

--sionna needs: pip install torch==2.13.0 "sionna-no-rt>=2,<3"
"""

import argparse
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import txcov
from txcov.kernels.batched_beams import of_precoders
from txcov.link.delivery import Assessor, Loop

SLOTS, PERIOD, DELAY = 2000, 10, 4
CODE, RADIO = txcov.Code("nr256", ack_delay=DELAY), txcov.Radio(receiver="lmmse", max_streams=4)
LOST = np.arange(SLOTS) % PERIOD != 0
SIZES = [(2, (1, 1), 1), (4, (2, 1), 68), (4, (4, 1), 16), (4, (8, 2), 17)]  # rx, panel, subcarriers
POLICIES = {"Auto": txcov.Auto(1, delay=DELAY), "WaterFilling": txcov.WaterFilling(1, DELAY)}


def channel(rx, panel, subcarriers):
    return 10 ** (5 / 20) * txcov.models.CDL("C", rx=rx, panel=panel, subcarriers=subcarriers).draw(SLOTS, seed=0)[0]


def microseconds(*jobs, repeats=15):
    """For a slot of each job: the least of some runs, which take turns."""
    times = np.empty((repeats, len(jobs)))
    for repeat, place in np.ndindex(times.shape):
        start = time.thread_time()
        jobs[place]()
        times[repeat, place] = time.thread_time() - start
    return 1e6 * times.min(0) / SLOTS


def live_loops(policy, h):
    """Loops of precode, of schedule, and of schedule with acknowledge."""
    size = *h.shape[2:], h.shape[1]
    reports = [None] * DELAY + [None if lost else report for report, lost in zip(h, LOST, strict=True)][:-DELAY]
    received = (txcov.run(policy, h, lost=LOST, code=CODE, seed=0).delivered > 0).tolist()

    def precode():
        controller = txcov.Controller(policy, *size, radio=RADIO)
        for report in reports:
            controller.precode(report)

    def schedule(acknowledging):
        controller = txcov.Controller(policy, *size, code=CODE)
        for slot, report in enumerate(reports):
            if acknowledging and slot >= DELAY:
                controller.acknowledge(slot - DELAY, received[slot - DELAY])
            controller.schedule(report)

    return precode, partial(schedule, False), partial(schedule, True)


def beside_uncoded():
    print("| µs a slot | policy | run | coded | ratio | precode | schedule | ratio | with acknowledge |")
    print("|---" * 9 + "|")
    for size in SIZES:
        h = channel(*size)
        for name, policy in POLICIES.items():
            run = partial(txcov.run, policy, h, lost=LOST, threads=1)
            plain, coded = microseconds(partial(run, radio=RADIO), partial(run, code=CODE))
            precode, schedule, both = microseconds(*live_loops(policy, h))
            print(
                f"| {' × '.join(map(str, h.shape[1:]))} | {name} | {plain:.2f} | {coded:.2f} | {coded / plain:.2f} "
                f"| {precode:.1f} | {schedule:.1f} | {schedule / precode:.2f} | {both:.1f} |"
            )


def beside_sionna():
    """From each layer's SINRs to delivered bits, on one link: effective SINR, adaptation and block errors."""
    import torch
    from sionna.sys import EESM, OuterLoopLinkAdaptation, PHYAbstraction

    torch.set_num_threads(1)
    h = channel(4, (4, 1), 16)
    stale = h[np.maximum(np.arange(SLOTS) - DELAY, 0) // PERIOD * PERIOD]
    w = np.ascontiguousarray(np.linalg.svd(stale, full_matrices=False).Vh.conj().mT[..., :2]) / np.sqrt(2)
    sinrs, sent = txcov.sinr(h, w), of_precoders(w[:, None])
    no_error, ages = np.empty((SLOTS, 1, 0, 0)), np.full((SLOTS, 1), float(DELAY))

    def ours():
        assessor = Assessor((1, *h.shape[1:]), columns=2)
        Loop(CODE, 1, 0).send(assessor.blocks(sent, sinrs[:, None], ages, stale[:, None], no_error, forecast=True))

    phy, effective, table = PHYAbstraction(), EESM(), {"mcs_table_index": 2, "mcs_category": 1}
    true, expected = (torch.tensor(each).float()[:, None, :, None] for each in (sinrs, txcov.sinr(stale, w)))
    elements = torch.tensor([16 * 24 * 12 * 2])

    def theirs():
        loop, outcomes, mcs = OuterLoopLinkAdaptation(phy, num_ut=1), [None] * DELAY, torch.tensor([10])
        for slot in range(SLOTS):
            mcs = loop(elements, outcomes[slot], effective(expected[slot], mcs, **table), **table)
            outcomes.append(
                phy(mcs, sinr_eff=effective(true[slot], mcs, **table), num_allocated_re=elements, **table)[1]
            )

    (fast,), (slow,) = microseconds(ours), microseconds(theirs, repeats=1)
    print(f"On 16 × 2 SINRs, a slot takes {fast:.2f} µs, and {slow:.0f} µs in Sionna: {slow / fast:.0f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sionna", action="store_true", help="time Sionna's loop, in place of the table")
    with threadpool_limits(1):
        beside_sionna() if parser.parse_args().sionna else beside_uncoded()
