"""What `measure` needs from a sound device."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from threading import Event
from typing import Literal, Protocol

from syncsweep_cli.base.units import Loopback
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.take import Xrun
from syncsweep_cli.errors import UsageError

Ending = Literal["complete", "interrupted", "stalled"]
# Called with the fraction that is done, and each input's peak since the last call.
Progress = Callable[[float, Sequence[float]], None]


@dataclass(frozen=True)
class Wiring:
    """The rate, and how many outputs and inputs to open. No outputs means recording only."""

    rate_hz: int
    n_outputs: int
    n_inputs: int


@dataclass(frozen=True, eq=False)
class Capture:
    """What one stream recorded, as float32 of shape (frames, inputs), and how it ended."""

    samples: Array
    xruns: tuple[Xrun, ...] = ()
    ending: Ending = "complete"


class AudioInterface(Protocol):
    name: str
    simulated: bool
    default_rate_hz: int
    default_loopback: Loopback | None
    has_two_clocks: bool

    def check(self, wiring: Wiring) -> None:
        """Refuse, without a sound, what the device cannot do, and say what it can."""

    def record(
        self, frames: Array, wiring: Wiring, stop: Event, progress: Progress
    ) -> AbstractContextManager[Capture]:
        """Play `frames` and record the answer, until the end or until `stop` is set.

        The device is released only on leaving the block. Releasing one that has failed can
        hang or crash, so the capture is to be saved inside it.
        """


def check_channels(name: str, kind: str, wanted: int, has: int, options: str) -> None:
    if wanted > has:
        choice = {0: "none", 1: "only 1"}.get(has, f"1 to {has}")
        raise UsageError(
            f"{name} has no {kind} {wanted}: its {kind}s are {choice}. Check {options}."
        )
