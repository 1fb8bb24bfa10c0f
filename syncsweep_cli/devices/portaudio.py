"""A real sound card, through one duplex PortAudio stream."""

import atexit
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from syncsweep_cli.devices.catalog import (
    OPEN_S,
    WINDOWS_APIS,
    Catalog,
    NoAnswer,
    on_host_thread,
    quietly,
    without_c_messages,
)
from syncsweep_cli.devices.endpoints import (
    Endpoint,
    endpoint_of,
    find_pair,
    notes_on,
    resampling,
    through_best_plugin,
    unknown_layout,
)
from syncsweep_cli.devices.servers import (
    NODE_VARIABLE,
    PULSEAUDIO,
    list_endpoints,
    routed,
    watching,
)
from syncsweep_cli.devices.stream import (
    Capture,
    Progress,
    StreamBuffer,
    StreamConfig,
    check_channels,
)
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.records.take import ServerEnd
from syncsweep_cli.errors import DeviceError, UsageError
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Loopback, Time

COMMON_RATES_HZ = (8000, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 384000)
# A measurement needs no low latency. With this much, a busy machine loses no samples.
SAFE_LATENCY = Time(0.2)
# Until the answer is seen, the recording outlasts the stimulus by the stream's latency and this,
# for a wireless link. Once it is seen, it is followed for up to that long.
OVERRUN_S, MAX_LATENCY_S = 1.0, 5.0
# Closing a stalled stream never returns.
CLOSE_S = 1.0
UNANTICIPATED_HOST_ERROR, INVALID_DEVICE = -9999, -9996


@dataclass(frozen=True)
class HostSettings:
    """How PortAudio opens a stream. The defaults suit most rigs.

    Attributes:
        host_api: A part of the host API's name. By default, the best that has the devices.
        buffer_frames: The block size. By default, the host's.
        stream_latency: The latency to ask for, or "high" for the device's own. By default, 0.2 s.
        exclusive: Whether to forbid the system to mix or resample, on WASAPI and Core Audio.
        n_outputs: The output's channel count, for a sound server that cannot be asked.
    """

    host_api: str | None = None
    buffer_frames: int | None = None
    stream_latency: Time | Literal["high"] | None = None
    exclusive: bool = False
    n_outputs: int | None = None


class PortAudioInterface:
    simulated = is_software = False
    default_loopback: Loopback | None = None

    def __init__(
        self,
        input_query: str | None,
        output_query: str | None,
        host: HostSettings,
        *,
        plays: bool = True,
    ) -> None:
        catalog = Catalog(host.host_api)
        input_info, output_info = find_pair(
            catalog.chosen, input_query, output_query, plays=plays, asked_api=host.host_api
        )
        self._sounddevice, self._host = catalog.sounddevice, host
        source = endpoint_of(input_info, "input", catalog)
        sink = (
            endpoint_of(output_info, "output", catalog, host.n_outputs) if output_info else source
        )
        # PortAudio's WASAPI code hands every callback empty flags.
        self.reports_dropouts = not source.info.uses("WASAPI")
        self._ends = through_best_plugin((source, sink) if output_info else (source,), catalog)
        self.name = source.name if sink.name == source.name else f"{sink.name} to {source.name}"
        self.has_one_clock = source.card is not None and source.card == sink.card
        self.has_two_clocks = not self.has_one_clock and (
            source.name != sink.name or source.info.is_aggregate
        )
        self.default_rate_hz = source.default_rate_hz
        self.stream_latency = (
            None if host.stream_latency == "high" else host.stream_latency or SAFE_LATENCY
        )

    @property
    def server_ends(self) -> tuple[ServerEnd, ...]:
        return tuple(end.node for end in self._ends if end.node)

    @property
    def notes(self) -> list[str]:
        return notes_on(self._ends)

    def check(self, config: StreamConfig) -> None:
        for end, needed in zip(self._ends, (config.n_inputs, config.n_outputs), strict=False):
            check_channels(
                end.name, end.direction, needed, end.channels or end.info.channels(end.direction)
            )
        with self._routed():
            if refusal := self._refusal(config, config.rate_hz):
                raise self._refused(config, refusal)

    @contextmanager
    def _routed(self) -> Iterator[None]:
        """Only ALSA's devices can lead to a sound server, under whatever name."""
        with ExitStack() as stack:
            if self._ends[0].info.uses("ALSA"):
                stack.enter_context(routed(self._ends[0].info.name, self.server_ends))
            yield

    def _ask_the_server(self, rate_hz: int) -> bool:
        """Learn the nodes' volumes and rates. Returns whether they are still there."""
        now = list_endpoints(self._ends[-1].info.name, rate_hz) if self.server_ends else None
        if now is None:
            return True
        ends = []
        for end in self._ends:
            if end.node:
                node = now.find(end.direction, end.node.node)
                if node is None:
                    return False
                end = replace(end, node=node, mixer_rate_hz=node.rate_hz)
            ends.append(end)
        self._ends = tuple(ends)
        return True

    def _findings(self, config: StreamConfig) -> tuple[Finding, ...]:
        rates = [] if self._host.exclusive else resampling(self._ends, config.rate_hz)
        return (*rates, *unknown_layout(self._ends, config))

    def _refused(self, config: StreamConfig, refusal: Exception) -> Exception:
        """The error for a refusal, with the rates that would work if the rate is its cause."""
        if self._host.exclusive and self._ends[0].info.uses("Core Audio"):
            # Here every check sets the hardware's rate, so the last one must set it back.
            for end in self._ends:
                self._endpoint_refusal(end, config, end.info.rate_hz)
            able = [end.info.rate_hz for end in self._ends if end.info.rate_hz != config.rate_hz]
        else:
            rates = sorted({*COMMON_RATES_HZ, *(end.info.rate_hz for end in self._ends)})
            able = [rate_hz for rate_hz in rates if not self._refusal(config, rate_hz)]
        if not able:
            return self._cannot_open(refusal)
        listed = ", ".join(map(str, dict.fromkeys(able)))
        return UsageError(
            f"{self.name} cannot run at {config.rate_hz} Hz. Choose `rate_hz` from {listed}."
        )

    def _cannot_open(self, error: Exception) -> DeviceError:
        reason, code, host_error, *_ = (*error.args, None, None)
        if host_error:
            reason = f"{reason}: {host_error[2].rstrip('.')}, host error {host_error[1]}"
        remedy = "Close other programs that use it, or try another `buffer_frames` or `host_api`."
        if self._ends[0].info.uses(*WINDOWS_APIS) and code in (
            UNANTICIPATED_HOST_ERROR,
            INVALID_DEVICE,
        ):
            remedy = (
                "Windows may be blocking the microphone: under Settings > Privacy & security > "
                f"Microphone, let desktop apps use it. Or else: {remedy}"
            )
        if NODE_VARIABLE in os.environ and self._ends[0].info.uses("ALSA"):
            remedy = (
                f"Unset {NODE_VARIABLE}, which sends both directions to one node, and choose "
                f"the card with `device`. Or else: {remedy}"
            )
        return DeviceError(f"Cannot open {self.name} ({reason}). {remedy}")

    def _settings(self, end: Endpoint, config: StreamConfig, rate_hz: int) -> dict[str, Any]:
        channels = end.channels_to_open(
            config.n_inputs if end.direction == "input" else config.n_outputs
        )
        return {
            "device": end.info.number,
            "channels": channels,
            "extra_settings": self._extra(end, rate_hz),
        }

    def _extra(self, end: Endpoint, rate_hz: int) -> Any:
        info, exclusive = end.info, self._host.exclusive
        if info.uses("WASAPI") and (exclusive or rate_hz != end.mixer_rate_hz):
            # In shared mode WASAPI takes only its mixer's rate, unless it is asked to convert.
            settings = {"exclusive": True} if exclusive else {"auto_convert": True}
            return self._sounddevice.WasapiSettings(**settings)
        if not exclusive or info.uses("ASIO"):
            return None
        if info.uses("Core Audio"):
            return self._sounddevice.CoreAudioSettings(
                change_device_parameters=True, fail_if_conversion_required=True
            )
        raise UsageError(
            f"`exclusive` is for WASAPI and Core Audio, not {info.host_api}. Leave it out. On "
            "Windows set `host_api` to wasapi; on ALSA a hw: device is exclusive already."
        )

    def _refusal(self, config: StreamConfig, rate_hz: int) -> Exception | None:
        return next(
            filter(None, (self._endpoint_refusal(end, config, rate_hz) for end in self._ends)), None
        )

    def _endpoint_refusal(
        self, end: Endpoint, config: StreamConfig, rate_hz: int
    ) -> Exception | None:
        check = getattr(self._sounddevice, f"check_{end.direction}_settings")
        try:
            settings = self._settings(end, config, rate_hz)
            self._call(partial(check, **settings, samplerate=rate_hz, dtype="float32"), OPEN_S)
        except self._sounddevice.PortAudioError as error:
            refusal: Exception = error
            return refusal
        return None

    def _open(self, config: StreamConfig, buffer: StreamBuffer) -> Any:
        options = {
            "samplerate": config.rate_hz,
            "blocksize": self._host.buffer_frames or 0,
            "latency": self.stream_latency.seconds(config.rate_hz)
            if self.stream_latency
            else "high",
            "dtype": "float32",
        }
        source, *sinks = (self._settings(end, config, config.rate_hz) for end in self._ends)
        if not sinks:
            return self._sounddevice.InputStream(**options, **source, callback=buffer.listen)
        pairs = {key: (source[key], sinks[0][key]) for key in source}
        return self._sounddevice.Stream(**options, **pairs, callback=buffer.exchange)

    @contextmanager
    def record(
        self, frames: Array, config: StreamConfig, stop: threading.Event, progress: Progress
    ) -> Iterator[Capture]:
        if not self._ask_the_server(config.rate_hz):
            raise DeviceError(f"{self.name} has gone. Connect it, and measure again.")
        counts = config.n_inputs, frames.shape[1]
        columns = [end.columns(count) for end, count in zip(self._ends, counts, strict=False)]
        buffer = StreamBuffer(frames.astype(np.float32, copy=False), stop, *columns)
        with without_c_messages(), self._routed(), ExitStack() as stack:
            if self._ends[-1].server == PULSEAUDIO:
                stack.enter_context(watching(self.server_ends, buffer.lose))
            try:
                stream = self._call(partial(self._open, config, buffer), OPEN_S)
                stack.callback(self._release, stream, buffer)
                overrun_s = OVERRUN_S + _latency_s(stream) if len(self._ends) > 1 else 0
                n_frames = len(frames) + round((overrun_s + MAX_LATENCY_S) * config.rate_hz)
                # Filled, so that the callback never waits for the system to map a page.
                buffer.samples = np.full((n_frames, config.n_inputs), 0, np.float32)
                self._call(stream.start, OPEN_S)
            except self._sounddevice.PortAudioError as error:
                raise self._cannot_open(error) from error
            n_usual = len(frames) + round(overrun_s * config.rate_hz)
            ending = buffer.wait(n_usual, config.frames_needed, progress)
            samples = buffer.samples[: buffer.position]
            # Only while the stream runs does a server show the rate that it has given it.
            if ending == "complete" and not self._ask_the_server(config.rate_hz):
                ending = "stalled"
            yield Capture(
                samples, tuple(buffer.xruns), ending, self._findings(config), self.server_ends
            )

    def _release(self, stream: Any, buffer: StreamBuffer) -> None:
        buffer.muted = True

        def close() -> None:
            with suppress(self._sounddevice.PortAudioError):
                stream.abort()
                stream.close()

        with suppress(DeviceError):
            self._call(close, CLOSE_S)

    def _call(self, work: Callable[[], Any], timeout_s: float) -> Any:
        try:
            with quietly():
                return on_host_thread(work, timeout_s)
        except NoAnswer:
            # sounddevice shuts PortAudio down at exit, which would wait for that call too.
            atexit.unregister(self._sounddevice._exit_handler)
            raise DeviceError(
                f"{self.name} has not answered in {timeout_s:.0f} s. Reconnect or restart it."
            ) from None


def _latency_s(stream: Any) -> float:
    """What the stream reports, where that can be true: JACK may say a whole day."""
    return float(sum(each for each in stream.latency if 0 < each < MAX_LATENCY_S))
