"""TOML files that people write by hand, on any system."""

import re
from pathlib import Path
from typing import Any

from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.decoding import read_text

_STRING = re.compile(r'''("""[\s\S]*?"""|'[^'\n]*'|#.*)|"((?:[^"\\\n]|\\.)*\\?)"|\xa0''')
_WINDOWS_PATH = re.compile(r"(?:\d+=)?(?:[A-Za-z]:\\|\.{1,2}\\|\\\\\w|[^\\]+\\.*\.\w{2,5}$)")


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
