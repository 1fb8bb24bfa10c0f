from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import path_argument
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError


class DeconvolveOptions(shared.RecordingOptions, shared.StrictOption, shared.WritingOptions):
    recording = path_argument("recording", "RECORDING")
    output = shared.output_option("FILE", "The WAV file to write; its JSON goes beside it.")


@command(DeconvolveOptions, first="sweep output channels loopback")
def deconvolve(options: DeconvolveOptions, out: Output) -> int:
    """Write a recording's whole deconvolved response, with the harmonics ahead of time zero.

    `separate` then cuts it up; `analyze` does both at once.

    \b
    Example:
      syncsweep deconvolve take.wav --sweep sweep.wav -o h.wav
    """
    from syncsweep_cli.commands.shared import guards, outcome, settings
    from syncsweep_cli.files.deconvolved_file import write_deconvolved
    from syncsweep_cli.files.stimulus_file import sidecar
    from syncsweep_cli.views.terminal import summary
    from syncsweep_cli.workflows.jobs import deconvolve_job

    path, job = options.output, settings.job(options, options.recording)
    if path.suffix.lower() != ".wav":
        raise UsageError(
            f"The response is written as WAV, not as {path.name}. End the name in .wav."
        )
    guards.claim_files(options, path, sidecar(path))
    settings.warn_of_default_sweep(options, out, [job])
    whole = deconvolve_job(job)
    out.emit(write_deconvolved(path, whole))
    out.say(
        [
            summary.sweep_line(whole.sweep),
            *summary.timing_lines(whole.timing, whole.sweep, whole.rate_hz),
        ]
    )
    out.warn(summary.finding_lines(whole.findings, options.strict))
    out.say([summary.verdict_line(whole.findings, whole.origin, f"{path} and {sidecar(path)}")])
    return outcome.exit_code(whole.findings, options.strict)
