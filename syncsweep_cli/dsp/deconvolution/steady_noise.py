"""The steady noise in each band, from the silences and from the take's own quiet cells."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, power, quantile
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.basics.fourier import band_means, fast_size, log_grid
from syncsweep_cli.dsp.basics.noise import MIN_SILENCE_S
from syncsweep_cli.dsp.deconvolution.band_levels import BandLevels

# A silence is steady if this many parts of it agree.
SILENCE_PARTS = 4
# The take's own quiet level is taken from blocks of this many independent samples.
BLOCK_SAMPLES = 24
# A silence that is this much louder than the take's quiet level was no silence.
MAX_SILENCE_OVER_TAKE = 3.0


def chance_peak(n_independent: Array) -> Array:
    """The factor that a mean of so many samples of noise's power exceeds once in 100,000 times."""
    count = np.maximum(n_independent, 1)
    return np.asarray(1 + 4.3 / np.sqrt(count) + 6.2 / count)


def in_bands(noise: Curve, levels: BandLevels) -> Array:
    """A noise spectrum's mean density in each band."""
    fractions = np.linspace(-0.25, 1.25, 25)
    hz = levels.edges_hz[:-1, None] + levels.width_hz[:, None] * fractions
    return np.asarray(noise.power_at(hz).mean(axis=1))


def steady_noise(levels: BandLevels, silence: Curve | None, rounding: float) -> Curve:
    """The silence's spectrum, lowered where the take itself is quieter than that.

    With no silence, it is the take's own quiet level. It is never under the `rounding` noise.
    """
    quiet = np.array([_quiet_level(levels, band) for band in range(len(levels.swept_s))])
    quiet = np.maximum(quiet, rounding + TINY)
    if silence is None:
        grid = log_grid(levels.sweep.f1_hz / 4, levels.clock_hz / 2)
        return Curve(grid, np.round(Curve(levels.centre_hz, 10 * np.log10(quiet)).db_at(grid), 2))
    ratio = quiet / in_bands(silence, levels)
    change = Curve(
        levels.centre_hz, np.where(ratio < 1 / MAX_SILENCE_OVER_TAKE, 10 * np.log10(ratio), 0)
    )
    return Curve(silence.frequency_hz, np.round(silence.db + change.db_at(silence.frequency_hz), 2))


def _quiet_level(levels: BandLevels, band: int) -> float:
    """The lower quartile of a band's blocks, raised by what chance takes off that quartile."""
    cells = levels.density[band, levels.recorded[band]]
    width = min(int(BLOCK_SAMPLES / levels.n_independent[band]) + 1, len(cells) // 4 + 1)
    if len(cells) < width:
        return 0.0
    blocks = cells[: len(cells) // width * width].reshape(-1, width).mean(axis=1)
    return quantile(blocks, 0.25) * (1 + 0.8 / max(width * levels.n_independent[band], 1) ** 0.5)


def steady_silence(silence: Array, levels: BandLevels) -> Array:
    """A silence's density in each band, or NaN where its parts differ by more than chance."""
    length = len(silence) // SILENCE_PARTS
    if len(silence) < MIN_SILENCE_S * levels.clock_hz:
        return np.full(len(levels.swept_s), np.nan)
    window, size = np.hanning(length), fast_size(length)
    parts = silence[: SILENCE_PARTS * length].reshape(SILENCE_PARTS, length)
    spectra = power(np.fft.rfft((parts - parts.mean()) * window, size)) / (window @ window)
    edges_hz = levels.edges_hz[:-1], levels.edges_hz[1:]
    each = np.array(
        [band_means(part, levels.clock_hz / size, *edges_hz) for part in spectra], float
    )
    allowed = chance_peak(levels.width_hz * length / levels.clock_hz / 2)
    return np.where(each.max(axis=0) <= 1.1 * allowed * each.min(axis=0), each.mean(axis=0), np.nan)
