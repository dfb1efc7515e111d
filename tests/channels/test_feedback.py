"""NR Type I and Wi-Fi feedback, against plain statements of the standards."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import gaussian

from txcov.channels.csit.codebook import PANELS
from txcov.csit import Givens, TypeI, parse
from txcov.models import Fading


def channel(rx, tx, subcarriers=1, slots=8, correlation=0.0):
    model = Fading(rx, tx, subcarriers=subcarriers, taps=min(subcarriers, 3), tx_correlation=correlation)
    return model.draw(slots, seed=rx + tx)[0]


def lmmse_rate(h, w):
    effective = h @ w
    errors = np.linalg.inv(np.eye(w.shape[-1]) + effective.mT.conj() @ effective).diagonal(axis1=-2, axis2=-1)
    return -np.log2(errors.real).sum(-1)


def precoder_of(report):
    return report.mT.conj() / np.linalg.norm(report, axis=(-2, -1), keepdims=True)


def best_rate(h, feedback, ranks):
    """By trying every codeword of every rank, with every subband free to choose its i2."""
    starts, best = np.arange(0, h.shape[1], feedback.subband or h.shape[1]), 0
    for rank in range(1, ranks + 1):
        rates = lmmse_rate(h[:, None], feedback.codebook(rank)[:, None])
        by_band = np.add.reduceat(rates, starts, axis=-1).reshape(len(h), -1, 4 if rank == 1 else 2, len(starts))
        best = np.maximum(best, by_band.max(axis=2).sum(-1).max(axis=1) / h.shape[1])
    return best


@pytest.mark.parametrize(("n1", "n2"), PANELS)
def test_codewords_have_orthogonal_layers_and_load_the_ports_equally(n1, n2):
    ports = 2 * n1 * n2
    for rank in range(1, min(ports, 8) + 1):
        book = TypeI(n1, n2).codebook(rank)
        assert abs(book.mT.conj() @ book - np.eye(rank) / rank).max() < 1e-12
        assert_allclose(abs(book) ** 2, 1 / (rank * ports))


@pytest.mark.parametrize(
    ("n1", "n2", "sizes"),
    [
        (1, 1, [4, 2]),
        (2, 1, [32, 32, 16, 16]),
        (4, 1, [64, 128, 96, 96, 32, 32, 16, 16]),
        (3, 2, [384, 768, 768, 768, 192, 192, 96, 96]),
        (4, 4, [1024, 2048, 1024, 1024, 512, 512, 512, 512]),
    ],
)
def test_the_number_of_codewords(n1, n2, sizes):
    assert [len(TypeI(n1, n2).codebook(rank + 1)) for rank in range(len(sizes))] == sizes


def test_codewords_written_out():
    def v(i11, i12, n1, n2):
        return np.array([np.exp(0.5j * np.pi * (i11 * a / n1 + i12 * b / n2)) for a in range(n1) for b in range(n2)])

    assert_allclose(2 * TypeI(1).codebook(2), [[[1, 1], [1, -1]], [[1, 1], [1j, -1j]]])

    b0, b1 = v(5, 3, 3, 2), v(5 + 8, 3, 3, 2)
    expected = np.block([[b0, 1j * b0], [b1, -1j * b1]]).T / np.sqrt(24)
    assert_allclose(TypeI(3, 2).codebook(2).reshape(12, 8, 4, 2, 12, 2)[5, 3, 3, 1], expected)

    half, t = v(7, 2, 2, 2), np.exp(0.75j * np.pi)
    b0, b1 = np.r_[half, t * half], np.r_[half, -t * half]
    expected = np.block([[b0, 1j * b0], [b1, 1j * b1], [b0, -1j * b0]]).T / np.sqrt(48)
    assert_allclose(TypeI(4, 2).codebook(3).reshape(8, 8, 4, 2, 16, 3)[7, 2, 3, 1], expected)


@pytest.mark.parametrize(("snr_db", "correlation"), [(-10, 0), (10, 0.95), (30, 0)])
@pytest.mark.parametrize(
    ("feedback", "rx", "ranks"),
    [
        (TypeI(1, subband=1), 3, 2),
        (TypeI(2), 4, 4),
        (TypeI(4, subband=2), 8, 8),
        (TypeI(2, 2, max_rank=6), 8, 6),
        (TypeI(6, subband=100), 1, 1),
        (TypeI(4, 2, subband=2), 4, 4),
        (TypeI(12), 3, 3),
    ],
    ids=repr,
)
def test_the_search_finds_the_best_codeword(feedback, rx, ranks, snr_db, correlation):
    h, snr = channel(rx, 2 * feedback.n1 * feedback.n2, 5, 4, correlation), 10 ** (snr_db / 10)
    report = feedback.stream(mean_gain=1, avg_power=3 * snr, noise_power=3)(h[None]).csit[0]
    found = lmmse_rate(h * np.sqrt(snr), precoder_of(report)).mean(-1)
    assert_allclose(found, best_rate(h * np.sqrt(snr), feedback, ranks), rtol=1e-9)


@pytest.mark.parametrize("rank", range(1, 9))
def test_a_codeword_as_the_channel_is_reported_as_itself(rank):
    book = TypeI(4, 4).codebook(rank)[::37]
    h = np.zeros((len(book), 8, 32), complex)
    h[:, :rank] = book.mT.conj()
    w = precoder_of(TypeI(4, 4).apply(h, avg_power=1e4).csit)
    assert_allclose(w @ w.mT.conj(), book @ book.mT.conj(), atol=1e-12)


@pytest.mark.parametrize(("bits", "promised"), [(0.1, 78 / 1024), (2.5, 4 * 616 / 1024), (20, 8 * 948 / 1024)])
def test_the_report_promises_the_rate_of_the_cqi(bits, promised):
    h = TypeI(2).codebook(1)[5].T.conj()[None] * np.sqrt((2**bits - 1) / 50)
    report = TypeI(2).apply(h, avg_power=100, noise_power=2).csit
    assert lmmse_rate(report * np.sqrt(50), precoder_of(report)) == pytest.approx([promised])


def test_the_choice_holds_at_extreme_snrs():
    h, book = channel(4, 8, 40), TypeI(4).codebook(1)
    faint = precoder_of(TypeI(4).apply(h, avg_power=1e-30).csit)
    strongest = (abs(h[:, None] @ book[:, None]) ** 2).sum(axis=(2, 3, 4)).max(axis=1)
    assert_allclose((abs(h @ faint) ** 2).sum(axis=(1, 2, 3)), strongest)
    loud = precoder_of(TypeI(4).apply(h, avg_power=1e70).csit)
    assert_allclose(lmmse_rate(1e35 * h, loud).mean(-1), best_rate(1e35 * h, TypeI(4), 4))


def from_angles(codes, tx, streams, bits):
    """V as the standard writes it: a product of full matrices."""
    v, codes = np.eye(tx, dtype=complex), iter(codes)
    for i in range(min(streams, tx - 1)):
        for row in range(i, tx - 1):
            v[:, row] *= np.exp(2j * np.pi * (next(codes) % 2 ** bits[0] + 0.5) / 2 ** bits[0])
        for row in range(i + 1, tx):
            psi, rotation = np.pi / 2 * (next(codes) % 2 ** bits[1] + 0.5) / 2 ** bits[1], np.eye(tx)
            rotation[np.ix_([i, row], [i, row])] = [[np.cos(psi), np.sin(psi)], [-np.sin(psi), np.cos(psi)]]
            v = v @ rotation.T
    return v[:, :streams]


@pytest.mark.parametrize("bits", [(4, 2), (6, 4), (7, 5), (9, 7)])
@pytest.mark.parametrize(("streams", "tx"), [(1, 1), (1, 2), (2, 2), (2, 4), (3, 3), (4, 8)])
def test_angles_that_the_standard_can_send_come_back(streams, tx, bits):
    v = from_angles(np.random.default_rng(tx).integers(512, size=100), tx, streams, bits)
    rows = 10 ** ((30 - 5.25 * np.arange(streams)[:, None]) / 20) * v.T.conj()
    mixing = np.linalg.qr(channel(streams + 1, streams)[0, 0])[0]
    report = Givens(bits=bits, streams=streams).apply([mixing @ rows * 1.005]).csit[0]
    assert_allclose(report[:streams], rows, atol=1e-9)
    assert not report[streams:].any()


def test_more_bits_give_better_directions():
    h = channel(3, 4, slots=200)
    true = np.linalg.svd(h, full_matrices=False)[2]
    errors = []
    for bits in (4, 2), (6, 4), (7, 5), (9, 7):
        report = Givens(bits=bits).apply(h).csit
        errors.append(1 - np.mean(abs(np.vecdot(true, report)) ** 2 / np.vecdot(report, report).real))
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx([16, 4, 16], rel=0.2)  # 6 dB for each bit


def test_vectors_whose_last_entry_is_zero_keep_their_directions():
    h = np.array([[0, 0, 0, 3], [2j, 1, -1j, 0], [0, 1j, -1, 0]])
    report = Givens(bits=(9, 7)).apply([h]).csit[0]
    assert_allclose(report.T.conj() @ report, h.T.conj() @ h, atol=0.3)


def test_a_group_shares_its_first_vectors_and_the_band_shares_each_snr():
    h = channel(2, 4, 7)
    each, grouped = (Givens(grouping=size).apply(h, avg_power=20, noise_power=2).csit for size in (1, 3))
    assert_allclose(grouped, each[:, [0, 0, 0, 3, 3, 3, 6]])
    snr_db = 10 * np.log10(10 * np.linalg.svd(h, compute_uv=False) ** 2).mean(axis=1, keepdims=True)
    assert abs(10 * np.log10(10 * np.vecdot(each, each).real) - np.round(4 * snr_db) / 4).max() < 1e-9


def test_the_reported_snr_has_a_range():
    report = Givens().apply([np.diag([1e4, 0])]).csit[0]
    assert 20 * np.log10(np.linalg.norm(report, axis=1)) == pytest.approx([53.75, -10])


@pytest.mark.parametrize("spec", ["nr:2x2:subband=2", "wifi:grouping=2"])
class TestBoth:
    def test_pieces_make_no_difference(self, spec):
        h, error = Fading(3, 8, subcarriers=3).draw(700, links=2, seed=0), parse(f"noise:9,{spec},lost:0.3,every:2")
        whole, report = (error.stream(mean_gain=1, seed=1, avg_power=9) for _ in range(2))
        pieces = [report(piece).csit for piece in np.split(h, [1, 1, 2, 51, 300], axis=1)]
        assert_array_equal(np.concatenate(pieces, axis=1), whole(h).csit)

    def test_only_reports_that_arrive_are_worked_out(self, spec, monkeypatch):
        h, kind = channel(2, 8, slots=60), type(parse(spec))
        all_of_them, rows, searched = parse(spec).apply(h).csit, kind._rows, []
        monkeypatch.setattr(kind, "_rows", lambda self, batch: searched.append(len(batch)) or rows(self, batch))
        for order in itertools.permutations([spec, "every:3", "lost:0.5"]):
            csit, lost = parse(",".join(order)).apply(h, seed=0)
            assert searched.pop() == (~lost).sum() < 20
            assert_array_equal(csit, np.where(lost[:, None, None, None], 0, all_of_them))

    def test_units_make_no_difference(self, spec):
        h = channel(2, 8, 3)
        scaled = parse(spec).apply(h * 2.0**-20, avg_power=2.0**4, noise_power=2.0**-36).csit
        assert_allclose(scaled * 2.0**20, parse(spec).apply(h).csit)

    def test_silence_gives_a_direction_and_nan_is_passed_on(self, spec):
        piece = np.zeros((1, 2, 3, 2, 8))
        piece[0, 1, 0, 0, 0] = np.nan
        silent, unknown = parse(spec).stream(mean_gain=1)(piece).csit[0]
        assert 0 < np.linalg.norm(silent) < 1 and np.isnan(unknown).all()


def test_other_errors_do_without_the_search():
    script = "import sys, txcov; txcov.csit.parse('wifi,every:2').apply([[[1, 2]]]); sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: TypeI(8).apply(channel(2, 8)), "16 ports.*has 8 transmit antennas. For 8 ports, use nr:2x2 or nr:4x1"),
        (lambda: parse("lost:1,nr:2x1").apply(channel(2, 3)), "3 transmit antennas.*2: nr:1x1; 4: nr:2x1; 8:"),
        (lambda: TypeI(2, 4), "no 2x4 panel. For 16 ports, use nr:4x2 or nr:8x1"),
        (lambda: TypeI(4.0), "n1 must be a whole number"),
        (lambda: TypeI(4, max_rank=9), "max_rank must be at most 8"),
        (lambda: TypeI(4, subband=0), "subband must be at least 1"),
        (lambda: TypeI(2).codebook(5), "rank on 4 ports must be at most 4"),
        (lambda: Givens(bits=(4, 6)), r"one of \(4, 2\), \(6, 4\)"),
        (lambda: Givens(bits=6), "not 6"),
        (lambda: Givens(grouping=0), "grouping must be at least 1"),
        (lambda: Givens(streams=3).apply(channel(2, 4)), "3 streams of a 2×4 channel. Ask for at most 2"),
        (lambda: Givens().apply(channel(2, 4), noise_power=0), "noise_power must be positive"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


@pytest.mark.parametrize("grouping", [1, 4])
def test_wifi_leaves_out_subcarriers_that_are_not_in_use(grouping):
    live = 10 * gaussian(5, 8, 2, 4)
    live[:, 4] = live[:, 5]
    padded = np.concatenate([np.zeros((5, 4, 2, 4)), live], axis=1)
    reports = Givens(grouping=grouping).apply(padded).csit
    assert not reports[:, :4].any()
    assert_allclose(reports[:, 4:], Givens(grouping=grouping).apply(live).csit, atol=1e-12)
    padded[:, 8] = 0  # the first of a group, whose vectors must then come from the next
    without = Givens(grouping=grouping).apply(padded).csit
    assert not without[:, 8].any()
    assert_allclose(*(x[:, 9:] / np.linalg.norm(x[:, 9:], axis=-1, keepdims=True) for x in (without, reports)))
