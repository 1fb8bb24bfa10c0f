"""Files that people supply: their text, however it was encoded, TOML, and what a path holds."""

import codecs
import os
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from syncsweep_cli.bounds import MAX_TEXT_BYTES
from syncsweep_cli.errors import FileError, UsageError

# By a file that marks a folder, and then by a name's ending.
_FOLDERS = {
    "model.json": "a model. `syncsweep render` plays audio through it",
    "room.json": "a room's figures. They are in its room.csv",
    "recording.wav": "a take with no result. `syncsweep analyze` makes one",
}
_AUDIO = "an audio file. `syncsweep analyze` takes a recording, and `room` an impulse response"
_CURVE = "a table of a response. `syncsweep report`, `eq` and `directivity` take it"
_ENDINGS = {
    **dict.fromkeys((".wav", ".flac", ".aif", ".aiff", ".w64", ".caf"), _AUDIO),
    **dict.fromkeys((".frd", ".csv"), _CURVE),
    ".zma": "an impedance. `syncsweep thiele-small` and `report` take it",
    ".pir": "an impulse response. `syncsweep room`, `report` and `eq` take it",
    ".toml": "a file of options or limits",
}

# UTF-32's marks come first, since one of them begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_STRING = re.compile(r'''("""[\s\S]*?"""|'[^'\n]*'|#.*)|"((?:[^"\\\n]|\\.)*\\?)"|\xa0''')
_WINDOWS_PATH = re.compile(r"(?:\d+=)?(?:[A-Za-z]:\\|\.{1,2}\\|\\\\\w|[^\\]+\\.*\.\w{2,5}$)")


def what_it_is(path: Path) -> str:
    """A sentence on what a path seems to be, or nothing if that cannot be told."""
    if os.path.isdir(path):
        found = next((text for name, text in _FOLDERS.items() if (path / name).is_file()), None)
    else:
        found = _ENDINGS.get(path.suffix.lower()) if os.path.isfile(path) else None
    return f"It is {found}." if found else ""


class Text(NamedTuple):
    """Lines end in a line feed. If the code page was `guessed`, only ASCII can be relied on."""

    content: str
    guessed: bool = False


def unreadable(path: Path, error: OSError) -> FileError:
    if {"*", "?"} & set(str(path)) and not os.path.lexists(path):
        return FileError(f"No file matches {path}. Check the name and the folder.")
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


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    content = _STRING.sub(_literal_path, text.content)
    if text.guessed:
        for number, line in enumerate(content.split("\n"), 1):
            if not _STRING.sub(
                lambda found: "" if found[0][0] == "#" else found[0], line
            ).isascii():
                raise UsageError(
                    f"{path}, line {number}: the file is in a legacy code page, so its accents "
                    "cannot be read with certainty. Save it as UTF-8."
                )
    import tomllib

    try:
        # A float keeps its digits, so that a tag of 1.10 is not 1.1.
        return tomllib.loads(content, parse_float=lambda text: text.replace("_", ""))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise UsageError(
            f'{path} is not valid TOML: {error}. Write lines such as f2 = "20k", with text in '
            "straight quotes and points for decimals."
        ) from error


def _literal_path(found: re.Match[str]) -> str:
    r"""Keep the backslashes of "C:\temp\new.txt", which TOML would turn into a tab and a line."""
    text = found[2]
    if found[0] == "\xa0":
        # Text that is pasted from a web page has no-break spaces between its words.
        return " "
    if text is None or not _WINDOWS_PATH.match(text) or '\\"' in text:
        return found[0]
    escaped = not re.search(r"\\(?!u[0-9a-fA-F]{4})", text.replace("\\\\", ""))
    return found[0] if escaped else '"' + text.replace("\\", "\\\\") + '"'
