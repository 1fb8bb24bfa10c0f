"""The generalized Hammerstein model: y = sum over k of g_k * x^k, identified from H1..HN."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    excerpt,
    fade_ends,
    peak_of,
    power,
    ramp,
    real_array,
)
from syncsweep_cli.dsp.numerics.fourier import PASSBAND, RING, bins_hz, fast_size, resampled_filters
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.response.metrics import clear_of_noise
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding

# Powers cancel ever more with the order: past this, float32 filters keep too few digits.
MAX_POWERS = 15
# A filter fades out over a third of an octave beyond the band where it is clear of the noise.
SKIRT = 2 ** (1 / 3)
# A band narrower than this many points is a false-alarm threshold of the noise.
MIN_POINTS = 12
# Filters are cut where what is left of them is -120 dB of the output.
NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Fidelity:
    """The model's error on its own take, in dB of the take's power, and the parts of it.

    `noise_db` is the take's noise, `higher_orders_db` the harmonics that the model lacks.
    `other_take_db` is its error on a take at another level, if one was given, and
    `other_take_linear_db` is that of a plain linear filter there.
    """

    error_db: float
    noise_db: float | None
    higher_orders_db: float
    other_take_db: float | None = None
    other_take_linear_db: float | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A generalized Hammerstein model: y is the sum over k of g_k convolved with x^k.

    Attributes:
        filters: Shape (frames, powers). Column k - 1 is g_k, for x in units of full scale.
        rate_hz: The filters' sample rate.
        zero_sample: The frame of time zero in the filters.
        level_dbfs: The peak level at which the device under test was measured.
        bands_hz: The output frequencies that each filter covers, or None where it is zero.
        complete_from_hz: Order n is measured from n f1, so all powers are present only above this.
        origin: Where the take came from.
        fidelity: The model's error on its own take, and on one at another level.
        findings: Signs that the model does not stand for the device.
        swept_hz: The band of the sweep, if it is known. Input outside it is lost.
    """

    filters: Array
    rate_hz: int
    zero_sample: int
    level_dbfs: float
    bands_hz: tuple[Band | None, ...]
    complete_from_hz: float
    origin: Origin
    fidelity: Fidelity | None = None
    findings: tuple[Finding, ...] = ()
    swept_hz: Band | None = None


def sine_powers(n_orders: int) -> Array:
    """Entry (n - 1, k - 1) is the n-th harmonic of sin(t)^k, with its phase against sin(n t)."""
    matrix = np.zeros((n_orders, n_orders), complex)
    for k in range(1, n_orders + 1):
        for n in range(k, 0, -2):
            matrix[n - 1, k - 1] = (-1j) ** (n - 1) * math.comb(k, (k - n) // 2) / 2 ** (k - 1)
    return matrix


def identify(result: Result, channel: int | None = None, n_powers: int | None = None) -> Model:
    """One filter for each power of the input, from a result's impulse responses."""
    column, n_orders = result.column(channel), len(result.impulse_responses)
    n_powers = n_powers or min(n_orders, MAX_POWERS)
    if not 1 <= n_powers <= min(n_orders, MAX_POWERS):
        raise UsageError(
            f"`n_powers` {n_powers} is too many: the result has {n_orders} order(s), and a model "
            f"at most {MAX_POWERS}. Lower it, or analyse the take with more `harmonics`."
        )
    impulses = result.impulse_responses[:n_powers]
    zero = max(ir.zero_sample for ir in impulses)
    length = zero + max(len(ir.samples) - ir.zero_sample for ir in impulses)
    size = fast_size(2 * length)
    hz = bins_hz(size, result.rate_hz)
    bands = [_clear_band(result, column, ir.order) for ir in impulses]
    if bands[0] is None:
        raise UsageError("The fundamental is nowhere above the noise. Measure at a higher level.")
    harmonics = np.array(
        [
            np.fft.rfft(excerpt(ir.samples[:, column], ir.zero_sample - zero, size))
            * _gate(hz, band, ir.band_hz)
            for ir, band in zip(impulses, bands, strict=True)
        ]
    )
    # A H_n = sum over k of A^k c_nk G_k, at each output frequency.
    scales = result.sweep.amplitude ** np.arange(n_powers)
    at_level = np.fft.irfft(np.linalg.solve(sine_powers(n_powers), harmonics), size)[:, :length].T
    first, stop = _extent(power(at_level).sum(axis=1), zero)
    taper = fade_ends(np.ones(stop - first), (zero - first) // 4, (stop - zero) // 16)
    filters = at_level[first:stop] * taper[:, None] / scales
    if peak_of(filters) > 1e37:
        raise UsageError(
            f"At {result.sweep.level_dbfs:g} dBFS the filter of power {n_powers} is too large to "
            "store. Lower `n_powers`, or measure at a higher `level_dbfs`."
        )
    # A power's filter also holds what it takes to cancel the higher powers' part of its order.
    spans = tuple(_union(bands[k::2]) for k in range(n_powers))
    lows_hz = [
        ir.band_hz[0] for ir, band in zip(impulses, bands, strict=True) if band and ir.band_hz
    ]
    level_dbfs = result.sweep.level_dbfs
    return Model(
        filters, result.rate_hz, zero - first, level_dbfs, spans, max(lows_hz), result.origin
    )


def _clear_band(result: Result, column: int, order: int) -> Band | None:
    """The output frequencies from the first to the last stretch that is above the noise."""
    response, measured = result.responses[column], result.impulse_responses[order - 1].band_hz
    clear = clear_of_noise(response.h[:, order - 1], response.noise[:, order - 1])
    solid = np.flatnonzero(np.convolve(clear, np.ones(MIN_POINTS), "valid") == MIN_POINTS)
    if not len(solid) or measured is None:
        return None
    low_hz, high_hz = order * response.frequency_hz[[solid[0], solid[-1] + MIN_POINTS - 1]]
    return max(round(float(low_hz), 2), measured[0]), min(round(float(high_hz), 2), measured[1])


def _gate(hz: Array, band: Band | None, measured: Band | None) -> Array:
    """1 over a band. Where that reaches the measurement's own edge, no second one is added."""
    gate = np.full(len(hz), float(band is not None))
    if band and measured:
        if band[0] > measured[0] * 1.03:
            gate *= ramp(hz, band[0] / SKIRT, band[0])
        if band[1] < measured[1] / 1.03:
            gate *= ramp(hz, band[1] * SKIRT, band[1])
    return gate


def _union(bands: list[Band | None]) -> Band | None:
    found = [band for band in bands if band]
    return (min(band[0] for band in found), max(band[1] for band in found)) if found else None


def _extent(energy: Array, zero: int) -> tuple[int, int]:
    """The samples worth keeping, which always include time zero."""
    fraction = np.cumsum(energy) / (energy.sum() + TINY)
    first, last = np.searchsorted(fraction, (NEGLIGIBLE, 1 - NEGLIGIBLE)).tolist()
    return min(first, zero), min(max(last, zero) + 1, len(energy))


def at_rate(model: Model, rate_hz: int) -> Model:
    """The same model for audio at another rate, so that the audio need not be resampled."""
    filters, zero = resampled_filters(model.filters, model.zero_sample, model.rate_hz, rate_hz)
    return replace(model, filters=filters, rate_hz=rate_hz, zero_sample=zero)


def render_blocks(
    model: Model, blocks: Iterable[Array], *, keep_tail: bool = False
) -> Iterator[Array]:
    """The model's answer to blocks of shape (frames, channels), aligned with them in time.

    It is as long as the input, or longer by the filters' decay with `keep_tail`. Overlap-save
    keeps the memory fixed, however long the audio.
    """
    after = len(model.filters) - model.zero_sample - 1
    past, future = after + 2 * RING, model.zero_sample + 2 * RING
    size = fast_size(4 * (past + future))
    hop = size - past - future
    engine = _Engine(model, size)
    pending: Array | None = None
    for block in blocks:
        if pending is None:
            pending = np.zeros((past, block.shape[1]))
        pending = np.concatenate([pending, block])
        while len(pending) >= size:
            yield engine.run(pending[:size])[past : past + hop]
            pending = pending[hop:]
    left = 0 if pending is None else len(pending) - past + (after if keep_tail else 0)
    while pending is not None and left > 0:
        yield engine.run(pending)[past : past + min(hop, left)]
        pending, left = pending[hop:], left - hop


@validated
def render(
    model: Model, samples: Array, rate_hz: int | None = None, *, keep_tail: bool = False
) -> Array:
    """Play audio through a model.

    Args:
        model: A model from `fit_model` or `read_model`.
        samples: Shape (frames, channels) or (frames,), with full scale at 1.
        rate_hz: The samples' rate. By default, the model's.
        keep_tail: Whether to let the decay ring on past the input's end.

    Returns:
        The output, in the input's shape and aligned with it in time.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(20, 4000, 2, level_dbfs=-6)
        >>> x = ss.stimulus_frames(sweep)
        >>> whole = ss.deconvolve(ss.Take(x + 0.1 * x**2, 48000), ss.stimulus_of(sweep))
        >>> model = ss.fit_model(ss.separate(whole), whole)
        >>> ss.render(model, x / 2).shape == x.shape
        True
    """
    samples = real_array("samples", samples)
    if samples.ndim not in (1, 2) or not samples.size:
        raise UsageError(f"`samples` needs the shape (frames, channels), not {samples.shape}.")
    bounds.RATE.check("`rate_hz`", model.rate_hz if rate_hz is None else rate_hz)
    model = at_rate(model, rate_hz or model.rate_hz)
    blocks = render_blocks(model, [samples.reshape(len(samples), -1)], keep_tail=keep_tail)
    return np.concatenate(list(blocks)).reshape(-1, *samples.shape[1:])


class _Engine:
    """The model's spectra for one block size.

    The powers are taken in single precision, of the input over the measurement's amplitude.
    """

    def __init__(self, model: Model, size: int) -> None:
        used = np.flatnonzero(model.filters.any(axis=0))
        n_powers, amplitude = int(used.max(initial=0)) + 1, 10 ** (model.level_dbfs / 20)
        # The N-th power reaches N times the band. Its alias must only stay above the band.
        self._size, self._fine = size, fast_size((n_powers + 1) * size / 2)
        hz = bins_hz(size, 1)
        lowpass = ramp(hz, 0.5, 0.5 * PASSBAND)
        self._upward = lowpass * (self._fine / size / amplitude)
        self._spectra = np.fft.rfft(model.filters[:, :n_powers].T.astype(float), size)
        self._spectra *= np.exp(2j * np.pi * hz * model.zero_sample)
        self._spectra[1:] *= np.outer(amplitude ** np.arange(2, n_powers + 1), lowpass * size)

    def run(self, block: Array) -> Array:
        """The circular answer to one block, zero-padded to the size."""
        answer = np.empty((self._size, block.shape[1]))
        for column in range(block.shape[1]):
            spectrum = np.fft.rfft(block[:, column], self._size)
            with np.errstate(over="ignore", invalid="ignore"):
                total = spectrum * self._spectra[0] + self._distortion(spectrum)
                answer[:, column] = np.fft.irfft(total, self._size)
        if not peak_of(answer) < 1e30:
            raise UsageError(
                "The input is so much louder than the measurement that its powers overflow. "
                "Lower it to the model's level."
            )
        return answer

    def _distortion(self, spectrum: Array) -> Array:
        total = np.zeros_like(spectrum)
        if len(self._spectra) > 1:
            fine = np.fft.irfft((spectrum * self._upward).astype(np.complex64), self._fine)
            raised = fine.copy()
            for response in self._spectra[1:]:
                raised *= fine
                total += np.fft.rfft(raised, norm="forward")[: len(total)] * response
        return total
