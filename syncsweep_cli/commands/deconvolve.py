"""`syncsweep deconvolve` writes a recording's whole deconvolved response."""

from syncsweep_cli.commands import settings
from syncsweep_cli.commands.options import RecordingOptions, WritingOptions
from syncsweep_cli.commands.outcome import exit_code
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.recording import sidecar
from syncsweep_cli.files.result import write_deconvolved
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import parse_file_name
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.views.terminal.summary import Summary, finding_lines, verdict_text
from syncsweep_cli.workflows.analyze import deconvolve_job


class DeconvolveOptions(RecordingOptions, WritingOptions):
    recording = argument("RECORDING")
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The WAV file to write; its JSON goes beside it.",
        required=True,
        repeated=False,
    )


@command(first="sweep output channels loopback")
def deconvolve(options: DeconvolveOptions, out: Output) -> int:
    """Write a recording's whole deconvolved response, with the harmonics ahead of time zero.

    `separate` then cuts it up; `analyze` does both at once.

    \b
    Example:
      syncsweep deconvolve take.wav --sweep sweep.wav -o h.wav
    """

    path, job = options.output, settings.job(options, options.recording)
    if path.suffix.lower() != ".wav":
        raise UsageError(
            f"The response is written as WAV, not as {path.name}. End the name in .wav."
        )
    lock_and_check(options, path, sidecar(path))
    settings.warn_of_default_sweep(options, out, [job])
    whole = deconvolve_job(job)
    out.emit(write_deconvolved(path, whole))
    out.say(
        [
            summary.sweep_line(whole.sweep),
            *summary.timing_lines(whole.timing, whole.sweep, whole.rate_hz),
        ]
    )
    said = Summary(
        verdict_of(whole.findings),
        verdict_text(whole.findings, whole.origin),
        findings=finding_lines(whole.findings),
    )
    out.tell(said, f"Saved in {path} and {sidecar(path)}")
    return exit_code(whole.findings, options.strict)
