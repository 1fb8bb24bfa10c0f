"""Reads an impedance curve from a text file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.records.jig import Impedance
from syncsweep_cli.dsp.separation.impedance import resonances
from syncsweep_cli.files.columns import Columns, Quantity, read_columns
from syncsweep_cli.files.decoding import read_text
from syncsweep_cli.files.impedance_files import MAX_OHMS
from syncsweep_cli.files.tables import read_numbers

OHMS = Quantity("impedance curve", "ohms", ("ohm",), 1e-4, MAX_OHMS)
# A resonance of this height swings the phase by ten degrees or more.
RADIANS_PROMINENCE = 1.4


def read_impedance_file(path: Path) -> Impedance:
    """A text file of hertz, ohms and perhaps a phase, in degrees or radians."""
    if read_text(path).content.startswith("frequency_hz,ohms,degrees,noise_ohms"):
        own = read_numbers(path, None, "Give its folder, or the ZMA file beside it.")
        return Impedance(own["frequency_hz"], own["ohms"], own["degrees"], own["noise_ohms"])
    return impedance_in(read_columns(path, OHMS))


def impedance_in(columns: Columns) -> Impedance:
    curve = Impedance(columns.frequency_hz, columns.values)
    # A program that has no phase writes zeros.
    if columns.deg is None or not columns.deg.any():
        return curve
    is_small = abs(columns.deg).max() <= np.pi
    in_radians = is_small and not columns.layout.degrees and resonances(curve, RADIANS_PROMINENCE)
    degrees = np.degrees(columns.deg) if in_radians else columns.deg
    return replace(curve, degrees=(degrees + 180) % 360 - 180)
