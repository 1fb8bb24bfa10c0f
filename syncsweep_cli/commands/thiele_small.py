"""What `syncsweep thiele-small` does."""

import math
import os

from syncsweep_cli.analysis.thiele_small import fit_driver
from syncsweep_cli.commands.declared.thiele_small_options import ThieleSmallOptions
from syncsweep_cli.commands.shared import guards, outcome
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.atomic import write_bytes
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.imports import read_impedance
from syncsweep_cli.files.result import read_result
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.views.charts.impedance import fit_charts
from syncsweep_cli.views.figures import figures
from syncsweep_cli.views.terminal.listings import driver_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines


def thiele_small(options: ThieleSmallOptions, out: Output) -> int:

    plot, area_m2 = options.plot, options.area
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"There is no plot as {plot.name}. End the name in .png, .svg or .pdf.")
    if options.diameter:
        if area_m2 is not None:
            raise UsageError("--area and --diameter say the same thing. Give one.")
        area_m2 = math.pi * options.diameter**2 / 4
    guards.claim_files(options, plot)
    sources = (options.free_air, options.added_mass, options.in_box)
    free, heavy, boxed = (read_impedance(each) if each else None for each in sources)
    assert free is not None
    driver = fit_driver(
        free,
        added_mass=heavy,
        mass_kg=options.mass,
        in_box=boxed,
        volume_m3=options.volume,
        mms_kg=options.mms,
        area_m2=area_m2,
        re_ohm=options.re,
    )
    if "vas_l" not in driver.values:
        out.note(
            *options.unused(
                "without a second curve or --mms",
                ThieleSmallOptions.area,
                ThieleSmallOptions.diameter,
            )
        )
    takes = (read_result(each) for each in sources if each and os.path.isdir(each))
    findings = [*(finding for take in takes for finding in take.findings), *driver.findings]
    out.say(driver_lines(driver))
    out.warn(finding_lines(findings, options.strict))
    if plot:
        write_bytes(
            plot, figures().sheet(fit_charts(driver, free, heavy, boxed), plot.suffix.lower()[1:])
        )
        out.say([Line("Wrote", str(plot))])
    body = {"fit_error_percent": driver.fit_error_percent, "uncertainties": driver.uncertainties}
    out.emit(
        document(
            "thiele-small",
            {"verdict": verdict_of(findings), "findings": findings, **driver.values, **body},
        )
    )
    return outcome.exit_code(findings, options.strict)
