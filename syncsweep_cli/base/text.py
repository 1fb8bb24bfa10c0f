"""Keeps users' text harmless wherever it is shown."""

import shlex
import sys
from collections.abc import Iterable


def command_text(words: Iterable[object]) -> str:
    """A command with the quotes that this system's shell takes."""
    texts = [str(word) for word in words]
    if sys.platform != "win32":
        return shlex.join(texts)
    from subprocess import list2cmdline

    # cmd.exe acts on these characters outside quotes, and list2cmdline does not know that.
    return " ".join(
        f'"{text}"'
        if set(text) & set("&|<>^(),;") and not set(text) & set(' \t"')
        else list2cmdline([text])
        for text in texts
    )


def printable(text: str) -> str:
    """Text without control characters, which could move the cursor or retitle the window."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
