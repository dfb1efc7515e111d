"""The time that feedback takes, beside a batched NumPy search of every codeword, as the table of docs/performance.md.

    python benchmarks/feedback.py

Times are CPU seconds on one thread for 2,000 reports of 17 subbands at 10 dB, without compilation. NumPy's is scaled up
from the first few reports, on which the two searches must agree.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from txcov import csit
from txcov.models import Fading

REPORTS, NUMPY_REPORTS, SUBBANDS, SNR = 2000, 8, 17, 10.0
CASES = [  # the feedback, rx, tx, and the correlation of neighbouring transmit antennas
    ("nr:4x1", 2, 8, 0),
    ("nr:16x1", 4, 32, 0),
    ("nr:16x1", 4, 32, 0.9),
    ("nr:4x4", 4, 32, 0),
    ("nr:4x4:subband=1", 4, 32, 0),
    ("nr:4x4", 8, 32, 0),
    ("wifi", 2, 4, 0),
    ("wifi", 4, 32, 0),
]


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def lmmse_rates(effective):
    errors = np.linalg.inv(np.eye(effective.shape[-1]) + effective.mT.conj() @ effective)
    return -np.log2(errors.diagonal(axis1=-2, axis2=-1).real).sum(-1)


def search_every_codeword(channel, books, by_subband):
    """The best mean rate of each report. One product gives H W for all the codewords of a rank."""
    best = np.zeros(len(channel))
    for book in books:
        codewords, ports, rank = book.shape
        columns = book.transpose(1, 0, 2).reshape(ports, -1)
        for report, h in enumerate(channel):
            rates = lmmse_rates((h @ columns).reshape(SUBBANDS, -1, codewords, rank).swapaxes(1, 2))
            if by_subband:
                rates = rates.reshape(SUBBANDS, -1, 4 if rank == 1 else 2).max(-1)
            best[report] = max(best[report], rates.mean(0).max())
    return best


def numpy_seconds(feedback, channel, reports):
    books = [feedback.codebook(rank + 1) for rank in range(channel.shape[-2])]
    best, seconds = timed(search_every_codeword, channel, books, feedback.subband == 1)
    precoders = reports.mT.conj() / np.linalg.norm(reports, axis=(-2, -1), keepdims=True)
    np.testing.assert_allclose(lmmse_rates(channel @ precoders).mean(-1), best, rtol=1e-9)
    return seconds * REPORTS / len(channel)


def main():
    print("| feedback | rx × tx | correlation | txcov, s | NumPy, s | ratio |\n|---|---|---|---|---|---|")
    for spec, rx, tx, correlation in CASES:
        model = Fading(rx, tx, subcarriers=SUBBANDS, taps=4, tx_correlation=correlation)
        feedback, channel = csit.parse(spec), np.sqrt(SNR) * model.draw(REPORTS, seed=0)[0]
        feedback.apply(channel[:1])
        (reports, _), seconds = timed(feedback.apply, channel)
        versus = "|"
        if isinstance(feedback, csit.TypeI):
            plain = numpy_seconds(feedback, channel[:NUMPY_REPORTS], reports[:NUMPY_REPORTS])
            versus = f"{plain:.0f} | {plain / seconds:.0f}"
        print(f"| `{spec}` | {rx} × {tx} | {correlation} | {seconds:.2f} | {versus} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
