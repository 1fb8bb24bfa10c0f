from dataclasses import replace

from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, paths


@command(
    paths("source", "DECONVOLVED"),
    options.output("DIR", "The result folder to write."),
    *options.SEPARATION,
    options.CALIBRATION,
    *options.GENERAL,
    first="output harmonics window smooth mic-cal",
)
def separate(call: Call) -> int:
    """Cut a deconvolved response into one response for each harmonic.

    DECONVOLVED is a file from `deconvolve`, or a result folder, whose settings become the
    defaults.

    \b
    Examples:
      syncsweep separate h.wav --harmonics 7 -o orders
      syncsweep separate speaker --window 7ms -o gated
    """
    from syncsweep_cli.commands.shared import outcome, settings
    from syncsweep_cli.files.deconvolved import DECONVOLVED, read_deconvolved
    from syncsweep_cli.files.folder import result_files, stored_separation
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.workflows.jobs import conclude

    source, folder = call["source"], call["output"]
    whole = read_deconvolved(source)
    command_line = call.command_line(source, "-o", "again")
    whole = replace(whole, origin=whole.origin.followed_by(command_line))
    if calibration := settings.calibration(call):
        calibration.require_match(whole.origin.device, whole.rate_hz)
    channels = tuple(each.channel for each in whole.inputs)
    separation = settings.separation(call, stored_separation(source), channels)
    # The folder's own deconvolution may be the input: it is written back as it was.
    inputs = [] if source.name == DECONVOLVED else [source]
    claim(result_files(folder, separation.harmonics, call["bins"]), call["force"], inputs=inputs)
    return outcome.show_result(call, conclude(whole, separation, folder, call["bins"]), folder)
