"""PortAudio's devices: loading the library, and listing them."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from syncsweep_cli.errors import DeviceError, UsageError

Direction = Literal["input", "output"]
TRY_SIMULATOR = "To try syncsweep without one, set `device` to sim."
# The best come first. MME is always 16-bit, and it and DirectSound resample without saying so.
HOST_APIS = (
    "WASAPI",
    "ASIO",
    "Core Audio",
    "JACK",
    "ALSA",
    "PulseAudio",
    "WDM-KS",
    "DirectSound",
    "MME",
)
WINDOWS_APIS = ("WASAPI", "ASIO", "WDM-KS", "DirectSound", "MME")


@dataclass(frozen=True)
class DeviceInfo:
    """One entry of PortAudio's device list. Windows has one for each direction and host API.

    Attributes:
        number: Its place in the list, which changes when devices come and go.
        name: The name that the system gives it.
        host_api: The system interface that it is reached through, such as "Windows WASAPI".
        inputs: The number of input channels.
        outputs: The number of output channels.
        rate_hz: The sample rate that it reports as its default.
        default_input: Whether the system records from it by default.
        default_output: Whether the system plays to it by default.
    """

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

    def is_default(self, direction: Direction) -> bool:
        return self.default_input if direction == "input" else self.default_output

    def uses(self, *host_apis: str) -> bool:
        return any(each in self.host_api for each in host_apis)

    @property
    def rank(self) -> int:
        """Lower is a better host API."""
        return next((n for n, each in enumerate(HOST_APIS) if self.uses(each)), len(HOST_APIS))

    @property
    def card(self) -> str:
        """The hardware's name. Windows writes an end of it as "Microphone (CARD)"."""
        found = re.fullmatch(r"[^(]*\((.+?)\)?", self.name) if self.uses(*WINDOWS_APIS) else None
        return found[1].strip() if found else self.name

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
    """List PortAudio's devices.

    Args:
        host_api: A part of one host API's name, such as "wasapi". By default, all are listed.

    Returns:
        Each entry, in PortAudio's order. The defaults are those of the best host API on Windows.
    """
    sounddevice = load_portaudio(host_api)
    apis = sounddevice.query_hostapis()
    chosen = [n for n, api in enumerate(apis) if (host_api or "").lower() in api["name"].lower()]
    if host_api and len(chosen) != 1:
        names = ", ".join(api["name"] for api in apis) or "none"
        raise UsageError(f"`host_api` {host_api!r} does not name one host API. There are: {names}.")
    defaults = tuple(sounddevice.default.device)
    for api in (apis[n] for n in chosen if host_api or "WASAPI" in apis[n]["name"]):
        defaults = api["default_input_device"], api["default_output_device"]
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
