"""A real sound card, through one duplex PortAudio stream."""

import atexit
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from syncsweep_cli.base.units import Loopback, Time
from syncsweep_cli.devices.catalog import DeviceInfo, Direction, load_portaudio, quietly
from syncsweep_cli.devices.protocol import Capture, Ending, Progress, Wiring, check_channels
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.take import Xrun
from syncsweep_cli.errors import EXIT_FAILURE, DeviceError, UsageError

COMMON_RATES_HZ = (8000, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 384000)
# ALSA's doors to a sound server claim 44.1 kHz whatever the server runs at.
SOUND_SERVERS, SOUND_SERVER_RATE_HZ = ("pulse", "pipewire", "default"), 48000
# The recording outlasts the stimulus by the stream's latency and this, for a wireless link.
OVERRUN_S, MAX_LATENCY_S = 1.0, 5.0
# A device that delivers nothing for this long has stalled. Waking one up takes longer.
STALL_S, FIRST_BLOCK_S = 2.5, 6.0
# Opening may wait for a person to grant a permission; closing a stalled stream never returns.
OPEN_S, CLOSE_S = 30.0, 1.0
POLL_S = 0.05
_FLAGS = ("input_underflow", "input_overflow", "output_underflow", "output_overflow")


@dataclass(frozen=True)
class HostSettings:
    """`buffer_frames` is the block size. `exclusive` forbids the system to mix or resample."""

    host_api: str | None = None
    buffer_frames: int | None = None
    stream_latency: Time | None = None
    exclusive: bool = False


class PortAudioInterface:
    simulated = False
    default_loopback: Loopback | None = None

    def __init__(self, source: DeviceInfo, sink: DeviceInfo | None, host: HostSettings) -> None:
        if sink and sink.host_api != source.host_api:
            raise UsageError(
                f"One stream cannot join {source} and {sink}: their host APIs differ. "
                "Choose both from one, with --host-api."
            )
        self._sounddevice = load_portaudio(host.host_api)
        self._source, self._sink, self._host = source, sink, host
        self.has_two_clocks = sink is not None and sink.number != source.number
        self.name = f"{sink} to {source}" if self.has_two_clocks else str(source)
        through_server = source.host_api == "ALSA" and source.name in SOUND_SERVERS
        self.default_rate_hz = SOUND_SERVER_RATE_HZ if through_server else source.rate_hz

    def check(self, wiring: Wiring) -> None:
        inputs = "--channels and --loopback"
        check_channels(str(self._source), "input", wiring.n_inputs, self._source.inputs, inputs)
        if self._sink:
            outputs = "--play, --loopback and --marker-output"
            check_channels(str(self._sink), "output", wiring.n_outputs, self._sink.outputs, outputs)
        if refusal := self._refusal(wiring, wiring.rate_hz):
            rates = sorted({*COMMON_RATES_HZ, self._source.rate_hz})
            if able := [str(rate) for rate in rates if not self._refusal(wiring, rate)]:
                raise UsageError(
                    f"{self.name} cannot run at {wiring.rate_hz} Hz. Choose --rate from "
                    f"{', '.join(able)}."
                )
            raise self._cannot_open(refusal)

    def _cannot_open(self, reason: object) -> DeviceError:
        return DeviceError(
            f"Cannot open {self.name} ({reason}). Close other programs that use it, or try "
            "another --buffer or --host-api."
        )

    def _settings(self, wiring: Wiring, direction: Direction) -> dict[str, Any]:
        info = self._source if direction == "input" else self._sink
        assert info is not None
        # A stream has no channel map, so all are opened up to the highest that is needed. One
        # output alone would be copied to both, and one input alone may be a mix of both.
        needed = wiring.n_inputs if direction == "input" else wiring.n_outputs
        channels = max(needed, min(2, info.channels(direction)))
        return {"device": info.number, "channels": channels, "extra_settings": self._extra(info)}

    def _extra(self, info: DeviceInfo) -> Any:
        if not self._host.exclusive or info.host_api == "ASIO":
            return None
        if "WASAPI" in info.host_api:
            return self._sounddevice.WasapiSettings(exclusive=True)
        if info.host_api == "Core Audio":
            return self._sounddevice.CoreAudioSettings(
                change_device_parameters=True, fail_if_conversion_required=True
            )
        raise UsageError(
            f"--exclusive is for WASAPI and Core Audio, not {info.host_api}. Leave it out. On "
            "Windows add --host-api wasapi; on ALSA a hw: device is exclusive already."
        )

    def _refusal(self, wiring: Wiring, rate_hz: int) -> str | None:
        sounddevice, common = self._sounddevice, {"samplerate": rate_hz, "dtype": "float32"}
        try:
            with _watchdog(self.name), quietly():
                sounddevice.check_input_settings(**self._settings(wiring, "input"), **common)
                if self._sink:
                    sounddevice.check_output_settings(**self._settings(wiring, "output"), **common)
        except sounddevice.PortAudioError as error:
            return str(error.args[0])
        return None

    def _open(self, wiring: Wiring, tape: "_Tape") -> Any:
        latency = self._host.stream_latency
        options = {
            "samplerate": wiring.rate_hz,
            "blocksize": self._host.buffer_frames or 0,
            "latency": latency.seconds(wiring.rate_hz) if latency else "high",
            "dtype": "float32",
        }
        source = self._settings(wiring, "input")
        if self._sink is None:
            return self._sounddevice.InputStream(**options, **source, callback=tape.listen)
        sink = self._settings(wiring, "output")
        pairs = {key: (source[key], sink[key]) for key in source}
        return self._sounddevice.Stream(**options, **pairs, callback=tape.exchange)

    @contextmanager
    def record(
        self, frames: Array, wiring: Wiring, stop: threading.Event, progress: Progress
    ) -> Iterator[Capture]:
        tape, stream = _Tape(frames.astype(np.float32, copy=False), stop), None
        try:
            try:
                with _watchdog(self.name), quietly():
                    stream = self._open(wiring, tape)
                    overrun_s = OVERRUN_S + _latency_s(stream) if self._sink else 0
                    n_frames = len(frames) + round(overrun_s * wiring.rate_hz)
                    # Filled, so that the callback never waits for the system to map a page.
                    tape.samples = np.full((n_frames, wiring.n_inputs), 0, np.float32)
                    stream.start()
            except self._sounddevice.PortAudioError as error:
                raise self._cannot_open(error.args[0]) from error
            ending = _wait(tape, stop, progress)
            yield Capture(tape.samples[: tape.position], tuple(tape.xruns), ending)
        finally:
            tape.muted = True
            if stream is not None:
                self._release(stream)

    def _release(self, stream: Any) -> None:
        def close() -> None:
            with suppress(self._sounddevice.PortAudioError):
                stream.abort()
                stream.close()

        closer = threading.Thread(target=close, daemon=True)
        with quietly():
            closer.start()
            closer.join(CLOSE_S)
        if closer.is_alive():
            # sounddevice shuts PortAudio down at exit, which would wait for the stream too.
            atexit.unregister(self._sounddevice._exit_handler)


class _Tape:
    """What the audio callback shares with the main thread. The callback only copies."""

    def __init__(self, frames: Array, stop: threading.Event) -> None:
        self._frames, self._stop = frames, stop
        self.samples: Array = np.zeros((0, 0), np.float32)
        self.xruns: list[Xrun] = []
        self.position = 0
        self.muted = False

    def exchange(
        self, recorded: Array, played: Array, n_frames: int, clock: Any, status: Any
    ) -> None:
        played.fill(0)
        if not (self.muted or self._stop.is_set()):
            block = self._frames[self.position : self.position + n_frames]
            played[: len(block), : block.shape[1]] = block
        self.listen(recorded, n_frames, clock, status)

    def listen(self, recorded: Array, n_frames: int, clock: Any, status: Any) -> None:
        room = self.samples[self.position : self.position + n_frames]
        room[:] = recorded[: len(room), : room.shape[1]]
        if status and len(room):
            raised = (flag.replace("_", " ") for flag in _FLAGS if getattr(status, flag))
            self.xruns += [Xrun(flag, self.position, n_frames) for flag in raised]
        self.position += len(room)


def _latency_s(stream: Any) -> float:
    """What the stream reports, where that can be true: JACK may say a whole day."""
    return float(sum(each for each in stream.latency if 0 < each < MAX_LATENCY_S))


def _wait(tape: _Tape, stop: threading.Event, progress: Progress) -> Ending:
    """Count the frames, since neither a callback's failure nor a device's reaches this thread."""
    seen, deadline = 0, time.monotonic() + FIRST_BLOCK_S
    while seen < len(tape.samples):
        time.sleep(POLL_S)
        if stop.is_set():
            return "interrupted"
        if (position := tape.position) > seen:
            peaks = abs(tape.samples[seen:position]).max(axis=0)
            progress(position / len(tape.samples), peaks.tolist())
            seen, deadline = position, time.monotonic() + STALL_S
        elif time.monotonic() > deadline:
            return "stalled"
    return "complete"


@contextmanager
def _watchdog(name: str) -> Iterator[None]:
    """End the process if PortAudio never returns. Nothing has been recorded yet to lose."""
    terminal = os.dup(2)

    def give_up() -> None:
        message = f"Error: {name} has not answered in {OPEN_S:.0f} s. Reconnect or restart it.\n"
        os.write(terminal, message.encode(errors="replace"))
        os._exit(EXIT_FAILURE)

    timer = threading.Timer(OPEN_S, give_up)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        os.close(terminal)
