"""A recording, with what is known about how it was made."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate
from syncsweep_cli.dsp.numerics.arrays import Array, Band, peak_of, power, real_array, runs
from syncsweep_cli.dsp.numerics.fourier import band_means, fast_size, log_grid
from syncsweep_cli.dsp.stimulus.layout import Stimulus, Sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz

Direction = Literal["input", "output"]
# A volume that has moved by less than this changes no level that is printed.
SAME_VOLUME_DB = 0.05

# A 16-bit converter's largest code is 0.99997, whatever format it is then stored in.
FULL_SCALE = 0.9999

# A fault this soon after the sweep's end still lands on the decay of its top octave.
DECAY_S = 0.3
# Less than this is the uncertainty of the arrival, not a missing part of the sweep.
SLACK_S = 0.002
# A truncation rings through the spectrum. This many dwell times away, that is under 0.3 dB.
GUARD_DWELLS = 5.0
# Any other stimulus is still right to 0.3 dB where it has lost less than this much of its energy.
MAX_LOST_ENERGY = 1e-3


@dataclass(frozen=True)
class ServerEnd:
    """A sink or a source of PipeWire or PulseAudio.

    Attributes:
        direction: "output" for a sink, and "input" for a source.
        node: The server's own name for it.
        description: The name that the sound settings show.
        rate_hz: The sample rate at which the server runs it.
        positions: What the card calls each channel, such as "front-left" or "aux0".
        volume_percent: Each channel's volume, as the sound settings show it.
        muted: Whether it is muted.
    """

    direction: Direction
    node: str
    description: str
    rate_hz: int
    positions: tuple[str, ...]
    volume_percent: tuple[float, ...] = ()
    muted: bool = False

    @property
    def is_monitor(self) -> bool:
        """Whether it is no input of a card, but a copy of what a sink is given."""
        return self.node.endswith(".monitor")

    @property
    def card(self) -> str:
        """The hardware, which a server writes as alsa_output.CARD.PROFILE."""
        parts = self.node.removesuffix(".monitor").split(".")
        return ".".join(parts[1:-1]) or parts[0]

    def volume_db(self, channel: int) -> float:
        """The gain of a channel, counted from 1. It goes with the cube of the percentage."""
        known = self.volume_percent[channel - 1 : channel] or (100.0,)
        return 60 * math.log10(max(known[0], 0.01) / 100)

    def volume_text(self) -> str:
        percent = "/".join(f"{each:.0f}%" for each in self.volume_percent)
        if len(set(self.volume_percent)) == 1:
            percent = f"{self.volume_percent[0]:.0f}% ({self.volume_db(1):+.1f} dB)"
        return f"the {self.direction}'s volume is {percent}"


def volume_changes(
    then: Iterable[ServerEnd], now: Iterable[ServerEnd], channels: dict[Direction, Iterable[int]]
) -> list[str]:
    """In words, each end on which one of the `channels` has another volume than it had."""
    changes, earlier = [], {each.direction: each for each in then}
    for end in now:
        if old := earlier.get(end.direction):
            moved = (end.volume_db(n) - old.volume_db(n) for n in channels.get(end.direction, ()))
            if abs(db := max(moved, key=abs, default=0)) > SAME_VOLUME_DB:
                change = f"{abs(db):.1f} dB {'higher' if db > 0 else 'lower'}"
                changes.append(f"{end.volume_text()}, which is {change} than it was")
    return changes


def in_words(positions: Sequence[str]) -> str:
    """The numbered positions of a surround card. Those of any other card say nothing."""
    if len(positions) <= 2 or all(each.startswith("aux") for each in positions):
        return ""
    words = ("LFE" if each == "lfe" else each.replace("-", " ") for each in positions)
    return ", ".join(f"{number} {each}" for number, each in enumerate(words, 1))


@dataclass(frozen=True)
class Xrun:
    """PortAudio's report of an underflow or overflow, and the block that carried it."""

    flag: str
    frame: int
    n_frames: int


@dataclass(frozen=True)
class Origin:
    """Where a take came from.

    `checksum` tells whether the file at `source` is still that take. `command` makes the
    result again. `fingerprint` stands for a batch's input and settings. `server_ends` are the
    source and the sink, where a sound server held them. The device `is_software` if it is a program
    or a function, with no card between.
    """

    source: str = ""
    checksum: int = 0
    created: str = ""
    device: str | None = None
    simulated: bool = False
    note: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    command: str = ""
    fingerprint: str = ""
    server_ends: tuple[ServerEnd, ...] = ()
    is_software: bool = False

    def followed_by(self, command: str) -> "Origin":
        return replace(self, command=f"{self.command}\n{command}".strip())


@dataclass(frozen=True, eq=False)
class Take:
    """A recording, with what is known about how it was made.

    Attributes:
        samples: Shape (frames, inputs), or (frames,) for one input, with full scale at 1. float32
            halves the memory of a long take. The deconvolution's transforms are in float64 either
            way; the search for the sweep, the inverse filter and the stored response are in
            single precision.
        rate_hz: The sample rate.
        resolution: The step between integer sample values, or 0 for floating-point samples.
        xruns: PortAudio's reports of underflows and overflows.
        findings: Problems that are known already, such as a lossy file format.
        origin: The file or audio interface that it came from, with the user's note and tags.
        has_one_clock: Whether the player and the recorder are known to share their clock.
    """

    samples: Array
    rate_hz: int
    resolution: float = 0.0
    xruns: tuple[Xrun, ...] = ()
    findings: tuple[Finding, ...] = ()
    origin: Origin = field(default_factory=Origin)
    has_one_clock: bool = False

    def __post_init__(self) -> None:
        validate(self)
        samples = real_array("samples", self.samples)
        object.__setattr__(self, "samples", samples[:, None] if samples.ndim == 1 else samples)
        bounds.RATE.check("The recording's rate of", self.rate_hz)
        if self.samples.ndim != 2 or not self.samples.size:
            raise UsageError(
                f"A take needs samples of shape (frames, inputs), not {self.samples.shape}."
            )
        bounds.CHANNEL.check("The recording's channel count of", self.samples.shape[1])
        if not np.isfinite(peak_of(self.samples)):
            raise UsageError("The take holds NaN or infinite samples. Record it again.")

    def input(self, channel: int) -> Array:
        """One input, counted from 1. Shape (frames,)."""
        if not 1 <= channel <= self.samples.shape[1]:
            raise UsageError(
                f"There is no channel {channel}: the recording has {self.samples.shape[1]}. "
                "Check `channels` and `loopback`."
            )
        return self.samples[:, channel - 1]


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
