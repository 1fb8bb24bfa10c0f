"""The part of one input that holds one repeat of the sweep."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.base.findings import Finding, finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import Array, Band, power, runs
from syncsweep_cli.dsp.basics.fourier import band_means, fast_size, log_grid
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# A fault this soon after the sweep's end still lands on the decay of its top octave.
DECAY_S = 0.3
# Less than this is the uncertainty of the arrival, not a missing part of the sweep.
SLACK_S = 0.002
# A truncation rings through the spectrum. This many dwell times away, that is under 0.3 dB.
GUARD_DWELLS = 5.0
# Any other stimulus is still right to 0.3 dB where it has lost less than this much of its energy.
MAX_LOST_ENERGY = 1e-3


class Segment(NamedTuple):
    """`samples` is the whole input, and the sweep arrives at frame `start`."""

    samples: Array
    channel: int
    start: float
    clock_hz: float
    stimulus: Stimulus

    @property
    def sweep(self) -> Sweep:
        return self.stimulus.sweep

    @property
    def end(self) -> float:
        return self.start + self.sweep.duration_s * self.clock_hz

    @property
    def span(self) -> slice:
        """The recorded frames that hold the sweep and its early decay."""
        decay_s = min(DECAY_S, self.sweep.tail_samples / self.sweep.rate_hz)
        stop = min(round(self.end + decay_s * self.clock_hz), len(self.samples))
        first = max(round(self.start), 0)
        return slice(first, max(stop, first))

    @property
    def missing_s(self) -> tuple[float, float]:
        """How much of the sweep's start and of its end the recording lacks."""
        early, late = -self.start / self.clock_hz, (self.end - len(self.samples)) / self.clock_hz
        return early if early > SLACK_S else 0.0, late if late > SLACK_S else 0.0

    @property
    def recorded_band_hz(self) -> Band:
        """The excitation frequencies that the recording holds."""
        sweep, (early_s, late_s) = self.sweep, self.missing_s
        low_hz, high_hz = sweep.f1_hz, sweep.f2_hz
        if (early_s or late_s) and sweep.kind == "other":
            return self._band_of_other(early_s, late_s)
        if early_s:
            guard_s = GUARD_DWELLS * sweep.dwell_s(sweep.frequency_at(early_s))
            low_hz = sweep.frequency_at(early_s + guard_s)
        if late_s:
            last_s = sweep.duration_s - late_s
            guard_s = GUARD_DWELLS * sweep.dwell_s(sweep.frequency_at(last_s))
            high_hz = sweep.frequency_at(last_s - guard_s)
        return low_hz, high_hz

    def _band_of_other(self, early_s: float, late_s: float) -> Band:
        """The widest band in which the recorded part of any stimulus has nearly all its energy."""
        sweep, played = self.sweep, self.stimulus.samples
        missing = played.astype(float)
        missing[
            round(early_s * sweep.rate_hz) : max(len(played) - round(late_s * sweep.rate_hz), 0)
        ] = 0
        size, hz = fast_size(len(played)), log_grid(sweep.f1_hz, sweep.f2_hz)
        lost, whole = (
            band_means(power(np.fft.rfft(each, size)), sweep.rate_hz / size, hz / 1.02, hz * 1.02)
            for each in (missing, played)
        )
        kept = runs(lost < MAX_LOST_ENERGY * whole)
        if not len(kept):
            return sweep.f1_hz, sweep.f1_hz
        first, stop = kept[np.diff(kept)[:, 0].argmax()]
        return float(hz[first]), float(hz[stop - 1]) if stop < len(hz) else sweep.f2_hz

    def frequency_at(self, frame: float) -> float:
        return self.sweep.frequency_at((frame - self.start) / self.clock_hz)

    def where(self, frame: float) -> str:
        """A frame in words: its time in the recording, and the sweep's frequency then."""
        time = f"{frame / self.clock_hz:.2f} s"
        if self.sweep.kind == "other":
            return time
        return f"{time} (near {hertz(self.frequency_at(frame))})"

    def finding(
        self,
        code: str,
        frame: float,
        message: str,
        band_hz: Band | None = None,
    ) -> Finding:
        """A finding on this input at a frame, which spoils the excitation frequencies `band_hz`."""
        rounded = (round(band_hz[0], 1), round(band_hz[1], 1)) if band_hz else None
        time_s = round(float(frame) / self.clock_hz, 3)
        return finding(code, message, self.channel, time_s, rounded)
