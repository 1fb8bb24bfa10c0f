"""The options and the help of `syncsweep check`."""

from syncsweep_cli import units
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import optional, path_arguments
from syncsweep_cli.commands.shared.framework import Command
from syncsweep_cli.commands.shared.limit_options import LimitsOptions


class CheckOptions(LimitsOptions, shared.StrictOption, shared.WritingOptions):
    """Pass or fail results, and give the worst margin and its frequency.

    Exits 4 if a unit is outside the limits, and 3 if its take cannot be trusted.

    \b
    Examples:
      syncsweep check unit --limits limits.toml
      syncsweep check unit --golden good --tolerance 1.5 --junit checks.xml
    """

    folders = path_arguments("folders", "DIR...")
    junit = optional("Output", "--junit", "FILE", units.parse_file_name, "Also write JUnit XML.")
    report_file = optional(
        "Output",
        "--report-file",
        "FILE",
        units.parse_file_name,
        "Also write a report with the limits drawn in: HTML, unless the name ends in .pdf, .png or "
        ".svg.",
    )


check = Command(CheckOptions, "check.check", first="limits golden tolerance smooth")
