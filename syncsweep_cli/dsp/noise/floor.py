"""An input's steady noise, from the silences around its sweep and from the take itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.noise.spectrogram import Spectrogram
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, fade_ends, power, quantile
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, fast_size, log_grid

# Less silence than this says too little to be worth stating.
MIN_SILENCE_S = 0.05
# The spectrum is averaged over a third of an octave, and at least 12 independent bins ...
BROAD_RATIO, BROAD_BINS = 2 ** (1 / 6), 6.0
# ... except where a narrow band stands this far above that average, as hum does.
NARROW_RATIO, NARROW_BINS, TONE_OVER_BROAD = 2 ** (1 / 96), 1.0, 3.5
# Silences that differ by more than this (as power) are not the same noise.
SAME_NOISE = 4.0

# A silence is steady if this many parts of it agree.
SILENCE_PARTS = 4
# The take's own quiet level is taken from blocks of this many independent samples.
BLOCK_SAMPLES = 24
# A silence that is this much louder than the take's quiet level was no silence.
MAX_SILENCE_OVER_TAKE = 3.0
# Below f1, the linear response is kept where it stands this far (as power) above the noise.
MIN_SNR_BELOW_BAND = 100.0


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


def trust_below_band(level: float, density: Array, rate_hz: float) -> Array:
    """Wiener's weights for a response of the power `level`, in a second of deconvolved noise."""
    return np.asarray(level / (level + MIN_SNR_BELOW_BAND * density * rate_hz + TINY))


class IdleSpectrum(NamedTuple):
    """The power in each bin of an input with no signal."""

    hz: Array
    power: Array

    def power_under(self, hz: Array) -> Array:
        return np.asarray(np.interp(hz, self.hz + self.hz[1] / 2, np.cumsum(self.power)))

    def rms(self, band_hz: Band, *, a_weighted: bool) -> float:
        """The A-weighting is that of IEC 61672."""
        inside = (self.hz >= band_hz[0]) & (self.hz <= band_hz[1])
        squared, gain = self.hz[inside] ** 2, np.ones(1)
        if a_weighted:
            gain = (
                10 ** (2 / 20)
                * 12194**2
                * squared**2
                / ((squared + 20.6**2) * (squared + 12194**2))
            )
            gain /= np.sqrt((squared + 107.7**2) * (squared + 737.9**2))
        return float(np.sqrt((self.power[inside] * gain**2).sum()))


def idle_spectrum(silences: Sequence[Array], rate_hz: float) -> IdleSpectrum | None:
    """That of the quietest silence, since another may hold a decay. Zeros are no silence."""
    parts = [np.trim_zeros(each).astype(float) for each in silences]
    parts = [each - each.mean() for each in parts if len(each) >= MIN_SILENCE_S * rate_hz]
    if not parts:
        return None
    part = min(parts, key=np.var)
    window, size = (
        fade_ends(np.ones_like(part), len(part) // 4, len(part) // 4),
        fast_size(len(part)),
    )
    bins = 2 * power(np.fft.rfft(part * window, size)) / (size * (window @ window))
    return IdleSpectrum(bins_hz(size, rate_hz), bins)


def false_alarm_threshold(n_independent: Array) -> Array:
    """The factor that a mean of so many samples of noise's power exceeds once in 100,000 times."""
    count = np.maximum(n_independent, 1)
    return np.asarray(1 + 4.3 / np.sqrt(count) + 6.2 / count)


def in_bands(noise: Curve, levels: Spectrogram) -> Array:
    """A noise spectrum's mean density in each band."""
    fractions = np.linspace(-0.25, 1.25, 25)
    hz = levels.edges_hz[:-1, None] + levels.width_hz[:, None] * fractions
    return np.asarray(noise.power_at(hz).mean(axis=1))


def steady_noise(levels: Spectrogram, silence: Curve | None, rounding: float) -> Curve:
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


def _quiet_level(levels: Spectrogram, band: int) -> float:
    """The lower quartile of a band's blocks, raised by what chance takes off that quartile."""
    bins = levels.density[band, levels.recorded[band]]
    width = min(int(BLOCK_SAMPLES / levels.n_independent[band]) + 1, len(bins) // 4 + 1)
    if len(bins) < width:
        return 0.0
    blocks = bins[: len(bins) // width * width].reshape(-1, width).mean(axis=1)
    return quantile(blocks, 0.25) * (1 + 0.8 / max(width * levels.n_independent[band], 1) ** 0.5)


def steady_silence(silence: Array, levels: Spectrogram) -> Array:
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
    allowed = false_alarm_threshold(levels.width_hz * length / levels.clock_hz / 2)
    return np.where(each.max(axis=0) <= 1.1 * allowed * each.min(axis=0), each.mean(axis=0), np.nan)
