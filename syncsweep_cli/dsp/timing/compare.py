"""Compares two estimates of H1: the main sweep's and the cross-check's, or those of two repeats.

Both go through one window, and are compared in thirds of an octave, less their noise.
"""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.noise.floor import false_alarm_threshold
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    fade_ends,
    phasor,
    power,
    ramp,
)
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, fast_size
from syncsweep_cli.dsp.separate import FRACTION_BEFORE
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep
from syncsweep_cli.dsp.timing.one_input import ChannelResponse

# A curve that is 1 dB off misleads. Bands do not line up with a fault, which costs a quarter.
HARM_DB = 0.75
# Only a difference beyond this many standard deviations counts.
SIGMAS = 3.0
# The window ends this long after the onset, or at this fraction of the pause after a sweep.
WINDOW_S, PAUSE_FRACTION = 0.3, 0.7
# A band is a third of an octave wide, and there are two to each third.
BAND_RATIO = 2 ** (1 / 6)
# Half a second of silence gives the noise's power to within this fraction.
NOISE_ERROR = 0.5
# A window leaks about this fraction of the strongest band's power into any other.
LEAKAGE = 1e-6
# What spills into the window lies on the response itself, which lasts about this long.
SPILL_S = 0.02


class Window(NamedTuple):
    """The window and the band of both estimates. It opens `before` frames ahead of the onset."""

    clock_hz: float
    band_hz: Band
    before: int
    weights: Array

    @property
    def size(self) -> int:
        return fast_size(2 * len(self.weights))

    @property
    def hz(self) -> Array:
        return bins_hz(self.size, self.clock_hz)

    @property
    def centres_hz(self) -> Array:
        """The bands, from an octave above the start, where the fade-in and any DC have no part."""
        low_hz = min(2 * self.band_hz[0], math.sqrt(math.prod(self.band_hz))) * BAND_RATIO
        count = int(math.log(self.band_hz[1] / low_hz, BAND_RATIO))
        return np.asarray(low_hz * BAND_RATIO ** np.arange(max(count, 1)))

    @property
    def widths_hz(self) -> Array:
        return np.asarray(self.centres_hz * (BAND_RATIO - 1 / BAND_RATIO))

    def passband(self, hz: Array) -> Array:
        low_hz, high_hz = self.band_hz
        return np.asarray(ramp(hz, low_hz, 1.5 * low_hz) * ramp(hz, high_hz, 0.9 * high_hz))

    def in_bands(self, values: Array) -> Array:
        """The mean of a spectrum on `hz` in each band."""
        centres_hz, step_hz = self.centres_hz, self.clock_hz / self.size
        return band_means(values, step_hz, centres_hz / BAND_RATIO, centres_hz * BAND_RATIO)

    def energy(self, samples: Array) -> Array:
        """Each band's energy, in samples that are weighted already."""
        return self.in_bands(power(np.fft.rfft(samples, self.size)).astype(float))


class Estimate(NamedTuple):
    """An impulse response under the window, and the `noise` to expect in each of its bands.

    `spill` is the energy in each band that a fast sweep's harmonics may leave in the window.
    """

    samples: Array
    noise: Array
    spill: Array | float = 0.0


class Comparison(NamedTuple):
    """The second estimate's level less the first's, in the bands where that is known.

    `differing_hz` are the bands that differ harmfully in level, and `out_of_phase_hz` those
    whose mean would cancel. `n_compared` counts the bands that both estimates hold.
    """

    difference: Curve | None
    differing_hz: Array
    out_of_phase_hz: Array
    n_compared: int

    @property
    def agrees(self) -> bool:
        return not (len(self.differing_hz) or len(self.out_of_phase_hz))

    @property
    def worst_db(self) -> float:
        return float(abs(self.difference.db).max()) if self.difference else 0.0


def window_for(stimulus: Stimulus, clock_hz: float, band_hz: Band) -> Window:
    """The longest window that the faster sweep's second harmonic and the pause leave room for."""
    sweep = stimulus.cross_check or stimulus.sweep
    pause_s = sweep.tail_samples / sweep.rate_hz
    after_s = min(max(WINDOW_S, 3 / sweep.f1_hz), PAUSE_FRACTION * pause_s or WINDOW_S)
    before = max(round(min(FRACTION_BEFORE * sweep.advance_s(2), after_s) * clock_hz), 2)
    after = round(after_s * clock_hz)
    weights = fade_ends(np.ones(before + after), before * 3 // 4, after // 2)
    return Window(clock_hz, (max(band_hz[0], sweep.f1_hz), band_hz[1]), before, weights)


def estimate_of(
    response: ChannelResponse, onset: float, window: Window, gain: Curve, sweep: Sweep
) -> Estimate:
    """A deconvolved input's estimate, from the recording's frame `onset`.

    `gain` is the inverse filter's magnitude. Its rise below f1 lets no rumble through.
    """
    length = len(window.weights)
    free = round(FRACTION_BEFORE * sweep.advance_s(2) * window.clock_hz)
    margin = max(min(free - window.before, length), 0)
    at = onset - response.first - window.before - margin
    part = fade_ends(excerpt(response.samples, math.floor(at), margin + 2 * length), margin, length)
    size = fast_size(len(part))
    hz = bins_hz(size, window.clock_hz)
    spectrum = (
        np.fft.rfft(part, size) * window.passband(hz) * phasor(hz / window.clock_hz * (at % 1))
    )
    samples = np.fft.irfft(spectrum, size)[margin : margin + length] * window.weights
    in_band = gain.power_at(np.maximum(window.hz, sweep.f1_hz))
    return Estimate(samples, noise_of(response.noise, in_band, window))


def noise_of(noise: Curve | None, gain: Array, window: Window) -> Array:
    """Each band's noise energy under the window, behind a filter with the power `gain`."""
    hz = window.hz
    density = (noise.power_at(hz) if noise else 0) * gain * window.passband(hz) ** 2
    return np.asarray(window.in_bands(density) * (window.weights @ window.weights))


def compare(first: Estimate, second: Estimate, window: Window) -> Comparison:
    """Compare two estimates that are aligned in time."""
    energies = [window.energy(each.samples) for each in (first, second)]
    one, other = energies[0] - first.noise, energies[1] - second.noise
    # Noise that the silence did not have shows late in the window, where the response is weak.
    late = ramp(np.arange(len(window.weights)), *len(window.weights) * np.array([0.4, 0.6]))
    gap, weighted = first.samples - second.samples, late * window.weights
    unsteady = window.energy(gap * late) * (window.weights @ window.weights) / (weighted @ weighted)
    noise = np.maximum(first.noise + second.noise, unsteady)
    spill = first.spill + second.spill + LEAKAGE * max(one.max(), TINY)
    n_noise = np.maximum(window.widths_hz * (window.weights @ window.weights) / window.clock_hz, 1)
    n_spill = np.maximum(window.widths_hz * SPILL_S, 1)
    high, low = np.maximum(np.maximum(one, other), TINY), np.maximum(np.minimum(one, other), TINY)
    crossed = 2 * np.sqrt(high * low) * (noise / n_noise + spill / n_spill)
    deviation = np.sqrt(crossed + noise**2 * (1 / n_noise + NOISE_ERROR**2) + spill**2)
    is_heard = high > SIGMAS * deviation
    is_heard[: _n_unheard(one, energies[1], second.noise, is_heard)] = False
    harm = 10 ** (HARM_DB / 10)
    differs = is_heard & (high - SIGMAS * deviation > harm * low)
    # The mean of two estimates loses a quarter of their difference's energy.
    unexplained = (
        window.energy(gap)
        - false_alarm_threshold(n_spill) * spill
        - false_alarm_threshold(n_noise)
        * (first.noise + second.noise + unsteady * (unsteady < high / 4))
    )
    by_level = (np.sqrt(high) - np.sqrt(low)) ** 2
    cancels = is_heard & ((unexplained - by_level) / 4 > (1 - 1 / harm) * (high + low) / 2)
    is_known = differs | (is_heard & (SIGMAS * deviation < (harm**2 - 1) * low))
    hz, floor = window.centres_hz, np.maximum(deviation, TINY)
    db = 10 * np.log10(np.maximum(other, floor) / np.maximum(one, floor))
    difference = Curve(hz[is_known].round(2), db[is_known].round(4)) if is_known.any() else None
    n_compared = int((is_heard & (low > deviation)).sum())
    return Comparison(difference, hz[differs], hz[cancels], n_compared)


def _n_unheard(first: Array, second: Array, noise: Array, is_clear: Array) -> int:
    """The lowest bands, if the second estimate has nothing there; and then an octave more.

    The recorder started late, or the output was still asleep. That says nothing of the first.
    """
    is_missing = is_clear & (second < 0.01 * first + 2 * noise)
    n_leading = int(np.append(is_clear & ~is_missing, True).argmax())
    return n_leading + 6 if is_missing[:n_leading].any() else 0
