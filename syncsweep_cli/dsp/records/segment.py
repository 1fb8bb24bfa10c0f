"""One repeat of the sweep, as one input heard it."""

from dataclasses import dataclass
from typing import Literal

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.sweep.design import Sweep

# A fault this soon after the sweep's end still lands on the decay of its top octave.
DECAY_S = 0.3


@dataclass(frozen=True, eq=False)
class Segment:
    """`samples` is the whole input, and the sweep arrives at frame `start`."""

    samples: Array
    channel: int
    start: float
    clock_hz: float
    sweep: Sweep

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

    def frequency_at(self, frame: float) -> float:
        return self.sweep.frequency_at((frame - self.start) / self.clock_hz)

    def where(self, frame: float) -> str:
        """A frame in words: its time in the recording, and the sweep's frequency then."""
        time = f"{frame / self.clock_hz:.2f} s"
        if self.sweep.kind == "other":
            return time
        return f"{time} (near {hertz(self.frequency_at(frame))})"

    def finding(
        self, code: str, severity: Literal["warning", "error"], frame: float, message: str
    ) -> Finding:
        return Finding(code, severity, message, self.channel, round(frame / self.clock_hz, 3))
