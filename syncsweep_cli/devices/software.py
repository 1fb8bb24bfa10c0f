"""A program or a Python function as the device under test, in place of a sound card."""

import ctypes
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import IO, Any

import numpy as np

from syncsweep_cli.devices.stream import Capture, Progress, StreamConfig, check_channels
from syncsweep_cli.dsp.numerics.arrays import Array, real_array
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.errors import DeviceError, FileError, Interrupted, UsageError
from syncsweep_cli.files.audio import read_take, write_audio
from syncsweep_cli.units import Loopback, Time, command_text, printable

POLL_S = 0.01
# So much of the end of what a program said is quoted.
QUOTED_BYTES = 600
# A program may write this much, and this many times its input: eight channels of doubles at four
# times the rate. One that writes more would fill the disk.
SPARE_BYTES, MAX_GROWTH = 64 << 20, 64

Function = Callable[[Array, int], Array]
DEFAULT_TIMEOUT_S = 60.0


def split_line(line: str) -> list[str]:
    """The words of a command line, as a shell would split them. Nothing in them is expanded."""
    lexer = shlex.shlex(line, posix=True)
    if sys.platform == "win32":
        # There a backslash parts folders, and an apostrophe within a word is no quote.
        guarded = re.sub(
            r"""("[^"]*"|(?<!\w)'[^']*')|(?<=\w)'""", lambda found: found[1] or '"\'"', line
        )
        lexer = shlex.shlex(guarded, posix=True)
        lexer.escape = ""
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        words = list(lexer)
    except ValueError as error:
        raise UsageError(f"{line!r} has a quote that is not closed. Close it.") from error
    if not words or not words[0] or "\0" in line:
        raise UsageError(f"{line!r} names no program. Write one, with its arguments.")
    return words


def filled(words: Sequence[str], values: Mapping[str, object]) -> list[str]:
    """The words, with each {name} of the `values` replaced. Other braces stay as they are."""
    for name, value in values.items():
        words = [word.replace(f"{{{name}}}", str(value)) for word in words]
    return list(words)


def run_program(
    words: Sequence[str],
    timeout_s: float,
    stop: threading.Event | None = None,
    stdin: IO[bytes] | None = None,
    stdout: IO[bytes] | None = None,
    folder: Path | None = None,
) -> str:
    """Run it to its end. Returns a sentence that quotes what it said, or nothing.

    It is stopped if it floods its messages, or the `folder` that holds its files.
    """
    name = command_text(words[:1])
    with tempfile.TemporaryFile() as log:
        most = SPARE_BYTES + MAX_GROWTH * _n_bytes(log, folder)
        with ExitStack() as stack:
            try:
                child = stack.enter_context(
                    _started(
                        words, stdin=stdin or subprocess.DEVNULL, stdout=stdout or log, stderr=log
                    )
                )
            except OSError as error:
                raise DeviceError(
                    f"{name} cannot be started: {error.strerror}. Check its name, and that it is "
                    "installed."
                ) from error
            deadline, stop = time.monotonic() + timeout_s, stop or threading.Event()
            while (code := child.poll()) is None and time.monotonic() < deadline:
                if stop.wait(POLL_S):
                    raise Interrupted("Interrupted.")
                if _n_bytes(log, folder) > most:
                    raise DeviceError(
                        f"{name} has written over {most >> 20} MiB, which is more than any answer "
                        "needs, and was stopped. Check its arguments."
                    )
        said = _quoted(log)
    if code is None:
        raise DeviceError(
            f"{name} has not finished in {timeout_s:g} s, and was stopped.{said} If it needs "
            "longer, raise `timeout_s`."
        )
    if code:
        how = f"exited with status {code}" if code > 0 else f"was ended by signal {-code}"
        raise DeviceError(f"{name} {how}.{said} Check its arguments.")
    return said


def _n_bytes(log: IO[bytes], folder: Path | None) -> int:
    n_bytes = os.fstat(log.fileno()).st_size
    for path in folder.iterdir() if folder else ():
        # A program may remove a file of its own at any moment.
        with suppress(OSError):
            n_bytes += path.stat().st_size
    return n_bytes


if sys.platform == "win32":
    CREATE_SUSPENDED, PROCESS_ALL_ACCESS, JOB_ACCOUNTING = 0x4, 0x1FFFFF, 1

    @contextmanager
    def _started(words: Sequence[str], **streams: Any) -> Iterator["subprocess.Popen[bytes]"]:
        """A program that is ended with all its children, since it starts in a job of its own."""
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
        # Windows itself looks only for an .exe, and not for a script.
        program = shutil.which(words[0]) or words[0]
        child = subprocess.Popen([program, *words[1:]], creationflags=CREATE_SUSPENDED, **streams)
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        process = ctypes.c_void_p(kernel.OpenProcess(PROCESS_ALL_ACCESS, False, child.pid))
        try:
            kernel.AssignProcessToJobObject(job, process)
            ctypes.WinDLL("ntdll").NtResumeProcess(process)
            yield child
        finally:
            kernel.TerminateJobObject(job, 1)
            child.kill()
            child.wait()
            # They hold their files until they have gone. The eleventh word counts those left.
            counts = (ctypes.c_uint32 * 12)()
            for _ in range(round(1 / POLL_S)):
                kernel.QueryInformationJobObject(
                    job, JOB_ACCOUNTING, counts, ctypes.sizeof(counts), None
                )
                if not counts[10]:
                    break
                time.sleep(POLL_S)
            kernel.CloseHandle(process)
            kernel.CloseHandle(job)

else:

    @contextmanager
    def _started(words: Sequence[str], **streams: Any) -> Iterator["subprocess.Popen[bytes]"]:
        """A program that is ended with all its children, since it leads a session of its own."""
        child = subprocess.Popen(words, start_new_session=True, **streams)
        try:
            yield child
        finally:
            with suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()


def _quoted(log: IO[bytes]) -> str:
    n_skipped = log.seek(max(log.seek(0, os.SEEK_END) - QUOTED_BYTES, 0))
    text = printable(" ".join(log.read().decode(errors="replace").split()))
    return f' It said: "{"..." * bool(n_skipped)}{text}"' if text else ""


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

    def check(self, config: StreamConfig) -> None:
        """Only its answer shows how many channels it has."""

    @contextmanager
    def record(
        self, frames: Array, config: StreamConfig, stop: Event, progress: Progress
    ) -> Iterator[Capture]:
        take = self._answer(frames, config.rate_hz, stop)
        check_channels(self.name, "input", config.n_inputs, take.samples.shape[1])
        yield Capture(take.samples.astype(np.float32), rate_hz=take.rate_hz)


def function_device(function: Function) -> Software:
    name = f"function {getattr(function, '__name__', type(function).__name__)}"

    def answer(frames: Array, rate_hz: int, stop: Event) -> Take:
        given = function(frames.astype(float), rate_hz)
        try:
            return Take(real_array("its answer", given), rate_hz)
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
        with tempfile.TemporaryDirectory(prefix="syncsweep-", ignore_cleanup_errors=True) as folder:
            source, target, printed = (Path(folder, f"{n}.wav") for n in ("in", "out", "stdout"))
            write_audio(source, frames, rate_hz)
            with source.open("rb") as stdin, printed.open("wb") as stdout:
                said = run_program(
                    filled(words, {"in": source, "out": target}),
                    timeout_s,
                    stop,
                    None if is_named["in"] else stdin,
                    None if is_named["out"] else stdout,
                    Path(folder),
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
                # Advice on converting the file is of no use, since that is gone by now.
                reason = str(error).replace(str(path), "It").partition(". ")[0].rstrip(".")
                raise DeviceError(
                    f"{words[0]} wrote no usable sound to {place}. {reason}.{said} Make it write "
                    f"a WAV file."
                ) from error

    return Software(f"program {line}", answer)
