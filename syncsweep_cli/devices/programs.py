"""Runs a program that a user has named, without a shell, and leaves nothing of it behind."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO

from syncsweep_cli.base.quoting import command_text, printable
from syncsweep_cli.errors import DeviceError, Interrupted, UsageError

POLL_S = 0.01
# So much of the end of what a program said is quoted.
QUOTED_BYTES = 600


def split_line(line: str) -> list[str]:
    """The words of a command line, as a shell would split them. Nothing in them is expanded."""
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    # On Windows a backslash parts folders.
    lexer.escape = "" if sys.platform == "win32" else lexer.escape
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
) -> str:
    """Run it to its end. Returns a sentence that quotes what it said, or nothing."""
    name = command_text(words[:1])
    with tempfile.TemporaryFile() as log:
        try:
            child = subprocess.Popen(
                words,
                stdin=stdin or subprocess.DEVNULL,
                stdout=stdout or log,
                stderr=log,
                start_new_session=True,
            )
        except OSError as error:
            raise DeviceError(
                f"{name} cannot be started: {error.strerror}. Check its name, and that it is "
                "installed."
            ) from error
        try:
            code = _wait(child, timeout_s, stop or threading.Event())
        finally:
            _end_with_its_children(child)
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


def _wait(child: "subprocess.Popen[bytes]", timeout_s: float, stop: threading.Event) -> int | None:
    deadline = time.monotonic() + timeout_s
    while child.poll() is None and time.monotonic() < deadline:
        if stop.wait(POLL_S):
            raise Interrupted("Interrupted.")
    return child.poll()


def _end_with_its_children(child: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            child.kill()
        else:
            os.killpg(child.pid, signal.SIGKILL)
    child.wait()


def _quoted(log: IO[bytes]) -> str:
    n_skipped = log.seek(max(log.seek(0, os.SEEK_END) - QUOTED_BYTES, 0))
    text = printable(" ".join(log.read().decode(errors="replace").split()))
    return f' It said: "{"..." * bool(n_skipped)}{text}"' if text else ""
