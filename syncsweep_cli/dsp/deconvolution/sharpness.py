"""The playback speed at which the linear response is sharpest.

A recorder whose clock is faster by a fraction e delays each frequency f by e L ln(f), which
smears the impulse response. Undoing that for trial values of e finds the drift with no reference.
It is a good guess and no proof, since a device has group delay of its own.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    fade_ends,
    peak_of,
    phasor,
    power,
    ramp,
)
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.single_input import ChannelResponse

# A sweep that is further off than this is not detected as the same sweep.
MAX_SPEED_ERROR = 0.04
# Drift shows in the top of the band: the search uses the frequencies within this many e-folds.
SPAN = 2.5
# Each round of the search has this many steps to each side, and the next zooms in on the best.
N_STEPS = 6
# The search ends at steps that smear the top frequency by this many periods.
FINEST_PERIODS = 0.25
# The peak is compared with this many periods of the top frequency around it.
CONTEXT_PERIODS = 100
# Under this frequency a device's own group delay looks just like drift, which does little harm.
MIN_TOP_HZ = 1500.0
# Reverberation alone peaks at some speed by chance, but not this far above its surroundings.
MIN_CREST_DB = 15.5
# A peak that is this much higher at another speed is smeared. A crossover's delay costs less.
MIN_GAIN_DB = 2.5


class Sharpest(NamedTuple):
    """The drift, how much higher the peak is without it, and that peak over its surroundings."""

    drift_ppm: float
    gain_db: float
    crest_db: float


class _Excerpt(NamedTuple):
    """The spectrum of a response's start, with the phase that a unit of drift gives each bin."""

    spectrum: Array
    cycles: Array
    size: int

    def without(self, drift: float) -> Array:
        return self.spectrum * phasor(drift * self.cycles)

    def max_gain_db(self) -> float:
        """How far any change of phase could raise the peak: to where all the bins add up."""
        peak = peak_of(np.fft.irfft(self.spectrum, self.size)) * self.size / 2
        return 20 * math.log10(float(abs(self.spectrum).sum()) / (peak + TINY) + TINY)

    def sharpness(self, drifts: Array, n_summed: int) -> Array:
        """The envelope's largest energy in `n_summed` samples, at each of evenly spaced drifts."""
        spectra = np.zeros((len(drifts), self.size), np.complex64)
        row, turn = self.without(drifts[0]), phasor((drifts[1] - drifts[0]) * self.cycles)
        for spectrum in spectra:
            spectrum[: len(row)] = row
            row = row * turn
        energy = np.cumsum(power(np.fft.ifft(spectra)), axis=1, dtype=float)
        scale = (self.size / len(self.spectrum)) ** 2
        return np.asarray(scale * (energy[:, n_summed:] - energy[:, :-n_summed]).max(axis=1))


def sharpest_of(
    inputs: DeconvolvedInputs, min_gain_db: float | None = None
) -> tuple[int, Sharpest] | None:
    """The first input's sharpest speed, if it has a clear one. The loopback comes first.

    With `min_gain_db`, a speed counts only if it raises the peak by that much.
    """
    sweep, clock_hz = inputs.stimulus.sweep, inputs.clock.rate_hz
    for channel, response in inputs.responses.items():
        if sweep.kind == "other" or response.band_hz[1] < MIN_TOP_HZ:
            continue
        if min_gain_db and (
            _excerpt(response, clock_hz, sweep.l_s, MAX_SPEED_ERROR).max_gain_db() < min_gain_db
        ):
            return None
        found = sharpest_speed(response, clock_hz, sweep.l_s)
        is_enough = min_gain_db is None or found.gain_db >= min_gain_db
        return (channel, found) if is_enough and found.crest_db >= MIN_CREST_DB else None
    return None


def _searched_band_hz(response: ChannelResponse) -> Band:
    low_hz, top_hz = response.band_hz
    return max(low_hz, top_hz * math.exp(-SPAN)), top_hz


def _excerpt(response: ChannelResponse, clock_hz: float, l_s: float, drift: float) -> _Excerpt:
    """The part of a response over which that much drift would smear its peak."""
    low_hz, top_hz = _searched_band_hz(response)
    smear_s = abs(drift) * l_s * math.log(top_hz / low_hz)
    half = round((1.3 * smear_s + CONTEXT_PERIODS / top_hz) * clock_hz)
    start = round(response.peak.position - response.first) - half
    part = fade_ends(excerpt(response.samples, start, 2 * half), half // 4, half // 4)
    size = fast_size(3 * half)
    hz = bins_hz(size, clock_hz)
    hz = hz[: int(np.searchsorted(hz, top_hz))] + TINY
    weights = ramp(hz, low_hz / 2, low_hz) * ramp(hz, top_hz, 0.9 * top_hz)
    spectrum = (np.fft.rfft(part, size)[: len(hz)] * weights).astype(np.complex64)
    return _Excerpt(spectrum, l_s * hz * (np.log(hz / top_hz) - 0.5), fast_size(2 * len(hz)))


def sharpest_speed(response: ChannelResponse, clock_hz: float, l_s: float) -> Sharpest:
    """Search from coarse to fine, always around both the best speed so far and the nominal one."""
    low_hz, top_hz = _searched_band_hz(response)
    smear_s, excerpt_for = (
        l_s * math.log(top_hz / low_hz),
        partial(_excerpt, response, clock_hz, l_s),
    )
    best, step = 0.0, MAX_SPEED_ERROR / N_STEPS
    while True:
        periods = step * smear_s * top_hz
        heights: dict[float, float] = {}
        for centre in {best, 0.0}:
            trials = centre + step * np.arange(-N_STEPS, N_STEPS + 1)
            part = excerpt_for(abs(centre) + N_STEPS * step)
            n_summed = max(round(periods), 1)
            heights |= dict(
                zip(trials.tolist(), part.sharpness(trials, n_summed).tolist(), strict=True)
            )
        best = max(heights, key=heights.__getitem__)
        if periods <= FINEST_PERIODS:
            break
        best = best if abs(best) > 1.5 * step or periods < N_STEPS else 0.0
        step /= N_STEPS / 1.5
    part = excerpt_for(best)
    # The envelope was searched. The waveform's own peak is highest within a quarter of a period.
    nearby = (best + np.linspace(-0.5, 0.5, 13) / (l_s * top_hz)).tolist()
    waveforms = {each: np.fft.irfft(part.without(each), 4 * part.size) for each in (0, *nearby)}
    best = max(nearby, key=lambda each: peak_of(waveforms[each]))
    plain, sharp = waveforms[0], waveforms[best]
    index, reach = int(abs(sharp).argmax()), 8 * CONTEXT_PERIODS
    around = sharp.take(np.arange(index - reach, index + reach), mode="wrap")
    return Sharpest(
        drift_ppm=1e6 * best,
        gain_db=20 * math.log10(peak_of(sharp) / (peak_of(plain) + TINY) + TINY),
        crest_db=10 * math.log10(peak_of(sharp) ** 2 / (float(power(around).mean()) + TINY) + TINY),
    )
