"""Finds the first reflection in a linear impulse response, so that a gate can end before it."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, excerpt, fade_ends, power, quantile, ramp
from syncsweep_cli.dsp.basics.fourier import band_means, bins_hz, fast_size, log_grid
from syncsweep_cli.dsp.records.deconvolved import Deconvolved

# Reflections are sought for this long, which is 34 m of extra path.
SEARCH_S = 0.1
# The treble has decayed soonest, so the search uses this many octaves under the device's top,
# which is where it has fallen to this fraction of its power.
OCTAVES, TOP_FRACTION = 4, 0.1
# A reflection of this size, against the direct sound, makes a ripple of 0.4 dB.
MIN_SIZE = 0.05
# It stands this far above the noise's median, and above the decay that came just before it.
OVER_NOISE, OVER_DECAY = 6.0, 1.6
# "Just before" is this fraction of the time since the arrival, and no less than one pulse's width,
# which is this many periods of the top frequency.
DECAY_FRACTION, PULSE_PERIODS = 0.3, 3.0
# What comes within this time belongs to the loudspeaker: its other drivers and its edges.
OWN_S = 0.0008
# The gate ends this fraction of the delay early, since a reflection's edge is soft.
MARGIN = 0.04


def first_reflection_s(deconvolved: Deconvolved, column: int) -> float | None:
    """The time of the first reflection's peak after time zero, or None if there is none."""
    source, clock_hz = deconvolved.inputs[column], deconvolved.clock_hz
    assert source.band_hz is not None
    zero, n_search = (
        round(deconvolved.zero_sample + source.arrival_s * clock_hz),
        round(SEARCH_S * clock_hz),
    )
    n_ahead = round(min(SEARCH_S / 2, deconvolved.sweep.advance_s(2) / 3) * clock_hz)
    part = excerpt(
        deconvolved.samples[:, column], zero - n_ahead, n_ahead + n_search + n_ahead // 4
    )
    size = fast_size(2 * len(part))
    spectrum = np.fft.rfft(fade_ends(part.astype(float), n_ahead // 4, n_ahead // 4), size)
    grid = log_grid(source.band_hz[0], min(source.band_hz[1], deconvolved.flat_hz))
    level = band_means(power(spectrum), clock_hz / size, grid / 1.2, grid * 1.2)
    top_hz = float(grid[level >= TOP_FRACTION * level.max()][-1])
    hz = bins_hz(size, clock_hz)
    # Soft slopes keep the band's own ringing from passing for a reflection.
    spectrum *= ramp(hz, top_hz / 2**OCTAVES / 4, top_hz / 4) * ramp(hz, top_hz, top_hz / 4)
    envelope = abs(np.fft.ifft(spectrum, size))[: n_ahead + n_search]
    width = max(round(PULSE_PERIODS * clock_hz / top_hz), 2)
    direct = envelope[max(n_ahead - width, 0) : n_ahead + width].max() + TINY
    least = max(
        MIN_SIZE * direct, OVER_NOISE * quantile(envelope[n_ahead // 4 : 3 * n_ahead // 4 + 1])
    )
    after = envelope[n_ahead:]
    is_peak = (after[1:-1] >= after[:-2]) & (after[1:-1] > after[2:]) & (after[1:-1] > least)
    for peak in (np.flatnonzero(is_peak) + 1).tolist():
        if peak > max(OWN_S * clock_hz, 2 * width):
            stop = peak - width
            before = after[stop - max(round(DECAY_FRACTION * peak), width) : stop]
            if after[peak] > OVER_DECAY * before.max():
                return float((zero + peak - deconvolved.zero_sample) / clock_hz)
    return None


def gate_before_s(deconvolved: Deconvolved, column: int, reflection_s: float) -> float:
    """Where a gate ends. The reflection sets in as far ahead of its peak as the direct sound."""
    source = deconvolved.inputs[column]
    delay_s = reflection_s - source.arrival_s
    rise_s = source.arrival_s - source.onset_s
    return reflection_s - min(rise_s + MARGIN * delay_s, delay_s / 2)
