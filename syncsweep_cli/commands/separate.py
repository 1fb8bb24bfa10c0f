"""`syncsweep separate` cuts a deconvolved response into its harmonics."""

from dataclasses import replace

from syncsweep_cli.commands import settings
from syncsweep_cli.commands.options import STRICT, SeparationOptions, WritingOptions
from syncsweep_cli.commands.outcome import finish_result
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.files.result import read_deconvolved, stored_separation
from syncsweep_cli.units import parse_path
from syncsweep_cli.workflows.analyze import Contents, separate_and_write


class SeparateOptions(SeparationOptions, WritingOptions):
    deconvolved = argument("DECONVOLVED")
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The result folder to write.",
        required=True,
        repeated=False,
    )
    strict = STRICT


@command(first="output harmonics window smooth mic-cal")
def separate(options: SeparateOptions, out: Output) -> int:
    """Cut a deconvolved response into one response for each harmonic.

    DECONVOLVED is a file from `deconvolve`, or a result folder, whose settings become the
    defaults.

    \b
    Examples:
      syncsweep separate h.wav --harmonics 7 -o orders
      syncsweep separate speaker --window 7ms -o gated
    """

    source, folder = options.deconvolved, options.output
    whole = read_deconvolved(source)
    command_line = options.command_line(source, "-o", "again")
    whole = replace(whole, origin=whole.origin.followed_by(command_line))
    channels = tuple(each.channel for each in whole.inputs)
    if calibration := settings.calibration(options):
        calibration.require_match(whole.origin.device, whole.rate_hz)
        moved = replace(calibration, card=None).check_volumes(whole.origin.server_ends, channels)
        whole = replace(whole, findings=tuple(dict.fromkeys((*whole.findings, *moved))))
    separation = settings.separation(options, stored_separation(source), channels)
    if calibration and calibration.card:
        out.note("The calibration's stored loopback has no effect here. Give it to `analyze`.")
    lock(options, folder, is_folder=True)
    contents = Contents(options.bins, bool(whole.buzz_above), with_flags)
    check_overwrite(options, contents.files(folder, separation), remakes=True)
    result = separate_and_write(whole, separation, folder, contents)
    return finish_result(out, result, folder, False)
