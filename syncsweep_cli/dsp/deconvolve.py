"""Step 2 of Novak, Lotton and Simon (2015): the deconvolution.

The recording y is multiplied by the sweep's inverse filter: h(t) = F^-1[Y(f) X~(f)], equation (50).
In h the linear response lies at time zero, and the response of each harmonic lies ahead of it.

The paper's X~, equation (51), is the inverse of an endless sweep. It reaches beyond f2, where the
harmonics of the last octaves lie, but it knows nothing of the fades. Dividing by the spectrum that
was really played knows them, and ends at f2. The linear response therefore uses the division, and
the harmonics use a blend of the two.
"""

import math
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.generate import SweptSine
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, excerpt, phasor, power, ramp
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import band_means, bins_hz, log_grid, resampled_spectrum

# Division is regularised at this fraction of an unfaded sweep's power: gain stops at 54 dB.
REGULARISATION = 1e-6
# Where a fade has taken the drive below -28 dB, little but noise is left: not measured.
MIN_DRIVE = 10**-2.8
# A filter edge of this many hertz, times 1/L, has rung out inside the linear window's flat part.
EDGE_WIDTH = 100.0


class Inverse(NamedTuple):
    """Two filters on the bins of an FFT of `size`.

    `linear` divides by the real stimulus, so it knows the fades, and is good over `band_hz`.
    `harmonic` does the same at low frequencies, which keeps the fade-in's splatter out of
    the harmonics, and is the analytic inverse towards f2 and beyond it.
    Up to `flat_hz` the fade-out has not raised the gain of `linear`. `played` is X(f) itself.
    """

    size: int
    rate_hz: float
    linear: Array
    harmonic: Array | None
    band_hz: Band
    flat_hz: float
    played: Array

    def gain(self, sweep: SweptSine) -> Curve:
        """The magnitude of `linear` over the sweep's band, and the four octaves below it."""
        hz = log_grid(sweep.f1_hz / 16, min(sweep.f2_hz, self.rate_hz / 2))
        gain = band_means(power(self.linear), self.rate_hz / self.size, hz / 1.002, hz * 1.002)
        return Curve(hz, np.round(10 * np.log10(gain.astype(float) + TINY), 2))


def analytic_inverse(sweep: SweptSine, hz: Array, rate_hz: float) -> Array:
    """The paper's inverse filter, scaled so that irfft(rfft(y) * inverse) is 1 for a wire.

    X~(f) = 2 sqrt(f / L) exp(-2j pi f L (1 - ln(f / f1)) + j pi / 4) is equation (51) of Novak et
    al. (2015). It is the leading term of a Gamma function, and Stirling's next term,
    -1 / (24 pi f L), is added to its phase. `hz` must be positive.
    """
    fl = hz * sweep.l_s
    cycles = fl * np.log(hz / (math.e * sweep.f1_hz)) - 1 / (48 * np.pi**2) / fl
    cycles += 1 / 8 - sweep.start_phase_rad / (2 * np.pi)
    inverse = phasor(cycles)
    inverse *= analytic_gain(sweep, hz.astype(np.float32), rate_hz)
    return inverse


def analytic_gain(sweep: SweptSine, hz: Array, rate_hz: float) -> Array:
    """The magnitude of `analytic_inverse`."""
    return np.sqrt(hz) * (2 / (math.sqrt(sweep.l_s) * rate_hz * sweep.amplitude))


def top_edge(sweep: SweptSine, top_hz: float, hz: Array) -> Array:
    """The linear inverse's roll-off: 1 up to `top_hz`, and 0 soon after."""
    return ramp(hz, top_hz + min(EDGE_WIDTH / sweep.l_s, top_hz), top_hz)


def bottom_edge_hz(sweep: SweptSine, low_hz: float) -> float:
    """Where a roll-off that starts at `low_hz` reaches zero."""
    return max(low_hz / 2, low_hz - EDGE_WIDTH / sweep.l_s)


def design_inverse(sweep: SweptSine, played: Array, rate_hz: float, size: int) -> Inverse:
    """Both filters, for the samples that were `played`, and a recording at `rate_hz`."""
    spectrum, hz = _on_bins(played, sweep.rate_hz, rate_hz, size)
    drive = np.exp(sweep.drive_db(hz) * (math.log(10) / 20), dtype=np.float32)
    unfaded = (drive / analytic_gain(sweep, hz.astype(np.float32), rate_hz)) ** 2
    rounded = spectrum.astype(np.complex64)
    share, step_hz = power(rounded) / unfaded, rate_hz / size
    swept_hz = sweep.f1_hz, min(sweep.f2_hz, rate_hz / 2)
    band_hz = _driven_band(share > MIN_DRIVE, step_hz, swept_hz)
    flat_hz = _driven_band(share > 0.5, step_hz, band_hz)[1]
    # Under f1 the sweep's start still tells the response, and a notch there would ring into H1.
    under = hz < sweep.f1_hz
    unfaded[under] *= (hz[under] / sweep.f1_hz) ** 4
    divided = _divided_by(rounded, unfaded)
    # A harmonic's drive is that of its excitation frequency, so it is not divided out here.
    harmonic = _blended(sweep, divided * drive, hz, rate_hz)
    top = hz > band_hz[1]
    divided[top] *= top_edge(sweep, band_hz[1], hz[top])
    return Inverse(size, rate_hz, divided, harmonic, band_hz, flat_hz, spectrum)


def design_division(sweep: SweptSine, played: Array, rate_hz: float, size: int) -> Inverse:
    """The linear filter alone, for a signal that is no sweep. `sweep` only gives its band."""
    spectrum, hz = _on_bins(played, sweep.rate_hz, rate_hz, size)
    top_hz = min(sweep.f2_hz, rate_hz / 2)
    grid = log_grid(sweep.f1_hz, top_hz)
    smooth = band_means(power(spectrum), rate_hz / size, grid / 1.1, grid * 1.1)
    divided = _divided_by(spectrum, np.interp(hz, grid, smooth))
    divided *= top_edge(sweep, top_hz, hz)
    return Inverse(size, rate_hz, divided, None, (sweep.f1_hz, top_hz), top_hz / 1.02, spectrum)


def impulse_response(spectrum: Array, inverse_filter: Array, n_ahead: int) -> Array:
    """h(t) = F^-1[Y(f) X~(f)], equation (50), with time zero at the sample `n_ahead`.

    `spectrum` is the `rfft` of the recording. The transform is circular, so the harmonics come out
    at its end, and are rolled round to their place ahead of time zero. Single precision is enough,
    since `less_linear` keeps the strong H1 out of the harmonics' transform.
    """
    product = np.multiply(spectrum, inverse_filter, dtype=np.complex64)
    return np.roll(np.fft.irfft(product), n_ahead)


def less_linear(spectrum: Array, inverse: Inverse, windowed: Array, n_ahead: int) -> Array:
    """Y(f) - X(f) H1(f): the recording without the answer of a `windowed` linear response.

    That answer is far stronger than any harmonic, and the ends of its band would ring into the
    harmonics' windows. Time zero is at the sample `n_ahead`.
    """
    answer = np.fft.rfft(np.roll(excerpt(windowed, 0, inverse.size), -n_ahead))
    answer *= inverse.played
    return np.asarray(np.subtract(spectrum, answer, out=answer))


def _on_bins(played: Array, from_hz: float, rate_hz: float, size: int) -> tuple[Array, Array]:
    """X(f) on the recording's bins, and their frequencies, with the first moved off zero."""
    hz = bins_hz(size, rate_hz)
    hz[0] = hz[1] / 2
    return resampled_spectrum(played.astype(float), from_hz, rate_hz, size), hz


def _divided_by(spectrum: Array, usual_power: Array) -> Array:
    """1 / X(f), held finite wherever X is far under its usual power, and exact where it is not."""
    regularised = abs(power(spectrum) + 2j * REGULARISATION * usual_power)
    return np.asarray(spectrum * (1 / (regularised + TINY)), np.complex64).conj()


def _driven_band(driven: Array, step_hz: float, within: Band) -> Band:
    """`within`, less the bins at either end that are not driven."""
    first, last = math.ceil(within[0] / step_hz), min(int(within[1] / step_hz), len(driven) - 1)
    found = first + np.flatnonzero(driven[first : last + 1])
    if len(found) < 2:
        return within
    low_hz = within[0] if found[0] == first else found[0] * step_hz
    # The last bin may be Nyquist's, where a real signal can have a null.
    return float(low_hz), float(within[1] if found[-1] >= last - 1 else found[-1] * step_hz)


def _blended(sweep: SweptSine, divided: Array, hz: Array, rate_hz: float) -> Array:
    """Division in the bass, the analytic inverse in the treble, and nothing below the band."""
    top_hz = min(sweep.f2_hz, rate_hz / 2)
    middle_hz = max(math.sqrt(sweep.f1_hz * top_hz), top_hz / 4)
    ratio = min(1.4, (top_hz / sweep.f1_hz) ** 0.25)
    bass, low, high = np.searchsorted(hz, [3 * sweep.f1_hz, middle_hz / ratio, middle_hz * ratio])
    blended = divided.copy()
    blended[low:] = analytic_inverse(sweep, hz[low:], rate_hz)
    fraction = ramp(hz[low:high], middle_hz * ratio, middle_hz / ratio)
    blended[low:high] += fraction * (divided[low:high] - blended[low:high])
    # This high-pass is within 1e-7 of 1 at 2 f1, where H2 begins, and hardly rings.
    blended[:bass] *= -np.expm1(-((hz[:bass] / sweep.f1_hz) ** 4))
    return blended
