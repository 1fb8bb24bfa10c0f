"""A room's figures, as CSV and as JSON."""

from collections.abc import Sequence
from pathlib import Path

from syncsweep_cli.analysis.room.acoustics import FIGURES, STRAIGHTNESS, Position
from syncsweep_cli.files import records
from syncsweep_cli.files.tables import write_table
from syncsweep_cli.files.transaction import replacing_together

ROOM, ROOM_TABLE = "room.json", "room.csv"
_COLUMNS = ("channel", "band_hz", *FIGURES, "source", "note", *STRAIGHTNESS)


def _rows(positions: Sequence[Position]) -> list[records.Document]:
    pairs = ((position, band) for position in positions for band in position.bands)
    return [
        {name: (vars(position) | vars(band))[name] for name in _COLUMNS} for position, band in pairs
    ]


def room_document(positions: Sequence[Position]) -> records.Document:
    return records.document("room", {"rows": _rows(positions)})


def write_room(folder: Path, positions: Sequence[Position]) -> None:
    with replacing_together(folder, ROOM) as draft:
        write_table(draft / ROOM_TABLE, _COLUMNS, [list(row.values()) for row in _rows(positions)])
        records.write_document(draft / ROOM, room_document(positions))
