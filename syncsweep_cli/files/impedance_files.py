"""Impedance curves: our own table and ZMA file, and other programs' exports."""

from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.basics.arrays import decibels
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.impedance import impedance_of, minimum, resonances
from syncsweep_cli.files.records import Document
from syncsweep_cli.files.tables import numbers_text
from syncsweep_cli.files.writing import write_text

MAX_OHMS = 1e7


def summary_of(result: Result) -> Document:
    """What result.json says about the impedance."""
    curve = impedance_of(result)
    return {"resonances": resonances(curve), "minimum": minimum(curve)}


def write_impedance(table: Path, zma: Path, result: Result) -> None:
    curve = impedance_of(result)
    assert not (curve.degrees is None or curve.noise_ohms is None or curve.current is None)
    # An open circuit has no finite value.
    ohms = np.where(curve.ohms < MAX_OHMS, curve.ohms, np.nan)
    columns = {"frequency_hz": curve.frequency_hz, "ohms": ohms, "degrees": curve.degrees}
    rows = np.column_stack(list(columns.values()))[np.isfinite(ohms)]
    columns["noise_ohms"] = np.minimum(curve.noise_ohms, MAX_OHMS)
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
