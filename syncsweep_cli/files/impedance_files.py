"""Impedance curves: our own table and ZMA file, and other programs' exports."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.basics.arrays import decibels
from syncsweep_cli.dsp.records.jig import Impedance
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.impedance import impedance_of, minimum, resonances
from syncsweep_cli.files.columns import Columns, Quantity, read_columns
from syncsweep_cli.files.decoding import read_text
from syncsweep_cli.files.records import Document
from syncsweep_cli.files.tables import numbers_text, read_numbers
from syncsweep_cli.files.writing import write_text

OHMS = Quantity("impedance curve", "ohms", ("ohm",), 1e-4, 1e7)
# A resonance of this height swings the phase by ten degrees or more.
RADIANS_PROMINENCE = 1.4


def summary_of(result: Result) -> Document:
    """What result.json says about the impedance."""
    curve = impedance_of(result)
    return {"resonances": resonances(curve), "minimum": minimum(curve)}


def write_impedance(table: Path, zma: Path, result: Result) -> None:
    curve = impedance_of(result)
    assert not (curve.degrees is None or curve.noise_ohms is None or curve.current is None)
    # An open circuit has no finite value.
    ohms = np.where(curve.ohms < OHMS.high, curve.ohms, np.nan)
    columns = {"frequency_hz": curve.frequency_hz, "ohms": ohms, "degrees": curve.degrees}
    rows = np.column_stack(list(columns.values()))[np.isfinite(ohms)]
    columns["noise_ohms"] = np.minimum(curve.noise_ohms, OHMS.high)
    for order, harmonic in enumerate(curve.current.T[1:], 2):
        columns[f"current_h{order}_db"] = decibels(harmonic)
        columns[f"current_h{order}_deg"] = np.angle(harmonic, deg=True)
    write_text(table, numbers_text([columns]))
    simulated = " (simulated)" if result.origin.simulated else ""
    lines = [
        f"* syncsweep impedance{simulated}, verdict {result.verdict}",
        "* Freq(Hz) Z(Ohms) Phase(degrees)",
    ]
    lines += [f"{hz:.4f}\t{size:.5f}\t{phase:.4f}" for hz, size, phase in rows]
    write_text(zma, "\n".join(lines) + "\n")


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
