"""Harmonics that a digital device has folded back, and which are no other sound.

Whatever rate the device runs at, the alias of order k moves k times as fast as the sweep. Undoing
that much of the sweep's phase turns it into a steady tone, and smears any other sound.
"""

import math

import numpy as np

from syncsweep_cli.dsp.noise.residual import DistortionLevel, Residual
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, excerpt, phasor, power, quantile
from syncsweep_cli.dsp.numerics.fourier import fast_size
from syncsweep_cli.dsp.records.take import Segment
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import hertz

# In a frame the sweep crosses this many bins, and a steady tone is this many wide on each side.
BINS_CROSSED, TONE_BINS = 40, 4
# So many orders past half the rate are looked at, from a frequency that leaves this many under it.
N_FOLDED, MAX_IN_BAND = 24, 48
# A device at a lower rate folds one order into several images.
MAX_IMAGES = 8
# A tone stands this far (as power) above the bins around it, which a smeared sound never does.
OVER_NEIGHBOURS = 30.0
# Aliases explain a sound if they are this share of all that is no harmonic.
MIN_SHARE = 0.5
# Where aliases cross the fundamental, this much of its power moves H1 by half a decibel.
HARMFUL = 10 ** (-28 / 10)
# An alias sweeps through a bin of the residual, and leaves at least this share of its power there.
IN_ONE_BIN = 0.03


def _powers(segment: Segment, hz: float) -> tuple[float, float, float]:
    """At one excitation frequency: the fundamental, the aliases, and all that is no harmonic."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    size = fast_size(math.sqrt(BINS_CROSSED * sweep.l_s / hz) * clock_hz)
    first = round(segment.start + sweep.time_of(hz) * clock_hz) - size // 2
    window, part = np.blackman(size), excerpt(segment.samples, first, size).astype(float)
    frame = (part - part @ window / window.sum()) * window
    step = phasor(-sweep.cycles_at((first + np.arange(size) - segment.start) / clock_hz))
    n_in_band, offsets = int(clock_hz / 2 / hz), np.fft.fftfreq(size, 1 / size)
    carriers = np.cumprod(np.tile(step, (n_in_band + N_FOLDED, 1)), axis=0)
    fundamental = aliases = 0.0
    for carrier in carriers[:n_in_band]:
        tone = np.fft.fft(frame * carrier) * (abs(offsets) <= TONE_BINS)
        frame = frame - 2 * (np.fft.ifft(tone) * carrier.conj()).real
        fundamental = fundamental or float(power(tone).sum())
    carriers *= (frame * size).astype(np.float32)
    # Only with this normalisation does numpy keep to single precision.
    for order, spectrum in enumerate(power(np.fft.fft(carriers, norm="forward")), 1):
        # A harmonic's echoes lie under it, and move as fast as it does.
        is_echo = (offsets <= 2 * TONE_BINS) & (offsets >= -order * hz * size / clock_hz)
        candidates = spectrum * ~(is_echo & (order <= n_in_band))
        for _ in range(MAX_IMAGES):
            bins = (candidates.argmax() + np.arange(-3 * TONE_BINS, 3 * TONE_BINS + 1)) % size
            if candidates[bins].max() <= OVER_NEIGHBOURS * quantile(spectrum[bins]):
                break
            aliases += float(candidates[bins[2 * TONE_BINS : -2 * TONE_BINS]].sum())
            candidates[bins] = 0
    return fundamental, aliases, float(frame @ frame) * size / 2 + TINY


def _range_hz(segment: Segment) -> tuple[float, float]:
    low_hz, high_hz = segment.recorded_band_hz
    return max(1.3 * low_hz, segment.clock_hz / 2 / MAX_IN_BAND), 0.8 * high_hz


def _is_aliasing(segment: Segment, sound: Finding) -> bool:
    """Whether aliases fill the two octaves from where the sound begins."""
    hz = segment.frequency_at((sound.time_s or 0) * segment.clock_hz)
    low_hz, high_hz = np.clip([hz, 4 * hz], *_range_hz(segment))
    if hz < low_hz / 1.5:
        return False
    shares = (_powers(segment, each) for each in _probes_hz(segment, low_hz, high_hz))
    return all(aliases > MIN_SHARE * rest for _, aliases, rest in shares)


def _probes_hz(segment: Segment, low_hz: float, high_hz: float) -> Array:
    """Frequencies in a band, half way between those at which all aliases lie on harmonics."""
    periods = segment.clock_hz / np.geomspace(low_hz, high_hz, 3)
    return np.array(sorted({segment.clock_hz / (each // 1 + 0.5) for each in periods}))


def with_aliasing_named(
    segment: Segment, residual: Residual, own: DistortionLevel, sounds: list[Finding]
) -> list[Finding]:
    """The `sounds`, less those that are aliasing. If that spoils H1, it is a finding itself."""
    low_hz, high_hz = _range_hz(segment)
    loudest_bin = residual.levels.mean_square(residual.excess).max()
    if low_hz >= high_hz or not (sounds or loudest_bin > IN_ONE_BIN * HARMFUL * own.power):
        return sounds
    others = [each for each in sounds if not _is_aliasing(segment, each)]
    readings = {
        hz: _powers(segment, hz) for hz in _probes_hz(segment, high_hz / 4, high_hz) if hz >= low_hz
    }
    # A filter after the distortion lowers a high fundamental, and the aliases that cross it too.
    loudest = max((each[0] for each in readings.values()), default=0) + TINY
    ratios = {
        hz: aliases / loudest
        for hz, (_, aliases, rest) in readings.items()
        if aliases > MIN_SHARE * rest
    }
    hz = max(ratios, key=lambda each: ratios[each], default=0)
    if not hz or (ratios[hz] < HARMFUL and len(others) == len(sounds)):
        return sounds
    message = (
        f"Input {segment.channel} holds aliasing, {round(10 * math.log10(ratios[hz]))} dB re the "
        f"fundamental at {hertz(hz)}: the device folds harmonics back into the band. Where they "
        "cross an order, they make it ripple. `aliasing` measures them, and a lower `level_dbfs` "
        "or the device's oversampling lessens them."
    )
    frame = segment.start + segment.sweep.time_of(hz) * segment.clock_hz
    return [segment.finding("aliasing", frame, message), *others]
