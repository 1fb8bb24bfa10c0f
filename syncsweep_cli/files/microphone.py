"""Microphone calibration files."""

from pathlib import Path

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.columns import Quantity, read_columns
from syncsweep_cli.files.kinds import what_it_is

# Beyond 60 dB it is a loudspeaker's sound pressure level, or a misread decimal mark.
DECIBELS = Quantity("microphone's response", "decibels", ("dB",), -60, 60)


@conforming
def read_microphone(path: Path | str) -> Curve:
    """Read a microphone's calibration file.

    Args:
        path: A text file with rows of hertz, decibels and perhaps degrees.

    Returns:
        The microphone's own response. A line that cannot be read raises, with its number.

    Example:
        >>> import syncsweep_cli as ss
        >>> from pathlib import Path
        >>> _ = Path("mic.txt").write_text("20 -1.5\\n1000 0\\n20000 1.5\\n")
        >>> float(ss.read_microphone("mic.txt").db_at(1000))
        0.0
    """
    if Path(path).suffix.lower() == ".zma":
        raise FileError(f"{path} is no microphone's response. {what_it_is(Path(path))}")
    columns = read_columns(Path(path), DECIBELS)
    return Curve(columns.frequency_hz, columns.values, columns.deg)
