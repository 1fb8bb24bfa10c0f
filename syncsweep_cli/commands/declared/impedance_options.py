"""The options and the help of `syncsweep impedance`."""

from syncsweep_cli import bounds
from syncsweep_cli.commands.shared import jig_options
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import valued
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.take_options import TakeOptions
from syncsweep_cli.units import whole_number_in


class ImpedanceOptions(jig_options.JigOptions, shared.CalibrationOption, TakeOptions):
    """Measure an impedance with one resistor, live or from a RECORDING.

    \b
      output 1 --+-- resistor --+-- load -- ground
                 |              |
              input 2        input 1

    \b
    Example:
      syncsweep impedance --device sim --resistor 100 -o driver
    """

    harmonics = valued(
        "Jig",
        "--harmonics",
        "N",
        whole_number_in(bounds.ORDER),
        "The current's highest order.",
        default="5",
    )


impedance = Command(
    ImpedanceOptions, "impedance.impedance", first="device resistor calibration output report"
)
