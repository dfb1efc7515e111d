"""Running a policy over a whole trace."""

from numpy.typing import ArrayLike

from txcov import _checks
from txcov._warnings import warn
from txcov.channels.agreement import disagreement
from txcov.channels.randomness import Seed
from txcov.channels.trace import Trace, as_reports, as_trace, own_axes, read
from txcov.engine.doubts import doubts
from txcov.engine.intake import Piece
from txcov.engine.result import Result, without_axes
from txcov.engine.runner import Runner
from txcov.link.code import Code, checked_code, coded_radio
from txcov.link.radio import Radio, checked_radio
from txcov.policies.base import Group, Policy, require_policy

_ALL = slice(None)


def run(
    policy: Policy,
    channel: ArrayLike | Trace,
    csit: ArrayLike | Trace | None = None,
    noise_power: float = 1.0,
    keep_covariance: bool = False,
    *,
    lost: ArrayLike | None = None,
    threads: int | None = None,
    radio: Radio | None = None,
    code: Code | None = None,
    seed: Seed = None,
) -> Result:
    """Let a policy choose every slot's covariance from the reports, and score it on the true channel.

    Args:
        channel: a Trace, or an array (slot, rx, tx), (slot, subcarrier, rx, tx) or (link, slot, subcarrier, rx, tx).
        csit: the reports, shaped like `channel`; by default exact. The policy sees ``csit[t]`` in slot t + delay.
            A report that is all NaN is a lost one.
        noise_power: at each receive antenna, in the units of power × |h|².
        keep_covariance: whether the result holds every slot's covariance and precoder.
        lost: true for the reports that never arrive, (slot,) or (link, slot). Their values in `csit` are ignored.
        threads: at most this many, over links and runs of slots. The default is ``NUMBA_NUM_THREADS``, or every core.
        radio: the link's hardware. Each choice is fitted to it, and scored through its receiver.
        code: makes it a coded link, whose result says what each slot delivered.
        seed: decides the fate of the blocks that are close to their thresholds. Nothing else is drawn.

    >>> import numpy as np, txcov
    >>> run(txcov.Uniform(2), [np.eye(2), 3**0.5 * np.eye(2)]).rate.round(9)
    array([2., 4.])
    """
    require_policy(policy)
    trace = as_trace(channel)
    shape = trace.shape
    reports = None if csit is None else as_reports(csit, shape)
    piece = Piece(
        read(trace, _ALL, _ALL),
        None if reports is None else read(reports, _ALL, _ALL),
        None if lost is None else _checks.slot_mask("lost", lost, shape[:2]),
    )
    radio = coded_radio(checked_radio(radio), checked_code(code))
    links = Group(0, shape.links, shape.subcarriers, shape.rx, shape.tx, radio, code)
    runner = Runner(policy, links, noise_power=noise_power, threads=threads, slots=shape.slots, seed=seed)
    for doubt in doubts(policy, links, float(noise_power)):
        warn(doubt)
    if reports is not None and (mismatch := disagreement(trace, reports)):
        warn(mismatch)
    result = runner.feed(piece, keep_covariance=keep_covariance)
    axes = own_axes(channel, trace)
    return without_axes(result, link=axes < 5, subcarrier=axes < 4)
