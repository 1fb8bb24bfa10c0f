"""The angles in other programs' file names, and the files that `directivity` writes."""

import re
from pathlib import Path

from syncsweep_cli.analysis.directivity import Directivity, Place
from syncsweep_cli.base.quoting import with_plain_minus
from syncsweep_cli.base.units import Plane
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files import records
from syncsweep_cli.files.tables import numbers_text
from syncsweep_cli.files.writing import write_text

DIRECTIVITY, CURVES, BEAMWIDTH = "directivity.json", "cta2034.csv", "beamwidth.csv"
_PLACE = re.compile(
    r"(?<![a-z])(h(?:or(?:izontal)?)?|v(?:er(?:tical)?)?)"
    r"[ _]*(?:deg[ _]*)?([-+]?\d{1,3}(?:[.,]\d+)?)(?!\d)",
    re.IGNORECASE,
)


def place_in_name(path: Path) -> Place:
    """The last plane and angle in a name, as in `box hor -30.frd` and `box_V 7.5.txt`."""
    found = _PLACE.findall(with_plain_minus(path.name))
    if not found or abs(degrees := float(found[-1][1].replace(",", "."))) > 360:
        raise UsageError(
            f"The name of {path} holds no plane and angle. Name it like `box hor -30.frd` or "
            "`box_V 20.txt`, or give a set of angles from `measure`."
        )
    plane: Plane = "hor" if found[-1][0].lower().startswith("h") else "ver"
    return plane, degrees


def write_tables(folder: Path, found: Directivity, content: records.Document) -> None:
    hz = {"frequency_hz": found.frequency_hz}
    widths = {
        "horizontal_deg": found.beamwidth_deg["hor"],
        "vertical_deg": found.beamwidth_deg["ver"],
    }
    write_text(folder / CURVES, numbers_text([hz | found.curves]))
    write_text(folder / BEAMWIDTH, numbers_text([hz | widths]))
    records.write_document(folder / DIRECTIVITY, content)
