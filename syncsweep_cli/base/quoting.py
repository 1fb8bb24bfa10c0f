"""Keeps users' text harmless wherever it is shown."""

import shlex
import sys
from collections.abc import Iterable
from subprocess import list2cmdline


def command_text(words: Iterable[object]) -> str:
    """A command with the quotes that this system's shell takes."""
    texts = [str(word) for word in words]
    if sys.platform != "win32":
        return shlex.join(texts)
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


def with_plain_minus(text: str) -> str:
    """Text with a hyphen for each minus sign or dash that a word processor has put in its place."""
    return text.translate(dict.fromkeys((0x2212, 0x2010, 0x2011, 0x2012, 0x2013, 0x2014), "-"))
