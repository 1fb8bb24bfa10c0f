import math
import os

from syncsweep_cli.base import units
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_argument
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line

_SECOND = "Second curve"


class ThieleSmallOptions(shared.StrictOption, shared.WritingOptions):
    free_air = path_argument("free_air", "FREE_AIR")
    added_mass = optional(
        _SECOND, "--added-mass", "FILE", units.parse_path, "The impedance with a mass on the cone."
    )
    mass = optional(_SECOND, "--mass", "MASS", units.parse_mass, "That mass, such as 10g.")
    in_box = optional(
        _SECOND, "--in-box", "FILE", units.parse_path, "The impedance in a closed box."
    )
    volume = optional(
        _SECOND, "--volume", "VOLUME", units.parse_volume, "That box's volume, such as 12l."
    )
    mms = optional(
        "Driver", "--mms", "MASS", units.parse_mass, "The moving mass, in place of a second curve."
    )
    area = optional(
        "Driver", "--area", "AREA", units.parse_area, "The cone's area, such as 133cm2."
    )
    diameter = optional(
        "Driver",
        "--diameter",
        "LENGTH",
        units.parse_length,
        "Or its diameter, to the middle of the surround, such as 13cm.",
    )
    re = optional(
        "Driver", "--re", "OHMS", units.parse_ohms, "The coil's resistance. [default: fitted]"
    )
    plot = optional(
        "Output",
        "--plot",
        "FILE",
        units.parse_file_name,
        "Draw the fit over the curve: .png, .svg or .pdf.",
    )


@command(ThieleSmallOptions, first="added-mass mass area plot")
def thiele_small(options: ThieleSmallOptions, out: Output) -> int:
    """Fit a driver's Thiele-Small parameters to its impedance.

    Each curve is a folder from `impedance`, or any program's ZMA or text export. Exits 3 if it is
    not one driver's.

    \b
    Examples:
      syncsweep thiele-small driver
      syncsweep thiele-small driver --mms 15g --area 130cm2 --plot fit.png
    """
    from syncsweep_cli.analysis.driver.parameters import fit_driver
    from syncsweep_cli.base.findings import verdict_of
    from syncsweep_cli.commands.shared import guards, outcome
    from syncsweep_cli.files.folder import read_result
    from syncsweep_cli.files.records import document
    from syncsweep_cli.views.terminal.impedance_lines import driver_lines
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.impedance_curves import read_impedance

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
        from syncsweep_cli.files.writing import write_bytes
        from syncsweep_cli.views.charts.impedance_charts import fit_charts
        from syncsweep_cli.views.figures.sheet import sheet

        write_bytes(plot, sheet(fit_charts(driver, free, heavy, boxed), plot.suffix.lower()[1:]))
        out.say([Line("Wrote", str(plot))])
    body = {"fit_error_percent": driver.fit_error_percent, "uncertainties": driver.uncertainties}
    out.emit(
        document(
            "thiele-small",
            {"verdict": verdict_of(findings), "findings": findings, **driver.values, **body},
        )
    )
    return outcome.exit_code(findings, options.strict)
