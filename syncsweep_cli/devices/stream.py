"""What a measurement needs from a sound device, and the buffer that its stream fills."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from threading import Event
from typing import Any, Literal, Protocol

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.records.take import ServerEnd, Xrun
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Loopback, Time

Ending = Literal["complete", "interrupted", "stalled"]
# Called with the fraction that is done, and each input's peak since the last call.
Progress = Callable[[float, Sequence[float]], None]

# A device that delivers nothing for this long has stalled. Waking one up takes longer.
STALL_S, FIRST_BLOCK_S = 2.5, 6.0
# The meters are fed this often, and the end of the take is looked for that often.
METER_S, POLL_S = 0.05, 0.005
_FLAGS = ("input_underflow", "input_overflow", "output_underflow", "output_overflow")


@dataclass(frozen=True)
class StreamConfig:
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

    def check(self, config: StreamConfig) -> None:
        """Refuse, without a sound, what it cannot do."""

    def record(
        self, frames: Array, config: StreamConfig, stop: Event, progress: Progress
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


class StreamBuffer:
    """The callback only copies. `inputs` and `outputs` are the stream's columns, in our order."""

    def __init__(
        self,
        frames: Array,
        stop: threading.Event,
        inputs: Sequence[int],
        outputs: Sequence[int] = (),
    ) -> None:
        self._frames, self._stop = frames, stop
        self._inputs, self._outputs = np.array(inputs, int), np.array(outputs, int)
        self._is_lost = False
        self.samples: Array = np.zeros((0, 0), np.float32)
        self.xruns: list[Xrun] = []
        self.position = 0
        self.muted = False

    def lose(self) -> None:
        """The card has gone. Whatever follows would reach another one, or come from it."""
        self.muted = self._is_lost = True

    def exchange(
        self, recorded: Array, played: Array, n_frames: int, clock: Any, status: Any
    ) -> None:
        played.fill(0)
        if not (self.muted or self._stop.is_set()):
            block = self._frames[self.position : self.position + n_frames]
            played[: len(block), self._outputs] = block
        self.listen(recorded, n_frames, clock, status)

    def listen(self, recorded: Array, n_frames: int, clock: Any, status: Any) -> None:
        room = self.samples[self.position : self.position + n_frames]
        room[:] = recorded[: len(room), self._inputs]
        if status and len(room):
            raised = (flag.replace("_", " ") for flag in _FLAGS if getattr(status, flag))
            self.xruns += [Xrun(flag, self.position, n_frames) for flag in raised]
        self.position += len(room)

    def wait(
        self, n_usual: int, frames_needed: Callable[[Array], int | None], progress: Progress
    ) -> Ending:
        """Wait until the take is known to be whole, or failing that has `n_usual` frames.

        It counts the frames, since neither a callback's failure nor a device's reaches this thread.
        """
        seen, n_wanted, deadline = 0, n_usual, time.monotonic() + FIRST_BLOCK_S
        while seen < n_wanted:
            time.sleep(METER_S if seen < 0.9 * len(self._frames) else POLL_S)
            if self._stop.is_set():
                return "interrupted"
            if self._is_lost:
                return "stalled"
            if (position := self.position) > seen:
                peaks = abs(self.samples[seen:position]).max(axis=0)
                # A terminal that has gone away must not cost the take.
                with suppress(OSError):
                    progress(min(position / len(self._frames), 1), peaks.tolist())
                if position >= len(self._frames):
                    n_wanted = min(
                        frames_needed(self.samples[:position]) or n_usual, len(self.samples)
                    )
                seen, deadline = position, time.monotonic() + STALL_S
            elif time.monotonic() > deadline:
                return "stalled"
        return "complete"
