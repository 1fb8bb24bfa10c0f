"""The responses as the paper shows them."""

import numpy as np

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.arrays import Array, excerpt
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.result import Result


@conforming
def output_spectra(result: Result) -> tuple[Array, Array]:
    """Give each H_n against its output frequency, on the bins of one FFT, as the paper does.

    Args:
        result: The result.

    Returns:
        The frequencies in hertz, and complex values of shape (bins, inputs, orders) that are NaN
        outside each order's band. Only the bins that some order covers are given.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> hz, spectra = ss.output_spectra(result)
        >>> round(float(abs(spectra[hz.searchsorted(1000), 0, 0])), 2)
        0.5
    """
    size = fast_size(max(len(ir.samples) for ir in result.impulse_responses))
    hz = bins_hz(size, result.rate_hz)
    shape = (len(hz), len(result.channels), len(result.impulse_responses))
    spectra = np.full(shape, np.nan, complex)
    for ir in result.impulse_responses:
        if ir.band_hz:
            inside = np.ix_(
                (hz >= ir.band_hz[0]) & (hz <= ir.band_hz[1]),
                np.array([w is not None for w in ir.windows]),
            )
            centred = np.roll(excerpt(ir.samples, 0, size), -ir.zero_sample, axis=0)
            spectra[:, :, ir.order - 1][inside] = np.fft.rfft(centred, axis=0)[inside]
    covered = np.isfinite(spectra).any(axis=(1, 2))
    return hz[covered], spectra[covered]
