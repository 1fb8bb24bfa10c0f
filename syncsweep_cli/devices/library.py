"""Loads PortAudio, and keeps its own messages off the terminal."""

import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from syncsweep_cli.devices.host_thread import NoAnswer, on_host_thread
from syncsweep_cli.errors import DeviceError

TRY_SIMULATOR = "To try syncsweep without one, set `device` to sim."
# Opening may wait for a person to grant a permission.
OPEN_S = 30.0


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
