"""Plays audio through a Hammerstein model, block by block."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from syncsweep_cli.analysis.hammerstein.model import Model
from syncsweep_cli.base import bounds
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.arrays import Array, peak_of, ramp, real_array
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.basics.resampling import PASSBAND, RING, resampled_filters
from syncsweep_cli.errors import UsageError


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


@conforming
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
