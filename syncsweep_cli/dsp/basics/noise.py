"""The noise spectrum of an input, from the silence around its sweep."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, fade_ends, power
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import band_means, fast_size, log_grid

# Less silence than this says too little to be worth stating.
MIN_SILENCE_S = 0.05
# The spectrum is averaged over a third of an octave, and at least 12 independent bins ...
BROAD_RATIO, BROAD_BINS = 2 ** (1 / 6), 6.0
# ... except where a narrow band stands this far above that average, as hum does.
NARROW_RATIO, NARROW_BINS, TONE_OVER_BROAD = 2 ** (1 / 96), 1.0, 3.5
# Silences that differ by more than this (as power) are not the same noise.
SAME_NOISE = 4.0


def noise_density(
    before: Array, after: Array, rate_hz: float, low_hz: float, step: float
) -> Curve | None:
    """The noise at each frequency, as the variance of white noise of that density, in dB.

    `before` and `after` are the silences. Where they agree they are averaged; elsewhere the
    quieter one counts, since the other holds a decay or a disturbance. The result is never
    below the rounding noise of samples that are `step` apart. None if there is no silence.
    """
    grid = log_grid(low_hz, rate_hz / 2)
    least = MIN_SILENCE_S * rate_hz
    silences = [part for part in (before, after) if len(part) >= least]
    if not silences:
        return None
    # A stream often opens with exact zeros, before any of the room has come through.
    audible = [part[int((part != 0).argmax()) :] for part in silences if part.any()]
    audible = [part for part in audible if len(part) >= least]
    density = np.zeros(len(grid))
    if audible and (len(audible) == len(silences) or after.any()):
        each = np.array([_density(part, rate_hz, grid) for part in audible])
        weights = (each <= SAME_NOISE * each.min(axis=0)) * [[len(part)] for part in audible]
        density = (each * weights).sum(axis=0) / weights.sum(axis=0)
    return Curve(grid, np.round(10 * np.log10(np.maximum(density, step**2 / 12 + TINY)), 2))


def _density(silence: Array, rate_hz: float, grid: Array) -> Array:
    window = fade_ends(np.ones(len(silence)), len(silence) // 4, len(silence) // 4)
    size = fast_size(len(silence))
    spectrum = power(np.fft.rfft((silence - silence.mean()) * window, size)) / (window @ window)

    def averaged(ratio: float, n_bins: float) -> Array:
        reach_hz = np.maximum(grid * (ratio - 1), n_bins * rate_hz / len(silence))
        return band_means(spectrum, rate_hz / size, grid - reach_hz, grid + reach_hz)

    broad, narrow = averaged(BROAD_RATIO, BROAD_BINS), averaged(NARROW_RATIO, NARROW_BINS)
    return np.where(narrow > TONE_OVER_BROAD * broad, narrow, broad)
