"""The samples of one stream, as the audio callback and the main thread share them."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from syncsweep_cli.devices.protocol import Ending, Progress
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.take import Xrun

# A device that delivers nothing for this long has stalled. Waking one up takes longer.
STALL_S, FIRST_BLOCK_S = 2.5, 6.0
# The meters are fed this often, and the end of the take is looked for that often.
METER_S, POLL_S = 0.05, 0.005
_FLAGS = ("input_underflow", "input_overflow", "output_underflow", "output_overflow")


class Tape:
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
