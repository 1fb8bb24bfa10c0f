"""An impedance, in words."""

from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.records.jig import Jig, kind_of
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.separation.impedance import impedance_of, minimum, resonances
from syncsweep_cli.views.terminal.screen import Line

MAX_PEAKS = 4


def impedance_lines(result: Result, jig: Jig) -> list[Line]:
    curve, steps = impedance_of(result), ", ".join(kind_of(each.load_ohm) for each in jig.steps)
    lines = [Line("Jig", f"{jig}; {f'calibrated: {steps}' if steps else 'not calibrated'}")]
    extremes = [
        *(("Peak", each) for each in resonances(curve)[:MAX_PEAKS]),
        ("Minimum", minimum(curve)),
    ]
    return lines + [
        Line(label, f"{each.ohms:.4g} ohm at {hertz(each.frequency_hz)}")
        for label, each in extremes
        if each
    ]
