"""A program or a Python function as the device under test, in place of a sound card."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event

import numpy as np

from syncsweep_cli.base.units import Loopback, Time
from syncsweep_cli.devices.programs import filled, run_program, split_line
from syncsweep_cli.devices.protocol import Capture, Progress, Wiring, check_channels
from syncsweep_cli.dsp.basics.arrays import Array, real_array
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import DeviceError, FileError, UsageError
from syncsweep_cli.files.audio import read_take, write_audio

Function = Callable[[Array, int], Array]
DEFAULT_TIMEOUT_S = 60.0


class Software:
    """It has no clock and no latency of its own, so time zero is the start of its answer."""

    simulated = has_two_clocks = False
    is_software = has_one_clock = reports_dropouts = True
    stream_latency: Time | None = None
    default_rate_hz = 48000
    default_loopback: Loopback | None = None
    server_ends = notes = ()

    def __init__(self, name: str, answer: Callable[[Array, int, Event], Take]) -> None:
        self.name, self._answer = name, answer

    def check(self, wiring: Wiring) -> None:
        """Only its answer shows how many channels it has."""

    @contextmanager
    def record(
        self, frames: Array, wiring: Wiring, stop: Event, progress: Progress
    ) -> Iterator[Capture]:
        take = self._answer(frames, wiring.rate_hz, stop)
        check_channels(self.name, "input", wiring.n_inputs, take.samples.shape[1])
        yield Capture(take.samples.astype(np.float32), rate_hz=take.rate_hz)


def function_device(function: Function) -> Software:
    name = f"function {getattr(function, '__name__', type(function).__name__)}"

    def answer(frames: Array, rate_hz: int, stop: Event) -> Take:
        given = function(frames.astype(float), rate_hz)
        try:
            samples = real_array("its answer", given)
            return Take(samples[:, None] if samples.ndim == 1 else samples, rate_hz)
        except UsageError as error:
            raise DeviceError(
                f"The {name} must return finite samples of shape (frames, channels). {error}"
            ) from error

    return Software(name, answer)


def program_device(line: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> Software:
    """`{in}` and `{out}` become WAV files. For either that is missing, a standard stream serves."""
    words = split_line(line)
    is_named = {side: any(f"{{{side}}}" in word for word in words) for side in ("in", "out")}

    def answer(frames: Array, rate_hz: int, stop: Event) -> Take:
        with tempfile.TemporaryDirectory(prefix="syncsweep-") as folder:
            source, target, printed = (Path(folder, f"{n}.wav") for n in ("in", "out", "stdout"))
            write_audio(source, frames, rate_hz)
            with source.open("rb") as stdin, printed.open("wb") as stdout:
                said = run_program(
                    filled(words, {"in": source, "out": target}),
                    timeout_s,
                    stop,
                    None if is_named["in"] else stdin,
                    None if is_named["out"] else stdout,
                )
            path, place = (target, "{out}") if is_named["out"] else (printed, "standard output")
            if not (path.is_file() and path.stat().st_size):
                raise DeviceError(
                    f"{words[0]} wrote nothing to {place}.{said} Put {{out}} where it takes the "
                    "name of the file to write."
                )
            try:
                return read_take(path)
            except (FileError, UsageError) as error:
                reason = str(error).replace(str(path), "It")
                raise DeviceError(
                    f"{words[0]} wrote no usable sound to {place}. {reason}{said}"
                ) from error

    return Software(f"program {line}", answer)
