"""The noise spectrum of an input, from the silence around its sweep."""

from collections.abc import Sequence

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
    silences: Sequence[Array], rate_hz: float, low_hz: float, rounding: float
) -> Curve | None:
    """The noise at each frequency, as the variance of white noise of that density, in dB.

    Where the `silences` agree they are averaged; elsewhere the quieter one counts, since the
    other holds a decay or a disturbance. The result is never below the variance `rounding`. It is
    None if there is no silence.
    """
    grid = log_grid(low_hz, rate_hz / 2)
    silences = [part for part in silences if len(part) >= MIN_SILENCE_S * rate_hz]
    if not silences:
        return None
    each = np.array([np.fmax(*_broad_and_lines(part, rate_hz, grid)) for part in silences])
    weights = (each <= SAME_NOISE * each.min(axis=0)) * [[len(part)] for part in silences]
    density = (each * weights).sum(axis=0) / weights.sum(axis=0)
    return Curve(grid, np.round(10 * np.log10(np.maximum(density, rounding + TINY)), 2))


def with_hum_lines(noise: Curve, samples: Array, rate_hz: float, below_hz: float) -> Curve:
    """Add the lines that `samples` show, which hold no other sound under `below_hz`.

    A short silence blurs a line, and so understates what a longer window picks up from it.
    """
    low = noise.frequency_hz < below_hz
    if not low.any() or len(samples) < MIN_SILENCE_S * rate_hz:
        return noise
    lines = _broad_and_lines(samples.astype(np.float32), rate_hz, noise.frequency_hz[low])[1]
    db = noise.db.copy()
    db[low] = np.fmax(db[low], np.round(10 * np.log10(lines + TINY), 2))
    return Curve(noise.frequency_hz, db)


def _broad_and_lines(silence: Array, rate_hz: float, grid: Array) -> tuple[Array, Array]:
    """The smooth density, and that of the narrow lines above it, with NaN between them."""
    window = fade_ends(np.ones_like(silence), len(silence) // 4, len(silence) // 4)
    size = fast_size(len(silence))
    spectrum = power(np.fft.rfft((silence - silence.mean()) * window, size)) / (window @ window)

    def averaged(ratio: float, n_bins: float) -> Array:
        reach_hz = np.maximum(grid * (ratio - 1), n_bins * rate_hz / len(silence))
        return band_means(spectrum, rate_hz / size, grid - reach_hz, grid + reach_hz)

    broad, narrow = averaged(BROAD_RATIO, BROAD_BINS), averaged(NARROW_RATIO, NARROW_BINS)
    return broad, np.where(narrow > TONE_OVER_BROAD * broad, narrow, np.nan)
