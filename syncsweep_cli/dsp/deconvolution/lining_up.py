"""An all-pass filter that undoes the sweep's delay, and so lines each order up at one time.

A plain window there is a filter that tracks the sweep. The opposite all-pass restores the timing.
"""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, excerpt, fade_ends, phasor
from syncsweep_cli.dsp.basics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.segment import Segment

MARGIN_S = 0.1


class LinedUp(NamedTuple):
    """The `spectrum` of a sweep's answer, in which order n lies at the time -L ln(n)."""

    spectrum: Array
    hz: Array
    time_s: Array
    delay: Array
    margin: int

    def samples(self, gain: Array | float = 1.0) -> Array:
        """The samples at `time_s`, after a filter."""
        return np.fft.irfft(self.spectrum * gain, len(self.time_s))

    def restored(self, samples: Array, n_frames: int, oversampling: int = 1) -> Array:
        """Such samples on the recording's own time axis, from the sweep's arrival."""
        fine = np.fft.irfft(np.fft.rfft(samples) * self.delay, oversampling * len(samples))
        return np.asarray(
            oversampling * fine[oversampling * self.margin :][: oversampling * n_frames]
        )


def lined_up(segment: Segment, n_frames: int) -> LinedUp:
    sweep, clock_hz = segment.sweep, segment.clock_hz
    margin, start = round(MARGIN_S * clock_hz), round(segment.start)
    part = excerpt(segment.samples, start - margin, n_frames + 2 * margin).astype(float)
    n_ahead = round(sweep.time_of(clock_hz / 2) * clock_hz) + margin
    size = fast_size(len(part) + n_ahead + margin)
    hz = bins_hz(size, clock_hz)
    # This phase has the group delay L ln(f / f1), and none under f1.
    ratio = np.maximum(hz / sweep.f1_hz, 1)
    delay = phasor(-sweep.l_s * sweep.f1_hz * (ratio * np.log(ratio) - ratio + 1))
    spectrum = np.fft.rfft(fade_ends(part - part.mean(), margin // 2, margin // 2), size)
    time_s = np.roll(np.arange(size) - n_ahead - margin, -n_ahead) / clock_hz
    return LinedUp(spectrum * delay.conj(), hz, time_s, delay, margin)
