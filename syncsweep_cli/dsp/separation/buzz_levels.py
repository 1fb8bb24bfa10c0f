"""Puts an input's buzz on the rows of its responses."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Buzz, Separation
from syncsweep_cli.dsp.separation.orders import corrections


def buzz_at(deconvolved: Deconvolved, source: Input, hz: Array, settings: Separation) -> Buzz:
    """The buzz, less the card's and the microphone's gain at the middle of its own spectrum."""
    raw = source.buzz
    assert raw is not None
    gain_db = sum(
        curve.db_at(raw.centre_hz) for curve in corrections(deconvolved, source, settings)
    )
    rows = np.searchsorted(hz, raw.frequency_hz - 1e-3).clip(0, len(hz) - 1)
    columns = np.full((3, len(hz)), np.nan)
    columns[:, rows] = np.array([raw.peak_db, raw.rms_db, raw.noise_db]) - gain_db
    return Buzz(*columns)
