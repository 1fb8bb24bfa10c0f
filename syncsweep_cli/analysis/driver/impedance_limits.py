"""Limits on an impedance curve, and on the parameters that are fitted to it."""

from dataclasses import dataclass, field

from syncsweep_cli.dsp.basics.arrays import Band
from syncsweep_cli.dsp.basics.curves import Curve

# Each table of a limits file, with the parameter that it bounds and that parameter's unit.
PARAMETERS = {"fs": ("fs_hz", "Hz"), "qts": ("qts", ""), "qes": ("qes", ""), "qms": ("qms", "")}


@dataclass(frozen=True)
class ImpedanceLimits:
    """`lower` and `upper` hold ohms in place of decibels. `ranges` are by `PARAMETERS`' names."""

    lower: Curve | None = None
    upper: Curve | None = None
    ranges: dict[str, Band] = field(default_factory=dict)
