"""Configuration files and presets: options under their own names."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.text import read_toml
from syncsweep_cli.units import split_channel

# A wheel carries the presets inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).parent.parent
_PRESET_FOLDERS = (_PACKAGE / "configs", _PACKAGE.parent / "configs")
# These name files to read, which are found from the configuration's own folder.
_PATH_KEYS = (
    "target",
    "relative-to",
    "sweep",
    "mic-cal",
    "calibration",
    "extend",
    "limits",
    "golden",
    "verify",
    "compare",
    "added-mass",
    "in-box",
)


def presets() -> dict[str, Path]:
    folder = next((each for each in _PRESET_FOLDERS if each.is_dir()), _PACKAGE)
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_config(
    name: str,
    command: str,
    commands: Collection[str],
    keys_of: Callable[[str], set[str]],
    special: Collection[str] = (),
) -> dict[str, list[str]]:
    """One command's options, as they would be typed. `keys_of` loads one of the `commands`.

    A top-level key may belong to any command, so that one file serves them all. A table that
    is named after a command is for that command alone, and wins. Only it sets `special` keys.
    """
    name = os.path.expanduser(name)
    path = Path(name) if os.path.isfile(name) else presets().get(name)
    if path is None:
        if Path(name).suffix or len(Path(name).parts) > 1:
            raise UsageError(f"`config` {name}: there is no such file. Check the name.")
        raise unknown("The preset", name, presets())
    content = read_toml(path)
    tables = {
        key: content.pop(key)
        for key in list(content)
        if isinstance(content[key], dict) and key != "tag"
    }
    known = keys_of(command)
    is_all_known = known.issuperset(map(_key, content))
    options = _options(path, content, known.union(*map(keys_of, () if is_all_known else commands)))
    options = {key: values for key, values in options.items() if key not in special}
    for title, table in tables.items():
        if title not in commands:
            raise unknown(f"{path}: the table", title, commands)
        own = _options(path, table, keys_of(title))
        options |= own if title == command else {}
    return {key: values for key, values in options.items() if key in known}


def _key(written: str) -> str:
    return written.strip().lower().replace("_", "-").removeprefix("--")


def _options(path: Path, table: dict[str, Any], known: Collection[str]) -> dict[str, list[str]]:
    options = {}
    for written, value in table.items():
        key = _key(written)
        if key not in known:
            raise unknown(f"{path}: the key", written, known)
        if key in options:
            raise UsageError(f"{path}: {key!r} is set twice. Keep one.")
        if isinstance(value, dict):
            value = [f"{name}={each}" for name, each in value.items()]
        texts = [
            str(each).lower() if isinstance(each, bool) else str(each)
            for each in (value if isinstance(value, list) else [value])
        ]
        options[key] = [_beside(path, text) for text in texts] if key in _PATH_KEYS else texts
    return options


def _beside(config: Path, text: str) -> str:
    channel, name = split_channel(text)
    found = config.parent / os.path.expanduser(name)
    if not os.path.exists(found) and ":" not in name and not name.startswith("~"):
        # A relative path that was written on Windows.
        found = config.parent / name.replace("\\", "/")
    return f"{channel}={found}" if channel else str(found)
