"""A recording, with what is known about how it was made."""

from dataclasses import dataclass, field, replace

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.validation import conform
from syncsweep_cli.dsp.basics.arrays import Array, peak_of, real_array
from syncsweep_cli.dsp.records.server_end import ServerEnd
from syncsweep_cli.errors import UsageError

# A 16-bit converter's largest code is 0.99997, whatever format it is then stored in.
FULL_SCALE = 0.9999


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
        samples: Shape (frames, inputs), with full scale at 1. float32 halves the memory of a
            long take. The deconvolution's transforms are in float64 either way; the search for
            the sweep, the inverse filter and the stored response are in single precision.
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
        conform(self)
        object.__setattr__(self, "samples", real_array("samples", self.samples))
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
