"""Dataclasses as versioned, strict JSON. A field's name is its key."""

import json
import math
import typing
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from syncsweep_cli.bounds import converted, type_hints, validated
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.errors import FileError, SyncsweepError
from syncsweep_cli.files.atomic import write_text
from syncsweep_cli.files.text import read_text, unreadable

# One number for every stored format. Raise it with any change that older code would misread,
# and convert older documents in `read_document`.
FORMAT = 1

Record = TypeVar("Record")
Document = dict[str, Any]


def serialize(value: Any, omit: tuple[str, ...] = ()) -> Any:
    """A value as JSON's own types, without the top-level fields in `omit`. NaN becomes null."""
    if type(value) is float:
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {
            f.name: serialize(getattr(value, f.name)) for f in fields(value) if f.name not in omit
        }
    if isinstance(value, dict):
        return {key: serialize(each) for key, each in value.items()}
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return serialize(value.tolist())
    if type(value) is list and set(map(type, value)) <= {float, int} and math.isfinite(sum(value)):
        return value
    if isinstance(value, list | tuple):
        return [serialize(each) for each in value]
    return str(value) if isinstance(value, Path) else value


def dumps(value: Any, indent: str = "") -> str:
    """Indented JSON in ASCII, with each list of plain values on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items = (f"{inner}{json.dumps(key)}: {dumps(each, inner)}" for key, each in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + dumps(each, inner) for each in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def document(kind: str, body: Document) -> Document:
    return {"format": FORMAT, "kind": kind, **serialize(body)}


def write_document(path: Path, content: Document, *, durable: bool = False) -> None:
    write_text(path, dumps(content) + "\n", durable=durable)


def _without_collisions(pairs: list[tuple[str, Any]]) -> Document:
    content = dict(pairs)
    if len(content) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} is there twice")
    return content


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path).content, object_pairs_hook=_without_collisions)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid JSON ({error}). Make it again.") from error


def read_document(path: Path, kind: str) -> Document:
    content = read_json(path)
    if not isinstance(content, dict) or content.get("kind") != kind:
        raise FileError(f"{path} is not a syncsweep {kind} file. Check the name.")
    if content.get("format") != FORMAT:
        raise FileError(
            f"{path} has format {content.get('format')!r}, and this version reads format {FORMAT}. "
            "Upgrade syncsweep."
        )
    return content


def listed_in(path: Path, key: str) -> list[Any]:
    """A list in an earlier run's document. Nothing if the document is missing or damaged."""
    try:
        found = read_json(path).get(key) if path.is_file() else None
    except (FileError, AttributeError):
        return []
    return found if isinstance(found, list) else []


def has_key(path: Path, key: str) -> bool:
    """Whether a key stands near a file's start. It tells our damaged JSON from another's."""
    try:
        with path.open("rb") as file:
            return f'"{key}"'.encode() in file.read(4096).replace(b"\x00", b"")
    except OSError as error:
        raise unreadable(path, error) from error


def deserialize(kind: type[Record], content: Any, path: Path, **given: Any) -> Record:
    """The dataclass that `serialize` turned into `content`. Fields in `given` are not read."""
    try:
        record: Record = _record(kind, content, "", given)
    except (SyncsweepError, TypeError, ValueError, OverflowError) as error:
        raise FileError(f"{path} is damaged: {str(error).rstrip('.')}. Make it again.") from error
    return record


def _record(kind: Any, content: Any, where: str, given: Document) -> Any:
    if not isinstance(content, dict):
        raise ValueError(f"{where or 'a part'} is not an object")
    values = dict(given)
    for field in fields(kind):
        key = f"{where}.{field.name}".lstrip(".")
        if field.name in given:
            continue
        if field.name in content:
            values[field.name] = _value(type_hints(kind)[field.name], content[field.name], key)
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{key} is missing")
    return kind(**values)


def _value(kind: Any, content: Any, key: str) -> Any:
    def from_json(value: Any, wanted: Any) -> Any:
        # Of two kinds of record that a field may hold, the keys tell which this is.
        is_record = is_dataclass(wanted) and isinstance(value, dict)
        if is_record and (not value or value.keys() & type_hints(wanted).keys()):
            return _record(wanted, value, key, {})
        if typing.get_origin(wanted) is np.ndarray:
            return np.array(value, float) if isinstance(value, list) else None
        if isinstance(value, float) and not math.isfinite(value):
            raise TypeError
        return value

    try:
        return converted(content, kind, from_json)
    except TypeError:
        raise ValueError(f"{key} cannot be {json.dumps(content)[:40]}") from None


def write_calibration(path: Path, calibration: Calibration) -> Document:
    content = document("calibration", serialize(calibration))
    write_document(path, content)
    return content


@validated
def read_calibration(path: Path | str) -> Calibration:
    """Read a file from `syncsweep calibrate`.

    Args:
        path: The JSON file.

    Returns:
        The calibration, with its `card` and `sensitivities`.

    Example:
        >>> import syncsweep_cli as ss
        >>> import json
        >>> header = {"format": 1, "kind": "calibration", "device": "sim", "rate_hz": 48000}
        >>> entry = {"full_scale": 20, "unit": "Pa", "channel": 1}
        >>> with open("mic.json", "w") as file:
        ...     json.dump({**header, "sensitivities": [entry]}, file)
        >>> round(ss.read_calibration("mic.json").sensitivities[0].full_scale)
        20
    """
    path = Path(path)
    return deserialize(Calibration, read_document(path, "calibration"), path)
