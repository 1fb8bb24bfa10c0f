"""Chooses the drift: one that is given, then one that is measured, and last a blind estimate.

A recorder whose clock is faster by a fraction e delays each frequency f by e L ln(f), which
smears the impulse response. Undoing that for trial values of e finds the drift with no reference.
It is a good guess and no proof, since a device has group delay of its own.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import (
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
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.deconvolved import Alignment, DriftSource
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs, deconvolve_inputs
from syncsweep_cli.dsp.timing.clock import Clock, disagree
from syncsweep_cli.dsp.timing.cross_check import CrossCheck, read_cross_checks
from syncsweep_cli.dsp.timing.one_input import ChannelResponse
from syncsweep_cli.dsp.timing.select import select_sweep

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

# A drift from the two speeds counts beyond this many standard deviations, and if it bends the top
# frequency's phase by this many periods. Correcting less would add more error than it removes.
SIGMAS, HARMLESS_PERIODS = 4.0, 0.01
# With a larger standard deviation than this, finding no drift does not show that there is none.
KNOWN_PPM = 5.0
# A card's own group delay changes by up to this much over the top of the band.
CARD_DELAY_S = 12e-6


class BlindDrift(NamedTuple):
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


def blind_drift_of(
    inputs: DeconvolvedInputs, min_gain_db: float | None = None
) -> tuple[int, BlindDrift] | None:
    """The first input's blind drift estimate, if it has a clear one. The loopback comes first.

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
        found = estimate_drift_blindly(response, clock_hz, sweep.l_s)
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


def estimate_drift_blindly(response: ChannelResponse, clock_hz: float, l_s: float) -> BlindDrift:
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
    return BlindDrift(
        drift_ppm=1e6 * best,
        gain_db=20 * math.log10(peak_of(sharp) / (peak_of(plain) + TINY) + TINY),
        crest_db=10 * math.log10(peak_of(sharp) ** 2 / (float(power(around).mean()) + TINY) + TINY),
    )


def with_best_clock(
    inputs: DeconvolvedInputs, alignment: Alignment
) -> tuple[DeconvolvedInputs, dict[int, CrossCheck]]:
    """The inputs on the best-known clock, deconvolved again if need be, and their cross-checks."""
    checks = read_cross_checks(inputs)
    clock, take, stimulus = _best_clock(inputs, checks, alignment), inputs.take, inputs.stimulus
    if (clock.drift_ppm or 0) == (inputs.clock.drift_ppm or 0):
        return inputs._replace(clock=clock), checks
    drift_ppm = clock.drift_ppm or 0
    clock = clock._replace(rate_hz=take.rate_hz * (1 + 1e-6 * drift_ppm))
    selection = select_sweep(take, stimulus, alignment, drift_ppm)
    inputs = deconvolve_inputs(take, stimulus, selection, clock)
    return inputs, read_cross_checks(inputs)


def _best_clock(
    inputs: DeconvolvedInputs, checks: dict[int, CrossCheck], alignment: Alignment
) -> Clock:
    """Samples that are lost in a silence pass for drift between markers or repeats.

    One clock, the two speeds and a loopback cannot be deceived so, and therefore win.
    """
    clock, sweep = inputs.clock, inputs.stimulus.sweep
    if clock.source == "given" or not inputs.responses:
        return clock
    measured: tuple[float, DriftSource] | None
    if inputs.take.has_one_clock:
        # What a system lists as one card may be two. Only a program surely has no clock.
        measured = None if inputs.take.origin.is_software else _from_two_speeds(inputs, checks)
        if not (measured and measured[0]):
            measured = (0.0, "one_clock") if clock.source else None
    else:
        measured = _from_two_speeds(inputs, checks) or _from_loopback(inputs, alignment.loopback)
    if measured and clock.drift_ppm is None:
        return clock._replace(drift_ppm=measured[0], source=measured[1])
    if measured and clock.drift_ppm is not None:
        top_hz = next(iter(inputs.responses.values())).band_hz[1]
        if disagree(measured[0], clock.drift_ppm, sweep, top_hz):
            return clock._replace(
                drift_ppm=measured[0], source=measured[1], rejected_ppm=clock.drift_ppm
            )
        return clock._replace(is_confirmed=True)
    is_open = clock.source is None and not inputs.take.has_one_clock
    if is_open and alignment.drift_ppm == "auto" and (guess := blind_drift_of(inputs)):
        return clock._replace(drift_ppm=round(guess[1].drift_ppm, 1), source="sharpness")
    return clock


def _from_two_speeds(
    inputs: DeconvolvedInputs, checks: dict[int, CrossCheck]
) -> tuple[float, DriftSource] | None:
    """Readings that still disagree after the correction measure no drift."""
    agreeing = [each for each in checks.values() if each.corrected.agrees]
    if not agreeing:
        return None
    best, so_far_ppm = min(agreeing, key=lambda each: each.error_ppm), inputs.clock.drift_ppm or 0.0
    harmless_ppm = 1e6 * HARMLESS_PERIODS / (inputs.stimulus.sweep.l_s * best.top_hz)
    least_ppm = max(SIGMAS * best.error_ppm, harmless_ppm)
    if abs(best.drift_ppm) <= least_ppm:
        return (so_far_ppm, "cross_check") if best.error_ppm < KNOWN_PPM else None
    drift_ppm = so_far_ppm + best.drift_ppm
    return round(drift_ppm, 2) if abs(drift_ppm) > least_ppm else 0.0, "cross_check"


def _from_loopback(
    inputs: DeconvolvedInputs, loopback: int | None
) -> tuple[float, DriftSource] | None:
    """A cable has next to no group delay, so its blind drift estimate tests a drift that was
    measured.
    """
    is_corrected = inputs.clock.rate_hz != inputs.take.rate_hz
    found = blind_drift_of(inputs) if is_corrected and loopback in inputs.responses else None
    if not found or found[0] != loopback:
        return None
    so_far_ppm, error_ppm = (
        inputs.clock.drift_ppm or 0,
        1e6 * CARD_DELAY_S / inputs.stimulus.sweep.l_s,
    )
    drift_ppm = so_far_ppm + found[1].drift_ppm
    if abs(drift_ppm) < error_ppm < abs(found[1].drift_ppm):
        return 0.0, "loopback"
    return round(drift_ppm, 1) if found[1].gain_db >= MIN_GAIN_DB else so_far_ppm, "loopback"
