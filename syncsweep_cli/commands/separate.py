"""What `syncsweep separate` does."""

from dataclasses import replace

from syncsweep_cli.commands.declared.separate_options import SeparateOptions
from syncsweep_cli.commands.shared import guards, outcome, settings
from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.files.result import read_deconvolved, result_files, stored_separation
from syncsweep_cli.workflows.analyze import conclude


def separate(options: SeparateOptions, out: Output) -> int:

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
    guards.own(options, folder, is_folder=True)
    files = result_files(folder, separation, options.bins, bool(whole.buzz_above))
    guards.claim(options, files, remakes=True)
    result = conclude(whole, separation, folder, options.bins, with_flags)
    return outcome.show_result(out, result, folder, strict=options.strict)
