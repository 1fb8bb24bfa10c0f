"""Reads text files however an editor, a vendor or a spreadsheet has encoded them."""

import codecs
import zlib
from pathlib import Path
from typing import NamedTuple

from syncsweep_cli.base.bounds import MAX_TEXT_BYTES
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.kinds import what_it_is

# UTF-32's marks come first, since one of them begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    """Lines end in a line feed. If the code page was `guessed`, only ASCII can be relied on."""

    content: str
    guessed: bool = False


def unreadable(path: Path, error: OSError) -> FileError:
    return FileError(f"Cannot read {path}: {error.strerror or error}. Check the name.")


def read_text(path: Path) -> Text:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(
            f"{path} is over {MAX_TEXT_BYTES >> 20} MiB, the limit for a text file. Check the name."
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 3:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        content, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        content, guessed = data.decode(encoding or "cp1252", "replace"), True
    # Old DOS programs end a file with Ctrl-Z, and some pad it with zeros.
    content = content.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in content:
        line = content.count("\n", 0, content.index("\x00")) + 1
        raise FileError(
            f"{path}, line {line}: this is not a text file. "
            + (what_it_is(path) or "Save it as plain text or CSV.")
        )
    content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, guessed)


def text_checksum(text: str) -> int:
    """Tells an edited table from the one that was written, whatever its encoding."""
    return zlib.crc32(text.encode())
