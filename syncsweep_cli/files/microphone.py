"""Microphone calibration files."""

from pathlib import Path

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.files.columns import Quantity, read_columns

# Beyond 60 dB it is a loudspeaker's sound pressure level, or a misread decimal mark.
DECIBELS = Quantity(
    name="microphone's response",
    plural="decibels",
    units="db",
    titles="level|mag|gain|spl|ampl|pegel|decibel",
    others=r"^(?!.*db).*(\blin|\bpa\b|\bm?v\b|ohm|%|ratio)",
    low=-60,
    high=60,
)


@conforming
def read_microphone(path: Path | str) -> Curve:
    """Read a microphone's calibration file.

    Args:
        path: A text file with rows of hertz, decibels and perhaps degrees.

    Returns:
        The microphone's own response. A line that cannot be read raises, with its number.
    """
    columns = read_columns(Path(path), DECIBELS)
    return Curve(columns.frequency_hz, columns.values, columns.deg)
