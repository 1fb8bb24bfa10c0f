"""Reads the short sweep that comes first, and measures the drift from the two speeds.

A drift of e adds the group delay e t(f), where t(f) is when a sweep passes f. The ratio of two
estimates therefore has the group delay c + e (L2 - L1) ln(f), and the device's own cancels. Samples
that are lost in the pause only move c.
"""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.deconvolve import analytic_gain
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, excerpt, fade_ends, phasor, power
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size, resampled_spectrum
from syncsweep_cli.dsp.stimulus.layout import Sweep, inverse_of
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.timing.compare import (
    Comparison,
    Estimate,
    Window,
    compare,
    estimate_of,
    noise_of,
    window_for,
)

# The short sweep is sought this far from its place, for samples that were lost in the pause.
REACH_S = 0.2
# Drift is sought up to this fraction, in steps that bend the top frequency's phase by this many
# periods, but in no more than this many steps to each side.
MAX_DRIFT, STEP_PERIODS, MAX_STEPS = 3e-3, 0.4, 128
# A band takes part in the timing if it is this far (as power) above its noise.
MIN_SNR = 10.0
# No band's phase counts as better than this, since a device is never quite linear.
LEAST_ERROR_RAD = 0.003
# The harmonics up to this order are looked at for what they spill into the window.
SPILLING_ORDER = 8


class CrossCheck(NamedTuple):
    """What the short sweep says about one input.

    `comparison` holds at the present clock, and `corrected` after `drift_ppm` more, which has the
    standard deviation `error_ppm`. The short sweep came `late_s` later than it should. `top_hz`
    is the highest band that timed it.
    """

    comparison: Comparison
    corrected: Comparison
    drift_ppm: float
    error_ppm: float
    late_s: float
    top_hz: float


class _Short(NamedTuple):
    """The short sweep's deconvolved spectrum, in which the window opens at frame `opening`."""

    spectrum: Array
    hz: Array
    opening: float

    def response(self, cycles: Array, clock_hz: float) -> Array:
        """The circular response from the window's opening, with `cycles` of phase taken out."""
        return np.asarray(
            np.fft.irfft(self.spectrum * phasor(cycles + self.hz * self.opening / clock_hz))
        )


def read_cross_checks(inputs: DeconvolvedInputs) -> dict[int, CrossCheck]:
    """The cross-check of each input that holds the short sweep. The loopback comes first."""
    short = inputs.stimulus.cross_check
    found = {channel: _read(inputs, channel, short) for channel in inputs.responses if short}
    return {channel: each for channel, each in found.items() if each}


def _read(inputs: DeconvolvedInputs, channel: int, sweep: Sweep) -> CrossCheck | None:
    stimulus, clock_hz, response = inputs.stimulus, inputs.clock.rate_hz, inputs.responses[channel]
    inverse = inverse_of(stimulus, clock_hz, inputs.span.size)
    low_hz, high_hz = inputs.segment(channel).recorded_band_hz
    ahead = (stimulus.sweep.start_sample - sweep.start_sample) * clock_hz / sweep.rate_hz
    start, n_short = response.peak.onset - ahead, sweep.duration_s * clock_hz
    is_broken = any(start < each.frame < start + n_short for each in inputs.take.xruns)
    band_hz = low_hz, min(high_hz, inverse.flat_hz)
    if is_broken or start + n_short < 0 or 1.2 * max(low_hz, sweep.f1_hz) > band_hz[1]:
        return None
    window = window_for(stimulus, clock_hz, band_hz)
    main = estimate_of(
        response, response.peak.onset, window, inverse.gain(stimulus.sweep), stimulus.sweep
    )
    short = _deconvolved(inputs.take.input(channel), start, sweep, window)
    # The steady noise is stated after the repeats' averaging, and the short sweep has none.
    gain = len(inputs.clock.lags) * analytic_gain(sweep, window.hz, clock_hz) ** 2
    noise = noise_of(response.noise, gain, window)
    snr = window.energy(main.samples)
    snr /= noise + main.noise + 1e-6 * snr.max() + TINY
    if not (snr > MIN_SNR).any():
        return None
    top_hz = float(window.centres_hz[snr > MIN_SNR][-1])

    def estimate(delay_s: float, drift: float = 0) -> Estimate:
        cycles = delay_s * short.hz + drift * _bend(short.hz, top_hz, speeds_s)
        whole = short.response(cycles, clock_hz)
        samples = whole[: len(window.weights)] * window.weights
        return Estimate(samples, noise, _spill(whole, main, sweep, window))

    speeds_s = sweep.l_s - stimulus.sweep.l_s
    rough_s = _rough_delay_s(short, main, snr, window)
    cross = (
        np.fft.rfft(estimate(rough_s).samples, window.size)
        * np.fft.rfft(main.samples, window.size).conj()
    )
    timing = _Timing(cross, snr, window, top_hz, speeds_s)
    still_s = rough_s + timing.fit(0)[0]
    comparison = corrected = compare(main, estimate(still_s), window)
    delay_s, drift, error = timing.fit(MAX_DRIFT)
    if not comparison.agrees:
        corrected = compare(main, estimate(rough_s + delay_s, drift), window)
    if not (comparison.n_compared > 1 or corrected.n_compared > 1):
        return None
    return CrossCheck(comparison, corrected, 1e6 * drift, 1e6 * error, still_s, top_hz)


def _deconvolved(samples: Array, start: float, sweep: Sweep, window: Window) -> _Short:
    """Divide the recording around `start` by the short sweep."""
    clock_hz, pause_s = window.clock_hz, sweep.tail_samples / sweep.rate_hz
    margin, n_fade = round(REACH_S * clock_hz), round(0.02 * clock_hz)
    after_s = min(len(window.weights) / clock_hz + REACH_S, pause_s)
    first, length = (
        math.floor(start) - margin,
        margin + round((sweep.duration_s + after_s) * clock_hz),
    )
    part = excerpt(samples, first, length)
    part[max(-first, 0) :] -= part[max(-first, 0) :].mean()
    size = fast_size(length + sweep.advance_s(SPILLING_ORDER) * clock_hz)
    hz = bins_hz(size, clock_hz)
    played = resampled_spectrum(sweep.samples().astype(np.float32), sweep.rate_hz, clock_hz, size)
    inverse = played.conj() * (window.passband(hz) / (power(played) + TINY))
    spectrum = np.fft.rfft(fade_ends(part, n_fade, n_fade), size) * inverse.astype(np.complex64)
    return _Short(spectrum, hz, start - first - window.before)


def _weights(snr: Array, energy: Array, window: Window, hz: Array) -> Array:
    """Weights that give each clear band's cross-spectrum about the same size."""
    per_band = (snr > MIN_SNR) / (energy + TINY) / np.sqrt(window.centres_hz)
    return np.asarray(np.interp(hz, window.centres_hz, per_band / per_band.max(), 0, 0))


def _rough_delay_s(short: _Short, main: Estimate, snr: Array, window: Window) -> float:
    """How much later than its place the short sweep's response lies, to a sample or so."""
    size, clock_hz = 2 * (len(short.hz) - 1), window.clock_hz
    weights = _weights(snr, window.energy(main.samples), window, short.hz).astype(np.float32)
    correlation = np.fft.irfft(short.spectrum * np.fft.rfft(main.samples, size).conj() * weights)
    lags = np.arange(-round(REACH_S * clock_hz), round(REACH_S * clock_hz)) + round(short.opening)
    return float(lags[correlation.take(lags, mode="wrap").argmax()] - short.opening) / clock_hz


def _bend(hz: Array, top_hz: float, speeds_s: float) -> Array:
    """The phase lag, in cycles, of a unit of drift between two sweeps whose L differ so much."""
    return np.asarray(speeds_s * hz * (np.log(hz / top_hz + TINY) - 0.5))


class _Timing(NamedTuple):
    """The cross-spectrum of the two estimates, from which the delay and the drift are fitted."""

    cross: Array
    snr: Array
    window: Window
    top_hz: float
    speeds_s: float

    def fit(self, max_drift: float) -> tuple[float, float, float]:
        """The delay, the drift, and the drift's standard deviation."""
        window, clear = self.window, self.snr > MIN_SNR
        found = np.array(self._most_coherent(max_drift))
        n_fitted, hz = 2 if max_drift else 1, window.hz
        cycles = np.array([hz, _bend(hz, self.top_hz, self.speeds_s)])[:n_fitted]
        sizes = abs(self.cross)
        slopes = np.array([window.in_bands(each * sizes) for each in cycles]).T
        slopes = 2 * np.pi * (slopes / (window.in_bands(sizes)[:, None] + TINY))[clear]
        count = np.maximum(window.widths_hz * len(window.weights) / window.clock_hz / 2, 1)
        # Neighbouring bands overlap by half, so each counts half.
        errors = np.sqrt(1 / (self.snr * count + TINY) + 2 * LEAST_ERROR_RAD**2)[clear]
        solver = np.linalg.pinv(slopes / errors[:, None])
        for _ in range(2):
            left = np.angle(window.in_bands(self.cross * phasor(found[:n_fitted] @ cycles)))[clear]
            found[:n_fitted] -= solver @ (left / errors)
        scatter = max(float(np.sqrt(np.mean((left / errors) ** 2))), 1)
        error = scatter * float(np.linalg.norm(solver[-1])) if clear.sum() > 3 else math.inf
        return float(found[0]), float(found[1]), error

    def _most_coherent(self, max_drift: float) -> tuple[float, float]:
        """The delay and the drift, on a grid, at which the cross-spectrum adds up best."""
        window, hz = self.window, self.window.hz
        step = STEP_PERIODS / abs(self.speeds_s * self.top_hz)
        drifts = step * np.arange(-(n := min(int(max_drift / step), MAX_STEPS)), n + 1)
        # A mean over neighbouring bins keeps only the lags that these drifts can reach.
        span_s = 2 * drifts[-1] * abs(self.speeds_s) * math.log(self.top_hz / window.band_hz[0])
        group = max(int(1 / hz[1] / (span_s + 40 / self.top_hz)), 1)
        n_groups = int(np.searchsorted(hz, self.top_hz)) // group
        weighted = self.cross * _weights(self.snr, window.in_bands(abs(self.cross)), window, hz)
        means, at_hz = (
            each[: n_groups * group].reshape(-1, group).mean(axis=1) for each in (weighted, hz)
        )
        trials = means * phasor(np.outer(drifts, _bend(at_hz, self.top_hz, self.speeds_s)))
        size = fast_size(8 * n_groups)
        delays_s = np.fft.fftfreq(size, group * hz[1])
        sums = (np.fft.ifft(trials.astype(np.complex64), size) * phasor(at_hz[0] * delays_s)).real
        row, column = divmod(int(sums.argmax()), size)
        return float(delays_s[column]), float(drifts[row])


def _spill(whole: Array, main: Estimate, sweep: Sweep, window: Window) -> Array:
    """The harmonics' decay that runs into the window. They decay as the main estimate does."""
    n_ahead = min(round(sweep.advance_s(SPILLING_ORDER) * window.clock_hz), window.size)
    ahead = window.energy(
        fade_ends(whole[-n_ahead:].copy(), window.before // 2, window.before // 2)
    )
    late = main.samples[round(sweep.advance_s(2) * window.clock_hz) :]
    late = fade_ends(late.copy(), min(window.before // 2, len(late)), 0)
    fraction = np.minimum(window.energy(late) / (window.energy(main.samples) + TINY), 0.9)
    return np.asarray(ahead * fraction / (1 - fraction))
