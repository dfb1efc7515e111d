"""The channel predictor in plain NumPy, a method for each step. docs/prediction.md has the equations.

Nothing is cached, and only the tuned constants and the sizes come from the source. Lists of reports are newest first.
"""

import numpy as np
from truth import adjoint

from txcov.prediction import (
    alignment,
    ambiguities,
    basis,
    checking,
    doppler,
    feedback,
    fitting,
    learning,
    spacing,
    wiener,
)
from txcov.prediction.state import ATOMS, BINS, PAIRS, PRIOR, STATIC, WHITE, Layout


def energy(x):
    return np.sum(abs(x) ** 2)


def towards(mean, value, step):
    return mean + step * (value - mean)


def wrapped(cycles):
    return cycles - np.floor(cycles + 0.5)


def ramp(slope, count):
    """A phase that grows by `slope` cycles a subcarrier, and is zero in the middle of the band."""
    return np.exp(2j * np.pi * slope * (np.arange(count) - count // 2))[:, None, None]


def match(report, reference, points):
    """The phase and slope by which a report is turned against a reference, and their likeness once these are out."""
    overlaps = np.sum(report * reference.conj(), axis=(1, 2)) * 2 / (energy(report) + energy(reference))
    k, slope = np.arange(len(report)) - len(report) // 2, 0.0
    if len(report) > 1:
        slope = np.argmax(abs(np.fft.fft(overlaps, points))) / points
        for _ in range(2):  # Newton's steps on |Σ overlap exp(-2πj slope k)|²
            total, first, second = (np.sum(overlaps * np.exp(-2j * np.pi * slope * k) * k**n) for n in range(3))
            curvature = 2 * np.pi * ((total.conj() * second).real - abs(first) ** 2)
            slope += np.clip((total.conj() * first).imag / curvature, -1 / points, 1 / points) if curvature > 0 else 0
    total = np.sum(overlaps * np.exp(-2j * np.pi * slope * k))
    return np.exp(1j * np.angle(total)), wrapped(slope), abs(total) ** 2


def rotated(report, reference):
    """Procrustes: on each subcarrier, the unitary matrix on the left that brings a report nearest the reference."""
    u, _, vh = np.linalg.svd((reference + 1e-4 * report) @ adjoint(report))
    return u @ vh @ report


def is_feedback(report):
    """Whether the first subcarrier in use holds a codeword of a codebook, or Wi-Fi's angles."""
    matrix = next(m for m in report if m.any())
    (rx, tx), rows, gain = matrix.shape, matrix[matrix.any(axis=1)], abs(matrix[0, 0]) ** 2
    is_flat = np.all(abs(abs(rows) ** 2 - gain) <= feedback._TOLERANCE * gain)
    is_orthogonal = np.all(abs(np.triu(rows @ adjoint(rows), 1)) <= feedback._TOLERANCE * gain * tx)
    ends_real = np.all(abs(matrix[:, -1].imag) <= feedback._REAL * matrix[:, -1].real) and matrix[0, 0].imag != 0
    return tx > 1 and ((rx > 1 and is_flat and is_orthogonal) or ends_real)


def between_bursts(gaps, share, outages):
    """Sorted gaps, less the shortest as far as they fill under a share of the time. The longest may be outages."""
    clipped = gaps.clip(max=gaps[max(len(gaps) - 1 - outages, 0)])
    return gaps[(gaps.cumsum() >= share * clipped.sum()) | (gaps >= share * clipped[-1])]


class PlainPredictor:
    """`told` is the noise's share of a report's energy, or 0. The attributes are those of ``state.Memory``."""

    def __init__(self, subcarriers, rx, tx, told=0.0):
        self.layout = layout = Layout(subcarriers, rx, tx)
        self.told, self.starts = told, layout.class_starts
        self.sizes = np.diff(self.starts)  # of the classes, in cells,
        self.series = self.sizes * rx  # and in time series
        self.class_of = np.repeat(np.arange(layout.classes), self.sizes)  # by rank
        self.memory = int(np.clip(learning._ROWS_REMEMBERED // (subcarriers * rx), *learning._MEMORY_RANGE))

        self.times, self.reports, self.turns, self.slopes = [], [], [], []
        self.heard = self.age = self.next_fit = self.next_basis = self.next_try = 0
        antenna, beam = np.arange(tx), np.arange(layout.beams)[:, None]
        self.beams = np.exp(-1j * np.pi * antenna * (antenna + 2 * beam) / tx) / np.sqrt(tx)  # Uᴴ
        self.sketch, self.offset, self.tones = np.zeros_like(self.beams), 0.0, np.zeros(subcarriers)
        self.order, self.powers = np.arange(layout.cells), np.zeros(layout.cells)
        self.pooled, self.tilts, self.class_powers = PRIOR, np.zeros((layout.classes, ATOMS)), np.ones(layout.classes)
        self.gap, self.first_bin = 1.0, -BINS // 2
        self.gain = self.floor = self.noise = self.ridge = self.chance = self.aliasing = 0.0
        self.measured = self.claimed = self.surprise = self.unexplained = 0.0
        self.feedback_votes, self.jumping, self.pairs, self.last_pairs = 0, False, 0, {}
        self.likeness = self.strength = self.jitter = 0.0
        self.gain_bias = self.gain_jitter = self.gain_chance = self.raw_level = self.gain_change = self.raw_jitter = 0.0

    @property
    def coherent(self):
        return not self.jumping and self.feedback_votes <= 0

    # Cells: a report by delay and beam

    @property
    def rest_scale(self):
        """Makes the noise in what the beams leave of a wide array as strong as the noise in a beam."""
        return np.sqrt(self.layout.tx / (self.layout.tx - self.layout.beams))

    def to_cells(self, report):
        """F Y U, as (ranked cell, rx)."""
        delays, columns = self.layout.delays, report @ adjoint(self.beams)
        if self.layout.beams < self.layout.tx:
            columns = np.concatenate([columns, (report - columns @ self.beams) * self.rest_scale], axis=-1)
        table = np.fft.ifft(columns * ramp(-self.offset / delays, delays)[: len(report)], delays, axis=0, norm="ortho")
        return table.transpose(0, 2, 1).reshape(-1, self.layout.rx)[self.order]

    def from_cells(self, cells):
        delays, beams = self.layout.delays, self.layout.beams
        table = cells[np.argsort(self.order)].reshape(delays, -1, self.layout.rx).transpose(0, 2, 1)
        columns = (np.fft.fft(table, axis=0, norm="ortho") * ramp(self.offset / delays, delays))[: len(self.tones)]
        rest = columns[..., beams:] / self.rest_scale if beams < self.layout.tx else 0
        return columns[..., :beams] @ self.beams + rest

    def kept_cells(self):
        return np.array([self.to_cells(report) for report in self.reports])

    def by_class(self, values):
        return np.add.reduceat(values, self.starts[:-1])

    # Doppler spectra, and the Wiener filter

    def atoms(self, lags):
        """The correlation at these lags of each flat bin, of a line at zero and of white fading, as (..., atom)."""
        bins = self.first_bin + (np.arange(BINS) - self.first_bin) % BINS
        cycles = np.asarray(lags, float)[..., None] / (self.gap * BINS)
        flat = np.sinc(cycles) * np.exp(2j * np.pi * cycles * bins)
        return np.concatenate([flat, np.ones_like(cycles), cycles == 0], axis=-1)

    def spectra(self):
        """(class, atom), over each class's power."""
        shapes = self.pooled * np.exp(self.tilts)
        above = np.maximum(1 - self.floor / self.class_powers, doppler._LEAST_SIGNAL)
        return shapes * (above / shapes.sum(axis=1))[:, None]

    def covariances(self, times):
        """R of reports at these times, as (class, time, time), over each class's power."""
        fading = np.moveaxis(self.atoms(np.subtract.outer(times, times)) @ self.spectra().T, -1, 0)
        return fading + (self.floor / self.class_powers + self.ridge)[:, None, None] * np.eye(len(times))

    def between_reports(self, lags):
        """The atoms for a slot off the reports' grid: white fading lingers, and all fading is trusted less."""
        atoms, phases = self.atoms(lags), np.pi * lags / self.gap
        atoms[:, WHITE] += np.cos(phases / 2) ** 2 * (abs(lags) < self.gap) * (lags != 0)
        atoms[:, np.arange(ATOMS) != STATIC] *= 1 - self.aliasing * min(2 * np.sin(phases[0]) ** 2, 1)
        return atoms

    def wiener(self, time):
        """Each class's taps r R⁻¹, and the variances of its error and of its forecast."""
        lags, spectra = time - np.array(self.times), self.spectra()
        spectra[:, WHITE] += (self.floor - self.noise) / self.class_powers  # the part of the floor that is channel
        signal = np.maximum(1 - self.noise / self.class_powers, 0.01)  # no class has more than was measured
        spectra *= np.minimum(signal / np.maximum(spectra.sum(axis=1), 1e-9), 1)[:, None]
        r = spectra @ self.between_reports(lags).T
        taps = np.linalg.solve(self.covariances(self.times), r.conj()[..., None])[..., 0].conj()
        known = np.sum(taps * r.conj(), axis=1).real
        return taps, *(np.maximum([spectra.sum(axis=1) - known, known], 0) * self.class_powers)

    def by_beam(self, variances):
        """From a variance for each class to one for each beam, and a last for all directions beyond them together."""
        layout = self.layout
        beam = np.minimum(self.order % layout.columns, layout.beams)
        sums = np.bincount(beam, variances[self.class_of], layout.beams + 1) / layout.subcarriers
        return sums * np.r_[np.ones(layout.beams), 1 - layout.beams / layout.tx]

    def worth_keeping(self, errors, known):
        """Masks of the ranked cells: without the last classes, and without the last beams, that add next to nothing."""
        allowance = wiener.NEGLIGIBLE * self.by_beam(errors).sum()
        classes, beams = (
            np.r_[True, np.cumsum(parts[::-1])[-2::-1] > allowance]
            for parts in (known * self.sizes / self.layout.subcarriers, self.by_beam(known))
        )
        return classes[self.class_of], beams[np.minimum(self.order % self.layout.columns, self.layout.beams)]

    def filtered(self, time):
        """The cells of a forecast, the forecast, and the classes' variances."""
        taps, errors, known = self.wiener(time)
        in_classes, in_beams = self.worth_keeping(errors, known)
        cells = np.einsum("ct,tcr->cr", taps[self.class_of], self.kept_cells()) * in_classes[:, None]
        return cells, self.from_cells(cells * in_beams[:, None]), errors, known

    def predict(self, time):
        """The channel, the NMSE and the error's covariance."""
        _, _, tx = self.layout
        if not self.times:
            return np.zeros(self.layout, complex), 1.0, np.zeros((tx, tx))
        _, channel, errors, known = self.filtered(time)
        errors, known = self.by_beam(errors), self.by_beam(known)
        odds = np.clip(self.measured / self.claimed, 0.5, 30) if self.claimed > 0 else 1
        totals = errors + known
        errors = totals * (odds * errors / (odds * errors + known + 1e-300))
        beyond = (np.eye(tx) - adjoint(self.beams) @ self.beams) / max(tx - len(self.beams), 1)
        covariance = adjoint(self.beams) * errors[:-1] @ self.beams + errors[-1] * beyond
        return channel * (self.tones > 0)[:, None, None], errors.sum() / totals.sum(), covariance

    # What is done with each report

    def observe(self, report, time):
        is_too_old = len(self.times) == self.layout.taps and time < self.times[-1]
        if not energy(report) > learning._SILENT or is_too_old:
            return
        if self.can_skim(report):
            self.keep(report, time)
        else:
            self.study(report, time)
        if self.heard >= min(self.next_fit, self.next_basis):
            self.fit()

    def can_skim(self, report):
        is_old = self.age >= self.memory and self.gap < 2 and self.heard % learning._SKIMMING > 0
        if is_old and self.unexplained < learning._SHARP:
            is_old = abs(np.log(energy(report) / energy(self.reports[0]))) < np.log(learning._STEP)
        return is_old and self.coherent and not self.has_gain_jumps()

    def keep(self, report, time, turn=1.0, slope=0.0):
        self.forget_beyond(self.layout.taps - 1)
        place = sum(t > time for t in self.times)
        for kept, new in (self.times, time), (self.reports, report), (self.turns, turn), (self.slopes, slope):
            kept.insert(place, new)
        self.heard, self.age = self.heard + 1, self.age + 1
        return place

    def forget_beyond(self, count):
        del self.times[count:], self.reports[count:], self.turns[count:], self.slopes[count:]

    def study(self, report, time):
        vote = 1 if is_feedback(report) else -1
        self.feedback_votes = np.clip(self.feedback_votes + vote, -learning._VOTES, learning._VOTES)
        if self.times:
            self.follow_step(report, time)
            expected, forecast, errors, _ = self.filtered(time)
            report, turn, slope = self.align(report, time, forecast)
            place = self.keep(report, time, turn, slope)
            self.reports[place] = report = report * self.gain_correction(self.to_cells(report), expected, errors)
            self.check_forecast(self.to_cells(report), expected, errors, self.to_cells(self.reports[0 if place else 1]))
        else:
            self.keep(report, time)
        self.update_means(report)

        if self.feedback_votes <= 0 and self.seems_jumping() != self.jumping:
            self.switch_alignment()
            self.start_again(doubt=1)
        surprising = min(0.7 + 2 / np.sqrt(self.layout.classes), checking._SURPRISING)
        if abs(self.surprise) > surprising and self.age > self.layout.taps:
            if self.surprise > 0:
                self.forget_beyond(learning._AFTER_A_CHANGE)
            self.pairs, self.jitter = min(self.pairs, PAIRS + self.pairs % PAIRS), self.jitter * self.jumping
            self.start_again(doubt=0.5)

    def start_again(self, doubt):
        self.age, self.next_fit, self.next_basis = min(self.age, learning._YOUNG), 0, 0
        self.tilts, self.pooled = (1 - doubt) * self.tilts, towards(self.pooled, PRIOR, doubt)
        self.surprise = self.measured = self.claimed = 0.0

    def follow_step(self, report, time):
        """Scale all that is kept, if a report's energy is far from any that the forecast allows."""
        expected, _, errors, _ = self.filtered(time)
        known, unknown = energy(expected), (errors + self.noise) @ self.series + 1e-200
        allowed = checking._BEYOND_CHANCE * (unknown + known * (checking._TRIFLE + self.gain_jitter))
        if unknown < checking._WELL_KNOWN * known and (np.sqrt(energy(report)) - np.sqrt(known)) ** 2 > allowed:
            gain = energy(report) / (known + unknown)
            if gain > 1 and self.match(report, np.sqrt(gain) * self.from_cells(expected))[2] <= 0.5:
                return
            self.reports, self.raw_level = [r * np.sqrt(gain) for r in self.reports], self.raw_level + np.log(gain)
            for name in "powers", "class_powers", "gain", "floor", "noise", "measured", "claimed":
                setattr(self, name, gain * getattr(self, name))

    def check_forecast(self, cells, expected, errors, neighbour):
        misses = self.by_class(np.sum(abs(cells - expected) ** 2, axis=1)) / self.series
        variances, trifle = errors + self.noise + 1e-9 * self.gain, checking._TRIFLE * self.gain
        step = min(0.02 / self.chance, 0.25)
        self.measured = towards(self.measured, (errors * self.series) @ np.minimum(misses / variances, 100), step)
        self.claimed = towards(self.claimed, errors @ self.series, step)
        behind = misses @ self.series / (energy(cells - neighbour) + trifle * cells.size)
        is_idle = misses @ self.series > checking._FAR_BEHIND * energy(expected) and self.unexplained > 0.9
        least = max(0.3 * self.chance, 0.02, behind * (is_idle and behind > checking._FAR_BEHIND))
        ratio = min(max(np.mean((misses + trifle) / (variances + trifle)), least), 50)
        self.surprise = towards(self.surprise, np.log(ratio), 1 / checking._SURPRISE_MEMORY)
        share = min(misses @ self.series / energy(cells), 2)
        self.unexplained = towards(self.unexplained, share, 1 / np.clip(self.age - 1, 1, 7))

    def update_means(self, report):
        """Of each cell's power, each subcarrier's gain, and Uᴴ HᴴH. The last takes only some rows of a large report."""
        step, total = 1 / min(self.age, self.memory), energy(report)
        usual = self.powers.sum() * self.layout.rx or total
        powers = np.mean(abs(self.to_cells(report)) ** 2, axis=1) * min(learning._LOUDEST * usual / total, 1)
        self.powers = towards(self.powers, powers, step)
        self.tones = towards(self.tones, np.sum(abs(report) ** 2, axis=(1, 2)) * len(report) / total, step)
        rows, most = report.reshape(-1, self.layout.tx), basis._SKETCHED_ROWS * (4 if self.age <= 4 else 1)
        if len(rows) > most:
            rows = rows[(self.heard + np.arange(most) * len(rows) // most + np.arange(most)) % len(rows)]
        self.sketch = towards(self.sketch, self.beams @ adjoint(rows) @ rows * report.size / (total * len(rows)), step)

    # The clocks and amplifiers

    def match(self, report, reference):
        return match(report, reference, 4 * self.layout.delays)

    @property
    def say(self):
        """The weight of a report's neighbour in what it is aligned to, where its forecast has 1."""
        return alignment._NEIGHBOUR * self.likeness**2 / (1 + 1e-9 - self.likeness) + 1e-9

    def align(self, report, time, forecast):
        """The report as it is to be kept, and the phase and slope that were taken out."""
        i = np.argmin(abs(np.array(self.times) - time))
        reference = (forecast + self.say * self.reports[i]) / (1 + self.say)
        if self.feedback_votes > 0:
            return rotated(report, reference), 1.0, 0.0
        turn, slope, strength = self.match(report, self.reports[i])
        self.likeness = towards(self.likeness, strength, 1 / min(self.pairs + 1, alignment._MEMORY))
        if self.jumping:
            turn, slope, strength = self.match(report, reference)
        gap, sign = abs(time - self.times[i]), 1 if time >= self.times[i] else -1
        self.note_pair(gap, (turn / self.turns[i]) ** sign, wrapped(sign * (slope - self.slopes[i])), strength)
        return (report / (turn * ramp(slope, len(report))), turn, slope) if self.jumping else (report, 1.0, 0.0)

    def note_pair(self, gap, turn, slope, strength):
        """If reports share a phase, two pairs of them with the same gap have nearly the same turn and slope."""
        self.strength = towards(self.strength, strength, 1 / min(self.pairs + 1, alignment._MEMORY))
        if self.pairs:
            pairs = self.last_pairs[(self.pairs - 1) % PAIRS], *self.last_pairs.values()
            its_gap, its_turn, its_slope = min(pairs, key=lambda pair: abs(pair[0] - gap))
            if abs(its_gap - gap) <= gap / 4:
                across = np.pi * (slope - its_slope) * self.layout.subcarriers
                agreement = (turn / its_turn).real / (1 + across**2 / 6)
                self.jitter = towards(self.jitter, strength * (1 - agreement), 1 / min(self.pairs, alignment._MEMORY))
        self.last_pairs[self.pairs % PAIRS] = gap, turn, slope
        self.pairs += 1

    def seems_jumping(self):
        noise, may_try = self.noise / (self.gain + 1e-300), self.heard >= self.next_try
        works = self.jumping and (self.unexplained < alignment._WORKING + 0.1 * noise or self.age < alignment._VERDICT)
        fails = self.unexplained > alignment._FAILING + 0.3 * noise and self.age >= alignment._FIRST_TRY
        hysteresis = 0.5 if works else 1 if may_try and (self.jumping or self.unexplained >= 1) else 1.6
        margin = (alignment._MARGIN + np.log(self.layout.subcarriers) / 2) * (1 + 4 / max(self.pairs, 1))
        by_chance = (1 - self.strength) * self.chance / (2 - self.chance)
        if self.jitter > hysteresis * (margin * by_chance + alignment._LEAST_JITTER):
            return self.pairs >= 16 * self.chance
        may_start = fails and may_try and self.chance < alignment._WIDE and not self.jumping
        return self.jitter > hysteresis * alignment._STEADY * self.strength and (works or may_start)

    def switch_alignment(self):
        """Start aligning, with each kept report to the one before it, or stop and undo that."""
        self.jumping, count = not self.jumping, self.layout.subcarriers
        self.next_try = self.heard + min(3 * self.heard, alignment._LONGEST_WAIT)
        for i in reversed(range(len(self.times))):
            raw, turn, slope = self.reports[i] * self.turns[i] * ramp(self.slopes[i], count), 1.0, 0.0
            if self.jumping and i + 1 < len(self.times):
                turn, slope, _ = self.match(raw, self.reports[i + 1])
            self.reports[i], self.turns[i], self.slopes[i] = raw / (turn * ramp(slope, count)), turn, slope

    def has_gain_jumps(self):
        by_chance = alignment._RAW_MARGIN * self.chance * (1 - self.likeness) + alignment._LEAST_JITTER
        return self.gain_jitter > self.gain_chance and self.raw_jitter > by_chance

    def gain_correction(self, cells, expected, errors):
        """The factor that undoes as much of a surprise in a report's energy as the forecast's error cannot explain."""
        known, level, largest = energy(expected), np.log(energy(cells)), alignment._LARGEST_JUMP
        total, step = known + (errors + self.noise) @ self.series + 1e-200, 1 / min(self.age, alignment._MEMORY)
        last = self.raw_level if self.heard > 2 else level
        say = self.say * self.has_gain_jumps()
        wanted = (np.log(total) + say * (last + self.gain_change)) / (1 + say)
        jump = np.clip(level - wanted - self.gain_bias, -largest, largest)
        by_chance = alignment._GAIN_MARGIN * self.chance * (1 - (known / total) ** 2) + alignment._LEAST_JITTER
        self.gain_bias += jump / min(self.age, alignment._GAIN_MEMORY)
        self.gain_jitter = towards(self.gain_jitter, jump**2, step)
        self.gain_chance = towards(self.gain_chance, by_chance, step)
        self.raw_jitter = towards(self.raw_jitter, np.clip(level - last, -largest, largest) ** 2 / 2, step)
        self.raw_level, self.gain_change = level, 0.0
        if self.has_gain_jumps():
            self.gain_change = -jump * (1 - (self.gain_chance / self.gain_jitter) ** 2)
        return np.exp(self.gain_change / 2)

    # What is done less often as the link ages

    def fit(self):
        self.follow_spacing()
        moves, stretch = self.heard >= self.next_basis, learning._DENSE if self.gap < 2 else 1
        if moves:
            self.choose_basis(remembered=max(1 - len(self.times) / min(self.age, self.memory), 0))
            self.next_basis = self.heard + min(self.age, learning._BASIS_PAUSE * self.memory * stretch)
        if self.heard == 1:
            self.floor = (self.told or learning._FIRST_FLOOR) * self.powers.mean()
        self.ridge = learning._RIDGES[not self.coherent]
        self.measure_classes()
        if len(self.times) > 1 and not (moves and self.age > learning._FITS):
            self.fit_spectra()
        self.cut_band()
        self.estimate_noise()
        self.judge_spacing()
        pause = np.clip(learning._PAUSE_ENTRIES // np.prod(self.layout), *learning._PAUSE_RANGE)
        self.next_fit = self.heard + np.clip(self.age // learning._FITS, 1, pause * stretch)

    def follow_spacing(self):
        gaps = np.sort([gap for gap in -np.diff(self.times) if gap > 0])
        if len(gaps):
            short, long = (between_bursts(gaps, *each) for each in zip(spacing._WITHIN_BURSTS, (2, 1), strict=True))
            low, high = short[np.array([1, 3]) * len(short) // 4]
            is_new = not short[0] / spacing._NEW_PERIOD < self.gap < long[len(long) // 2] * spacing._NEW_PERIOD
            if is_new:
                self.start_again(doubt=1)
            if is_new or (low == high and low * spacing._NEW_PERIOD > self.gap):
                self.gap = low

    def move_beams(self):
        """To the eigenvectors of Nyström's estimate Sᴴ (S U)⁻¹ S of mean(HᴴH). Returns |new beamᴴ old beam|²."""
        old, count = self.beams, len(self.beams)
        ridge = basis._RIDGE * (1 + np.linalg.norm(self.sketch)) * (2 - np.arange(count) / count)
        sketch = self.sketch + ridge[:, None] * old
        core = sketch @ adjoint(old) + 1e-6 * basis._RIDGE * np.eye(count)
        values, vectors = np.linalg.eigh(adjoint(sketch) @ np.linalg.solve(core, sketch))
        self.beams = adjoint(vectors)[::-1][:count]
        self.sketch = values[::-1][:count, None] * self.beams
        return abs(self.beams @ adjoint(old)) ** 2

    def shift_delays(self):
        """To the largest sum of the cells' squared powers, which is a sinusoid in the shift. Returns the shift."""
        stride = 1 if self.floor > basis._NOISY * self.gain else 1 + len(self.reports) // basis._SHIFT_REPORTS
        offset, reports, sums = self.offset, self.reports[::stride], []
        for self.offset in offset + np.arange(3) / 3:
            powers = sum(np.sum(abs(self.to_cells(report)) ** 2, axis=1) for report in reports)
            sums.append(energy(powers[self.order % self.layout.columns < min(self.layout.beams, basis._SHIFT_BEAMS)]))
        mean, swing, _ = np.fft.ifft(sums)
        shift = np.angle(swing) / (2 * np.pi) if abs(swing) - swing.real > basis._WORTH_A_SHIFT * mean.real else 0
        self.offset = offset + shift
        return shift

    def choose_basis(self, remembered):
        """Move the beams and delays, and rank the cells. Each inherits from the old ones that it is made of."""
        layout, ranks = self.layout, np.argsort(self.order)
        old_powers = self.powers[ranks].reshape(layout.delays, -1)
        old_tilts = self.tilts[self.class_of[ranks]].reshape(layout.delays, -1, ATOMS)
        overlaps = np.eye(layout.columns)
        overlaps[: layout.beams, : layout.beams] = self.move_beams()
        if layout.subcarriers > 1:
            remembered *= 1 - 2 * abs(self.shift_delays())
        measured = np.mean(abs(self.kept_cells()) ** 2, axis=(0, 2))[ranks]
        powers = towards(measured, (old_powers @ overlaps.T).ravel(), remembered)
        self.order = np.argsort(-powers, kind="stable")
        self.powers = powers[self.order]
        delay, column = np.divmod(self.order[self.starts[:-1]], layout.columns)
        weights = overlaps[column] * old_powers[delay]
        shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-300)
        self.tilts = np.einsum("cb,cba->ca", shares * (shares > basis._TRACE), old_tilts[delay])

    def measure_classes(self):
        self.gain = self.powers.mean()
        self.class_powers = np.maximum(self.by_class(self.powers) / self.sizes, doppler._FAINTEST * self.gain)
        self.chance = min(self.sizes @ (self.class_powers / self.powers.sum()) ** 2 / self.layout.rx, 1)
        self.floor = np.clip(self.floor, doppler._FAINTEST * self.gain, self.gain)

    def score(self, counts):
        """For each class and atom A, the mean yᴴ R⁻¹ A R⁻¹ y over `counts` of its series y and tr R⁻¹ A; and tr R⁻²."""
        times = self.times[: fitting._WINDOW]
        cells = self.kept_cells()[: len(times)].reshape(len(times), -1)
        atoms, inverses = self.atoms(np.subtract.outer(times, times)), np.linalg.inv(self.covariances(times))
        samples = np.empty_like(inverses)
        for c, (total, count) in enumerate(zip(self.series, counts, strict=True)):
            y = cells[:, self.starts[c] * self.layout.rx + (self.heard + np.arange(count) * total // count) % total]
            samples[c] = inverses[c] @ y @ adjoint(inverses[c] @ y) / (count * self.class_powers[c])
        seen, expected = (np.tensordot(m, atoms, [(2, 1), (0, 1)]).real.clip(1e-100) for m in (samples, inverses))
        return seen, expected, np.sum(abs(inverses) ** 2, axis=(1, 2))

    def fit_spectra(self):
        """One step of the pooled shape, the tilts and the floor towards the maximum likelihood."""
        counts, total = np.minimum(self.series, min(fitting._SERIES, self.series[-1])), self.series.sum()
        seen, expected, squares = self.score(counts)
        youth = np.clip(np.sqrt(fitting._WINDOW / self.age), 1 / 3, 1)
        step, leak = fitting._POOLED_STEP * youth * np.sqrt(total / (total + 20)), fitting._LEAK * youth

        weights = (counts * self.class_powers / self.class_powers[0])[:, None] * self.spectra()
        ratios = (np.sum(weights * seen, axis=0) + 1e-200) / (np.sum(weights * expected, axis=0) + 1e-200)
        pooled = self.pooled * towards(1, np.minimum(ratios, 10), step)
        self.pooled = np.maximum(pooled / pooled.sum(), 1e-7 * PRIOR)

        tilting = leak * fitting._TILTING * (min(self.layout.cells, 1024) / 128) ** 0.3
        steps = np.minimum(tilting * np.sqrt((counts - 0.5) / 3.5), 0.9)[:, None]
        change = steps * (np.minimum(seen / expected, fitting._LARGEST_RATIO) - 1)
        self.tilts = (1 - leak) * self.tilts + 2 * change / (2 + change)

        weakness, lean = self.class_powers[0] / self.class_powers, 1 - fitting._SPARSITY - 1 / self.age
        slope = self.series * weakness @ (seen[:, WHITE] - lean * expected[:, WHITE])
        scoring_step = self.class_powers[0] * slope / (self.series * weakness**2 @ squares)
        self.floor += min(max(1.5 * step, 2 / self.age), 1) * max(scoring_step, -0.8 * self.floor)

    def cut_band(self):
        """Put the ends of the band in the spectrum's widest gap, or at ±½ cycle a report if that is about as empty."""
        levels = self.series * self.class_powers / self.class_powers[0] @ self.spectra() + 1e-12
        levels[0] += levels[STATIC]
        logs, shape, cuts = np.log(levels[:BINS] + levels[WHITE] / BINS), ambiguities._GAP_SHAPE, np.arange(BINS) + 1
        around = logs[(cuts[:, None] + np.arange(len(shape)) - len(shape) // 2) % BINS] @ shape
        self.first_bin = cuts[np.argmin(around + ambiguities._CENTRED * abs(2 * cuts / BINS - 1))] - BINS

    def white_level(self):
        weakest = self.spectra()[-1]
        quarters = weakest[(np.arange(0, BINS, 2)[:, None] + np.arange(BINS // 4)) % BINS].sum(axis=1)
        return self.floor + self.class_powers[-1] * (weakest[WHITE] + 4 * quarters.min())

    def judge_spacing(self):
        """What is unexplained, and not surely noise, is a sign of aliasing. So is the likeness of a side lobe."""
        noise = self.noise * (1 if self.told else (self.noise / self.white_level()) ** 3)
        sign = np.clip(2.5 * (self.unexplained - noise / self.gain - 0.5), 0, 1)
        lasting = self.class_powers * (self.spectra() @ self.atoms(self.gap)).real
        off_lobe = abs(np.average(lasting, weights=self.series) / self.gain - ambiguities._SIDE_LOBE)
        folded = np.interp(off_lobe / ambiguities._LOBE_SPREAD, [0.5, 1], [1, 0])
        folded *= self.coherent and self.age > ambiguities._PRIOR_FADED
        self.aliasing = sign * (ambiguities._ALIASING + ambiguities._FOLDED * folded)

    def estimate_noise(self):
        """The white level is noise as far as the rest of the channel changes slowly, or as it is told to be."""
        spectra, powers, level = self.spectra(), self.class_powers, self.white_level()
        lasting = powers * abs(spectra @ self.atoms(self.gap))
        rest = np.maximum(powers * spectra.sum(axis=1) + self.floor - level, lasting).clip(1e-300)
        smooth = np.average(lasting * (lasting / rest) ** 3, weights=self.series)
        self.noise = min(level, ambiguities._NOISIEST * smooth) * (self.feedback_votes <= 0)
        if self.told:
            told = self.told * self.powers.mean()
            self.noise = min(max(self.noise, told), ambiguities._DOUBT * told, level)
