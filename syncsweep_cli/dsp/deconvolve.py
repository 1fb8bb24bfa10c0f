"""The inverse filters that turn a recorded sweep into impulse responses."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.generate import Sweep
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, phasor, power, ramp
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, log_grid, resampled_spectrum
from syncsweep_cli.dsp.stimulus.layout import Stimulus

# Division is regularised at this fraction of an unfaded sweep's power: gain stops at 54 dB.
REGULARISATION = 1e-6
# Where a fade has taken the drive below -28 dB, little but noise is left: not measured.
MIN_DRIVE = 10**-2.8
# A filter edge of this many hertz, times 1/L, has rung out inside the linear window's flat part.
EDGE_WIDTH = 100.0
# Below f1, the linear response is kept where it stands this far (as power) above the noise.
MIN_SNR_BELOW_BAND = 100.0
# ... and where it is not this much stronger than within the band.
MAX_OVER_LEVEL = 2.0


class Inverse(NamedTuple):
    """Two filters on the bins of an FFT of `size`.

    `linear` divides by the real stimulus, so it knows the fades, and is good over `band_hz`.
    `harmonic` does the same at low frequencies, which keeps the fade-in's splatter out of
    the harmonics, and is the analytic inverse towards f2 and beyond it.
    `gain` is the magnitude of `linear`; up to `flat_hz` the fade-out has not raised it.
    """

    size: int
    rate_hz: float
    linear: Array
    harmonic: Array | None
    band_hz: Band
    flat_hz: float
    gain: Curve


def analytic_inverse(sweep: Sweep, hz: Array, rate_hz: float) -> Array:
    """The paper's inverse filter, scaled so that irfft(rfft(y) * inverse) is 1 for a wire.

    X~(f) = 2 sqrt(f / L) exp(-2j pi f L (1 - ln(f / f1)) + j pi / 4) is equation (51) of Novak et
    al. (2015). It is the leading term of a Gamma function, and Stirling's next term,
    -1 / (24 pi f L), is added to its phase. `hz` must be positive.
    """
    fl = hz * sweep.l_s
    cycles = fl * np.log(hz / (math.e * sweep.f1_hz)) - 1 / (48 * np.pi**2) / fl
    cycles += 1 / 8 - sweep.phase_rad / (2 * np.pi)
    inverse = phasor(cycles)
    inverse *= analytic_gain(sweep, hz.astype(np.float32), rate_hz)
    return inverse


def analytic_gain(sweep: Sweep, hz: Array, rate_hz: float) -> Array:
    """The magnitude of `analytic_inverse`."""
    return np.sqrt(hz) * (2 / (math.sqrt(sweep.l_s) * rate_hz * sweep.amplitude))


def top_edge(sweep: Sweep, top_hz: float, hz: Array) -> Array:
    """The linear inverse's roll-off: 1 up to `top_hz`, and 0 soon after."""
    return ramp(hz, top_hz + min(EDGE_WIDTH / sweep.l_s, top_hz), top_hz)


def bottom_edge_hz(sweep: Sweep, low_hz: float) -> float:
    """Where a roll-off that starts at `low_hz` reaches zero."""
    return max(low_hz / 2, low_hz - EDGE_WIDTH / sweep.l_s)


@lru_cache(maxsize=2)
def design_inverse(stimulus: Stimulus, rate_hz: float, size: int) -> Inverse:
    """The inverse for a recording with `rate_hz` samples to each of the player's seconds."""
    sweep = stimulus.sweep
    spectrum = resampled_spectrum(stimulus.samples.astype(float), sweep.rate_hz, rate_hz, size)
    hz = bins_hz(size, rate_hz)
    step_hz, hz[0] = hz[1], hz[1] / 2
    top_hz = min(sweep.f2_hz, rate_hz / 2)
    real = power(spectrum)
    if sweep.kind == "other":
        grid = log_grid(sweep.f1_hz, top_hz)
        ideal = np.interp(hz, grid, band_means(real, step_hz, grid / 1.1, grid * 1.1))
        band_hz, flat_hz = (sweep.f1_hz, top_hz), top_hz / 1.02
    else:
        ideal = 1 / analytic_gain(sweep, hz, rate_hz) ** 2
        if sweep.envelope_db:
            ideal *= 10 ** (sweep.drive_db(hz) / 10)
        drive = real / ideal
        band_hz = _driven_band(drive > MIN_DRIVE, step_hz, (sweep.f1_hz, top_hz))
        flat_hz = _driven_band(drive > 0.5, step_hz, band_hz)[1]
    real += REGULARISATION * ideal + TINY
    linear = spectrum.astype(np.complex64).conj()
    linear *= np.reciprocal(real, out=real).astype(np.float32)
    del spectrum, real, ideal
    harmonic = None if sweep.kind == "other" else _blended(sweep, linear, hz, rate_hz)
    edge = int(band_hz[1] / step_hz)
    linear[edge:] *= top_edge(sweep, band_hz[1], hz[edge:])
    grid = log_grid(sweep.f1_hz, top_hz)
    gain = band_means(power(linear), step_hz, grid / 1.002, grid * 1.002)
    curve = Curve(grid, np.round(10 * np.log10(gain.astype(float) + TINY), 2))
    return Inverse(size, rate_hz, linear, harmonic, band_hz, flat_hz, curve)


def _driven_band(driven: Array, step_hz: float, within: Band) -> Band:
    """`within`, less the bins at either end that are not driven."""
    first, last = math.ceil(within[0] / step_hz), min(int(within[1] / step_hz), len(driven) - 1)
    found = first + np.flatnonzero(driven[first : last + 1])
    if len(found) < 2:
        return within
    low_hz = within[0] if found[0] == first else found[0] * step_hz
    # The last bin may be Nyquist's, where a real signal can have a null.
    return float(low_hz), float(within[1] if found[-1] >= last - 1 else found[-1] * step_hz)


def _blended(sweep: Sweep, divided: Array, hz: Array, rate_hz: float) -> Array:
    """Division in the bass, the analytic inverse in the treble, and nothing below the band."""
    top_hz = min(sweep.f2_hz, rate_hz / 2)
    middle_hz = max(math.sqrt(sweep.f1_hz * top_hz), top_hz / 4)
    ratio = min(1.4, (top_hz / sweep.f1_hz) ** 0.25)
    bass, low, high = np.searchsorted(hz, [3 * sweep.f1_hz, middle_hz / ratio, middle_hz * ratio])
    if sweep.envelope_db:
        # A harmonic's drive is that of its excitation frequency, which separation divides out.
        divided = divided * (10 ** (sweep.drive_db(hz) / 20)).astype(np.float32)
    blended = divided.copy()
    blended[low:] = analytic_inverse(sweep, hz[low:], rate_hz)
    fraction = ramp(hz[low:high], middle_hz * ratio, middle_hz / ratio)
    blended[low:high] += fraction * (divided[low:high] - blended[low:high])
    # This high-pass is within 1e-7 of 1 at 2 f1, where H2 begins, and hardly rings.
    blended[:bass] *= -np.expm1(-((hz[:bass] / sweep.f1_hz) ** 4))
    return blended


def regularise_below_band(
    divided: Array, sweep: Sweep, inverse: Inverse, level: float, noise: Curve | None
) -> None:
    """Attenuate, in place, the part of a linear response below its band that cannot be real.

    The sweep's start still carries a little energy there, and using it keeps H1 right at f1 and
    under a short gate. But the division also lifts rumble, which gets Wiener's weights, and the
    DC that even-order distortion makes, which is limited by `level`, the response's own power.
    """
    low_hz, step_hz = inverse.band_hz[0], inverse.rate_hz / inverse.size
    hz = np.arange(int(low_hz / step_hz) + 1) * step_hz
    below, trust = divided[: len(hz)], np.ones(len(hz))
    if noise is not None:
        in_one_second = noise.power_at(hz) * power(inverse.linear[: len(hz)]) * inverse.rate_hz
        trust = level / (level + MIN_SNR_BELOW_BAND * in_one_second + TINY)
    highest = np.maximum.accumulate(power(below)[::-1])[::-1]
    trust *= np.minimum(MAX_OVER_LEVEL * level / (highest + TINY), 1)
    below *= 1 - (1 - trust) * ramp(hz, low_hz, bottom_edge_hz(sweep, low_hz))
