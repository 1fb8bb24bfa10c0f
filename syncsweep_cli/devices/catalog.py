"""PortAudio's devices: loading the library, listing them, and finding the one that is meant."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from syncsweep_cli.errors import DeviceError, UsageError

Direction = Literal["input", "output"]
TRY_SIMULATOR = "To try syncsweep without one, use --device sim."


@dataclass(frozen=True)
class DeviceInfo:
    number: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    rate_hz: int
    default_input: bool = False
    default_output: bool = False

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "input" else self.outputs

    def __str__(self) -> str:
        return f"{self.name} ({self.host_api})"


@contextmanager
def quietly() -> Iterator[None]:
    """Keep ALSA's and JACK's own complaints, which are written by C code, off the terminal."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def load_portaudio(host_api: str | None = None) -> Any:
    """The `sounddevice` module."""
    if host_api and "asio" in host_api.lower():
        # sounddevice loads its ASIO build of PortAudio only if this is set before the import.
        os.environ["SD_ENABLE_ASIO"] = "1"
    try:
        import sounddevice
    except OSError as error:
        raise DeviceError(
            f"PortAudio is not installed ({error}). On Debian or Ubuntu: sudo apt install "
            "libportaudio2. On Fedora: sudo dnf install portaudio. On Windows and macOS it comes "
            f"with: pip install --force-reinstall sounddevice. {TRY_SIMULATOR}"
        ) from error
    except Exception as error:
        raise DeviceError(
            f"PortAudio does not start ({error}). Restart the sound server."
        ) from error
    return sounddevice


def list_devices(host_api: str | None = None) -> list[DeviceInfo]:
    """Every device, or those of the host API whose name holds `host_api`."""
    sounddevice = load_portaudio(host_api)
    apis = sounddevice.query_hostapis()
    chosen = [n for n, api in enumerate(apis) if (host_api or "").lower() in api["name"].lower()]
    if host_api and len(chosen) != 1:
        names = ", ".join(api["name"] for api in apis) or "none"
        raise UsageError(f"--host-api {host_api!r} does not name one host API. There are: {names}.")
    defaults = tuple(sounddevice.default.device)
    if host_api:
        defaults = apis[chosen[0]]["default_input_device"], apis[chosen[0]]["default_output_device"]
    return [
        DeviceInfo(
            number=number,
            name=info["name"],
            host_api=apis[info["hostapi"]]["name"],
            inputs=info["max_input_channels"],
            outputs=info["max_output_channels"],
            rate_hz=round(info["default_samplerate"]),
            default_input=number == defaults[0],
            default_output=number == defaults[1],
        )
        for number, info in enumerate(sounddevice.query_devices())
        if info["hostapi"] in chosen
    ]


def find_device(devices: list[DeviceInfo], query: str | None, direction: Direction) -> DeviceInfo:
    """The device with this number, this name or this part of a name; with none, the default."""
    able = [device for device in devices if device.channels(direction)]
    if not able:
        raise DeviceError(
            f"There is no sound device with an {direction}. Connect one or start its sound "
            f"server, and look for it with `syncsweep devices`. {TRY_SIMULATOR}"
        )
    if query is None:
        found = [d for d in able if (d.default_input if direction == "input" else d.default_output)]
    elif query.isascii() and query.isdigit():
        found = [device for device in able if str(device.number) == query]
    else:
        found = [device for device in able if query.casefold() == device.name.casefold()]
        found = found or [device for device in able if query.casefold() in str(device).casefold()]
    if len(found) == 1:
        return found[0]
    choices = "".join(f"\n  {device.number}: {device}" for device in found or able)
    if found:
        raise UsageError(
            f"{query!r} fits several {direction}s. Give a number, or --host-api:{choices}"
        )
    wanted = "is the default" if query is None else f"fits {query!r}"
    raise DeviceError(f"No {direction} device {wanted}. Give one of these with --device:{choices}")
