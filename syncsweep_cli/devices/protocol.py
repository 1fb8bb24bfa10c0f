"""What `measure` needs from a sound device."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from threading import Event
from typing import Literal, Protocol

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Loopback, Time
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.server_end import ServerEnd
from syncsweep_cli.dsp.records.take import Xrun
from syncsweep_cli.errors import UsageError

Ending = Literal["complete", "interrupted", "stalled"]
# Called with the fraction that is done, and each input's peak since the last call.
Progress = Callable[[float, Sequence[float]], None]


@dataclass(frozen=True)
class Wiring:
    """The rate, and how many outputs and inputs to open. No outputs means recording only.

    `frames_needed` looks at a recording that has reached the stimulus's end, and says how long it
    must be to hold the whole answer, or None if that is not known yet.
    """

    rate_hz: int
    n_outputs: int
    n_inputs: int
    frames_needed: Callable[[Array], int | None] = lambda samples: None


@dataclass(frozen=True, eq=False)
class Capture:
    """What one stream recorded, as float32 of shape (frames, inputs), and how it ended.

    The `findings` are what the system did to it, and `server_ends` are as they were at its end.
    Only software can answer at a `rate_hz` of its own.
    """

    samples: Array
    xruns: tuple[Xrun, ...] = ()
    ending: Ending = "complete"
    findings: tuple[Finding, ...] = ()
    server_ends: tuple[ServerEnd, ...] = ()
    rate_hz: int | None = None


class AudioInterface(Protocol):
    """`has_two_clocks` and `has_one_clock` are both false where the system does not say."""

    name: str
    simulated: bool
    is_software: bool
    default_rate_hz: int
    default_loopback: Loopback | None
    has_two_clocks: bool
    has_one_clock: bool
    stream_latency: Time | None
    reports_dropouts: bool

    @property
    def server_ends(self) -> tuple[ServerEnd, ...]:
        """The source and the sink, if a sound server holds them."""

    @property
    def notes(self) -> Sequence[str]:
        """What a user should know before a take, though it may be meant."""

    def check(self, wiring: Wiring) -> None:
        """Refuse, without a sound, what it cannot do."""

    def record(
        self, frames: Array, wiring: Wiring, stop: Event, progress: Progress
    ) -> AbstractContextManager[Capture]:
        """Play `frames` and record the answer, until the end or until `stop` is set.

        The device is released only on leaving the block. Releasing one that has failed can
        hang or crash, so the capture is to be saved inside it.
        """


def check_channels(name: str, kind: str, wanted: int, has: int) -> None:
    if wanted > has:
        options = "`channels`" if kind == "input" else "`play`, `marker_output`"
        choice = {0: "none", 1: "only 1"}.get(has, f"1 to {has}")
        raise UsageError(
            f"{name} has no {kind} {wanted}: its {kind}s are {choice}. Check {options} and "
            "`loopback`."
        )
