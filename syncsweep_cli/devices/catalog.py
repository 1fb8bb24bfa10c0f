"""Loads PortAudio, and lists the devices: its own, and the cards behind a sound server.

A driver that hangs then costs only that thread, and the caller gets an error. On Windows a stream
is a COM object, which must be opened and closed on one thread that has initialised COM.
"""

import ctypes
import gc
import os
import platform
import queue
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from syncsweep_cli.devices.servers import ServerEndpoints, list_endpoints
from syncsweep_cli.dsp.records.take import Direction
from syncsweep_cli.errors import DeviceError, UsageError

Value = TypeVar("Value")
_Call = tuple[Callable[[], Any], "queue.SimpleQueue[tuple[Any, BaseException | None]]"]
# PortAudio initialises COM with this model too.
COINIT_APARTMENTTHREADED = 2
_inboxes: list["queue.SimpleQueue[_Call]"] = []

TRY_SIMULATOR = "To try syncsweep without one, set `device` to sim."
# Opening may wait for a person to grant a permission.
OPEN_S = 30.0

# The best come first. MME is always 16-bit, and it and DirectSound resample without saying so.
HOST_APIS = (
    "WASAPI",
    "ASIO",
    "Core Audio",
    "JACK",
    "ALSA",
    "PipeWire",
    "PulseAudio",
    "WDM-KS",
    "DirectSound",
    "MME",
)
WINDOWS_APIS = ("WASAPI", "ASIO", "WDM-KS", "DirectSound", "MME")
# ALSA's devices that lead to a sound server. A card is chosen through the first that there is.
PLUGINS = ("pulse", "pipewire", "default")
# An ALSA device with no hardware address that claims this many channels takes any number.
ANY_COUNT = 32


def no_device_remedy(host_api: str | None) -> str:
    if "asio" in (host_api or "").lower():
        return "Install the card's ASIO driver and connect it, or leave `host_api` out"
    return "Connect one" + ", or start its sound server" * (sys.platform == "linux")


class NoAnswer(Exception):
    """The call has not returned in time, and its thread was given up."""


def _serve(inbox: "queue.SimpleQueue[_Call]") -> None:
    if sys.platform == "win32":
        ctypes.windll.ole32.CoInitializeEx(None, COINIT_APARTMENTTHREADED)
    while True:
        work, answer = inbox.get()
        try:
            answer.put((work(), None))
        except BaseException as error:
            answer.put((None, error))


def on_host_thread(work: Callable[[], Value], timeout_s: float) -> Value:
    """Return what `work` returns, or raise what it raises."""
    if not _inboxes:
        _inboxes.append(queue.SimpleQueue())
        threading.Thread(target=_serve, args=_inboxes[:1], name="portaudio", daemon=True).start()
    answer: queue.SimpleQueue[tuple[Value, BaseException | None]] = queue.SimpleQueue()
    _inboxes[0].put((work, answer))
    try:
        value, error = answer.get(timeout=timeout_s)
    except queue.Empty:
        _inboxes.clear()
        raise NoAnswer from None
    if error:
        raise error
    return value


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


@contextmanager
def without_c_messages() -> Iterator[None]:
    """Silence C's `stderr` alone, so that the meters can draw while a stream fails.

    Only the GNU C library lets a program set that variable.
    """
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    if not _nowhere:
        # It is never closed, since a thread that has failed may still be writing to it.
        _nowhere.append(libc.fopen(os.devnull.encode(), b"we"))
    stderr = ctypes.c_void_p.in_dll(libc, "stderr")
    kept, stderr.value = stderr.value, _nowhere[0] or stderr.value
    try:
        yield
    finally:
        stderr.value = kept


_nowhere: list[int | None] = []


def _with_todays_devices() -> Any:
    """PortAudio looks for devices only as it starts. A restart would close any open stream."""
    is_running = "sounddevice" in sys.modules
    import sounddevice

    stream = getattr(sounddevice, "_StreamBase", None)
    if is_running and isinstance(stream, type):
        streams: list[Any] = [each for each in gc.get_objects() if issubclass(type(each), stream)]
        if all(each.closed for each in streams):
            sounddevice._terminate()
            sounddevice._initialize()
    return sounddevice


def load_portaudio(host_api: str | None = None) -> Any:
    """The `sounddevice` module, which knows the cards that are plugged in now."""
    if host_api and "asio" in host_api.lower():
        # sounddevice loads its ASIO build of PortAudio only if this is set before the import.
        os.environ["SD_ENABLE_ASIO"] = "1"
    try:
        with quietly():
            return on_host_thread(_with_todays_devices, OPEN_S)
    except OSError as error:
        raise DeviceError(
            f"PortAudio is not installed ({error}). On Debian or Ubuntu: sudo apt install "
            "libportaudio2. On Fedora: sudo dnf install portaudio. On Windows and macOS it comes "
            f"with: pip install --force-reinstall sounddevice. {TRY_SIMULATOR}"
        ) from error
    except Exception as error:
        reason = f"no answer in {OPEN_S:.0f} s" if isinstance(error, NoAnswer) else error
        raise DeviceError(
            f"PortAudio does not start ({reason}). Restart the sound server."
        ) from error


@dataclass(frozen=True)
class DeviceInfo:
    """One entry of the list of devices. Windows has one for each direction and host API.

    Attributes:
        number: Its place in the list, which changes when devices come and go.
        name: The name that the system gives it.
        host_api: The system interface that it is reached through, such as "Windows WASAPI".
        inputs: The number of input channels.
        outputs: The number of output channels.
        rate_hz: The sample rate that it reports as its default.
        default_input: Whether the system records from it by default.
        default_output: Whether the system plays to it by default.
        node: The sound server's own name for it, if PipeWire or PulseAudio holds it.
        positions: What such a card calls each of its channels, such as "rear-left".
    """

    number: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    rate_hz: int
    default_input: bool = False
    default_output: bool = False
    node: str | None = None
    positions: tuple[str, ...] = ()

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
        """The hardware's name. Windows writes an end of it as "Analog (1+2) (CARD)"."""
        depth, start, end = 0, -1, len(self.name)
        for at, letter in enumerate(self.name if self.uses(*WINDOWS_APIS) else ""):
            depth += (letter == "(") - (letter == ")")
            if letter == "(" and depth == 1:
                # MME may cut the name off before the bracket closes.
                start, end = at, len(self.name)
            elif letter == ")" and depth == 0:
                end = at
        is_last = start >= 0 and end >= len(self.name) - 1
        return (is_last and self.name[start + 1 : end].strip()) or self.name

    @property
    def is_aggregate(self) -> bool:
        """Whether macOS has joined it of several cards, as far as its name tells."""
        return self.uses("Core Audio") and "aggregate" in self.name.casefold()

    @property
    def is_monitor(self) -> bool:
        return (self.node or "").endswith(".monitor")

    def hides_its_count(self, direction: Direction) -> bool:
        """Whether it maps any number of channels onto its hardware's."""
        return (
            self.uses("ALSA") and "hw:" not in self.name and self.channels(direction) >= ANY_COUNT
        )

    @property
    def is_door(self) -> bool:
        """Whether it is ALSA's way to whichever card a sound server has as its default."""
        is_open = self.hides_its_count("input") or self.hides_its_count("output")
        return is_open and self.name in PLUGINS

    def __str__(self) -> str:
        return f"{self.name} ({self.host_api})"


class Catalog:
    """The devices at one moment. `chosen` are those of the host API that was asked for."""

    def __init__(self, host_api: str | None = None) -> None:
        self.sounddevice = load_portaudio(host_api)
        apis = self.sounddevice.query_hostapis()
        names, wanted = [api["name"] for api in apis], (host_api or "").lower()
        self.devices = _portaudio_devices(self.sounddevice, wanted or "wasapi")
        self._surveys: dict[str, ServerEndpoints | None] = {}
        plugins = sorted((each for each in self.devices if each.is_door), key=_plugin_rank)
        self.plugin = plugins[0] if plugins else None
        # A PortAudio that speaks to PulseAudio itself lists those cards already.
        if self.plugin and "PulseAudio" not in names and (found := self.behind(self.plugin)):
            self.devices += _server_devices(found, len(self.devices))
            names.append(found.server)
        if host_api and sum(wanted in name.lower() for name in names) != 1:
            raise UsageError(
                f"`host_api` {host_api!r} does not name one host API. There are: "
                f"{', '.join(names) or 'none'}."
            )
        self.chosen = [each for each in self.devices if wanted in each.host_api.lower()]

    def default_of(self, host_api: str, direction: Direction) -> DeviceInfo | None:
        """The end that one host API calls its default."""
        apis = (each for each in self.sounddevice.query_hostapis() if host_api in each["name"])
        numbers = [each[f"default_{direction}_device"] for each in apis]
        return next((each for each in self.devices if each.number in numbers), None)

    def behind(self, plugin: DeviceInfo) -> ServerEndpoints | None:
        if plugin.name not in self._surveys:
            self._surveys[plugin.name] = list_endpoints(plugin.name)
        return self._surveys[plugin.name]


def _plugin_rank(plugin: DeviceInfo) -> int:
    return PLUGINS.index(plugin.name)


def _portaudio_devices(sounddevice: Any, default_api: str) -> list[DeviceInfo]:
    apis, defaults = sounddevice.query_hostapis(), tuple(sounddevice.default.device)
    for api in (each for each in apis if default_api in each["name"].lower()):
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
    ]


def _server_devices(found: ServerEndpoints, first_number: int) -> list[DeviceInfo]:
    """An entry for each node. Two cards of one make are told apart by a count."""
    devices, seen = [], Counter[tuple[str, str]]()
    for number, end in enumerate(sorted(found.ends, key=lambda each: each.node), first_number):
        seen[end.direction, end.description] += 1
        count, is_input = seen[end.direction, end.description], end.direction == "input"
        is_default = end.node == found.defaults[end.direction]
        devices.append(
            DeviceInfo(
                number=number,
                name=end.description + f" #{count}" * (count > 1),
                host_api=found.server,
                inputs=len(end.positions) * is_input,
                outputs=len(end.positions) * (not is_input),
                rate_hz=end.rate_hz,
                default_input=is_default and is_input,
                default_output=is_default and not is_input,
                node=end.node,
                positions=end.positions,
            )
        )
    return devices


def list_devices(host_api: str | None = None) -> list[DeviceInfo]:
    """List the sound devices that are there now.

    Args:
        host_api: A part of one host API's name, such as "wasapi". By default, all are listed.

    Returns:
        PortAudio's entries in its order, and then the cards that PipeWire or PulseAudio holds. The
        defaults are those of the best host API on Windows.

    Example:
        >>> import syncsweep_cli as ss
        >>> names = [each.name for each in ss.list_devices()]
    """
    return Catalog(host_api).chosen
