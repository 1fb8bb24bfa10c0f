"""Step 1 of Novak, Lotton and Simon (2015): the synchronized swept sine.

The sweep is x(t) = A sin(2 pi f1 L exp(t / L)), equation (47). Its frequency rises by a factor of
e in every L seconds. Its n-th harmonic is therefore the same sweep, L ln(n) seconds earlier, with
exactly the same phase. `deconvolve` and `separate` are the next two steps.
"""

import math
from dataclasses import dataclass

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, ramp


@dataclass(frozen=True)
class SweptSine:
    """An exponential sweep from `f1_hz` to `f2_hz`, with a raised-cosine fade at each end.

    `l_s` is the paper's L, and `level_dbfs` is its peak A, where a full-scale sine is 0.
    """

    f1_hz: float
    f2_hz: float
    l_s: float
    rate_hz: int
    level_dbfs: float
    n_samples: int
    fade_in_samples: int = 0
    fade_out_samples: int = 0

    @property
    def start_phase_rad(self) -> float:
        """The phase that is added to equation (47). Only another program's sweep has one."""
        return 0.0

    @property
    def amplitude(self) -> float:
        return float(10 ** (self.level_dbfs / 20))

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    def cycles_at(self, time_s: Array) -> Array:
        """The phase, in cycles, at times from the sweep's start."""
        return self.f1_hz * self.l_s * np.exp(time_s / self.l_s) + self.start_phase_rad / (
            2 * np.pi
        )

    def frequency_at(self, time_s: float) -> float:
        """The instantaneous frequency, held at f1 before the sweep and at f2 after it."""
        inside_s = min(max(time_s, 0), self.duration_s)
        return min(self.f1_hz * math.exp(inside_s / self.l_s), self.f2_hz)

    def time_of(self, frequency_hz: float) -> float:
        """The time from the sweep's start at which it reaches a frequency."""
        return self.l_s * math.log(frequency_hz / self.f1_hz)

    def dwell_s(self, frequency_hz: float) -> float:
        """sqrt(L / f): the stretch of the sweep that makes its spectrum at f."""
        return math.sqrt(self.l_s / frequency_hz)

    def drive_db(self, frequency_hz: Array) -> Array:
        """The level at which each frequency is played, relative to `level_dbfs`."""
        return np.zeros(np.shape(frequency_hz))

    def samples(self, step: int = 1) -> Array:
        """One sweep with its fades, or every `step`-th sample of it. Shape (frames,)."""
        index = np.arange(0, self.n_samples, step)
        x: Array = self.amplitude * np.sin(2 * np.pi * self.cycles_at(index / self.rate_hz))
        if self.fade_in_samples:
            x *= ramp(index, 0, self.fade_in_samples)
        if self.fade_out_samples:
            x *= ramp(index, self.n_samples - 1, self.n_samples - 1 - self.fade_out_samples)
        return x


def synchronized_l_s(f1_hz: float, f2_hz: float, duration_s: float) -> float:
    """L = round(f1 T / ln(f2 / f1)) / f1, equation (48), for a sweep of about `duration_s`.

    f1 L is then a whole number, so the sweep starts at a zero crossing.
    """
    return max(1, math.floor(f1_hz * (duration_s / math.log(f2_hz / f1_hz)) + 0.5)) / f1_hz


def swept_sine(
    f1_hz: float,
    f2_hz: float,
    l_s: float,
    rate_hz: int,
    level_dbfs: float,
    fade_in_s: float | None = None,
    fade_out_s: float | None = None,
) -> SweptSine:
    """The sweep with this L, which lasts T = L ln(f2 / f1).

    By default a fade is no longer than the time that the sweep dwells on one frequency at that
    end, so that H1 is still measured at f1 and at f2.
    """
    duration_s = l_s * math.log(f2_hz / f1_hz)
    if fade_in_s is None:
        fade_in_s = min(0.5 * math.sqrt(l_s / f1_hz), duration_s / 10)
    if fade_out_s is None:
        fade_out_s = min(math.sqrt(l_s / f2_hz), duration_s / 10)
    # The margin keeps a rounding error from adding a sample to an exact duration.
    n_samples = math.ceil(rate_hz * duration_s - 1e-6)
    fades = round(fade_in_s * rate_hz), round(fade_out_s * rate_hz)
    return SweptSine(f1_hz, f2_hz, l_s, rate_hz, level_dbfs, n_samples, *fades)
