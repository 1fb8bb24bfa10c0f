"""`syncsweep thiele-small` fits a driver's parameters to its impedance."""

import math
import os

from syncsweep_cli.analysis.thiele_small import fit_driver
from syncsweep_cli.commands.options import STRICT, WritingOptions
from syncsweep_cli.commands.outcome import exit_code
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.imports import read_impedance
from syncsweep_cli.files.result import read_result
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import (
    parse_area,
    parse_file_name,
    parse_length,
    parse_mass,
    parse_ohms,
    parse_path,
    parse_volume,
)
from syncsweep_cli.views.charts.impedance import fit_charts
from syncsweep_cli.views.report import Report, stamp_of
from syncsweep_cli.views.terminal.listings import driver_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import Summary, count, finding_lines, simulated_note
from syncsweep_cli.workflows.report import require_report_name, save_report

_SECOND = "Second curve"


class ThieleSmallOptions(WritingOptions):
    free_air = argument("FREE_AIR")
    added_mass = option(
        _SECOND, "--added-mass", "FILE", parse_path, "The impedance with a mass on the cone."
    )
    mass = option(_SECOND, "--mass", "MASS", parse_mass, "That mass, such as 10g.")
    in_box = option(_SECOND, "--in-box", "FILE", parse_path, "The impedance in a closed box.")
    volume = option(_SECOND, "--volume", "VOLUME", parse_volume, "That box's volume, such as 12l.")
    mms = option(
        "Driver", "--mms", "MASS", parse_mass, "The moving mass, in place of a second curve."
    )
    area = option("Driver", "--area", "AREA", parse_area, "The cone's area, such as 133cm2.")
    diameter = option(
        "Driver",
        "--diameter",
        "LENGTH",
        parse_length,
        "Or its diameter, to the middle of the surround, such as 13cm.",
    )
    re = option("Driver", "--re", "OHMS", parse_ohms, "The coil's resistance. [default: fitted]")
    plot = option(
        "Output",
        "--plot",
        "FILE",
        parse_file_name,
        "Also write the parameters and the fit as .html, .png, .svg or .pdf.",
    )
    strict = STRICT


@command(first="added-mass mass area plot")
def thiele_small(options: ThieleSmallOptions, out: Output) -> int:
    """Fit a driver's Thiele-Small parameters to its impedance.

    Each curve is a folder from `impedance`, or any program's ZMA or text export. Exits 3 if it is
    not one driver's.

    \b
    Examples:
      syncsweep thiele-small driver
      syncsweep thiele-small driver --mms 15g --area 130cm2 --plot fit.png
    """

    plot, area_m2 = options.plot, options.area
    require_report_name(plot)
    if options.diameter:
        if area_m2 is not None:
            raise UsageError("--area and --diameter say the same thing. Give one.")
        area_m2 = math.pi * options.diameter**2 / 4
    lock_and_check(options, plot)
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
    takes = {str(each): read_result(each) for each in sources if each and os.path.isdir(each)}
    findings = [
        *(finding for take in takes.values() for finding in take.findings),
        *driver.findings,
    ]
    simulated = simulated_note(any(each.origin.simulated for each in takes.values()))
    text = (
        f"The Thiele-Small parameters, from {count(sum(map(bool, sources)), 'curve')}{simulated}."
    )
    summary = Summary(
        verdict_of(findings), text, driver_lines(driver), findings=finding_lines(findings)
    )
    out.tell(summary)
    if plot:
        charts = fit_charts(driver, free, heavy, boxed)
        save_report(
            plot, Report(options.free_air.resolve().name, summary, charts, stamp_of(takes.values()))
        )
        out.say([Line("Wrote", str(plot))])
    body = {"fit_error_percent": driver.fit_error_percent, "uncertainties": driver.uncertainties}
    out.emit(
        document(
            "thiele-small",
            {"verdict": verdict_of(findings), "findings": findings, **driver.values, **body},
        )
    )
    return exit_code(findings, options.strict)
