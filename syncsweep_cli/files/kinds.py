"""Tells what a path holds, so that a command can name the one that takes it."""

import os
from pathlib import Path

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


def what_it_is(path: Path) -> str:
    """A sentence on what a path seems to be, or nothing if that cannot be told."""
    if os.path.isdir(path):
        found = next((text for name, text in _FOLDERS.items() if (path / name).is_file()), None)
    else:
        found = _ENDINGS.get(path.suffix.lower()) if os.path.isfile(path) else None
    return f"It is {found}." if found else ""
