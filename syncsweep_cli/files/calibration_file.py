"""The file that `calibrate` writes."""

from pathlib import Path

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.records.calibration import Calibration
from syncsweep_cli.files import records


def write_calibration(path: Path, calibration: Calibration) -> records.Document:
    content = records.document("calibration", records.plain(calibration))
    records.write_document(path, content)
    return content


@conforming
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
    return records.restore(Calibration, records.read_document(path, "calibration"), path)
