from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, paths
from syncsweep_cli.errors import UsageError


@command(
    paths("recording", "RECORDING"),
    options.output("FILE", "The WAV file to write; its JSON goes beside it."),
    options.SWEEP_FILE,
    *options.SWEEP,
    options.CHANNELS,
    options.LOOPBACK,
    options.PICK,
    *options.TIMING,
    *options.GENERAL,
    first="sweep output channels loopback",
)
def deconvolve(call: Call) -> int:
    """Write a recording's whole deconvolved response, with the harmonics ahead of time zero.

    `separate` then cuts it up; `analyze` does both at once.

    \b
    Example:
      syncsweep deconvolve take.wav --sweep sweep.wav -o h.wav
    """
    from syncsweep_cli.commands.shared import outcome, settings
    from syncsweep_cli.files.deconvolved import write_deconvolved
    from syncsweep_cli.files.stimulus import sidecar
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal import summary
    from syncsweep_cli.workflows.jobs import deconvolve_job

    path, job = call["output"], settings.job(call, call["recording"])
    if path.suffix.lower() != ".wav":
        raise UsageError(
            f"The response is written as WAV, not as {path.name}. End the name in .wav."
        )
    claim([path, sidecar(path)], call["force"], inputs=job.files)
    settings.warn_of_default_sweep(call, [job])
    whole = deconvolve_job(job)
    call.emit(write_deconvolved(path, whole))
    call.say(
        [
            summary.sweep_line(whole.sweep),
            *summary.timing_lines(whole.timing, whole.sweep, whole.rate_hz),
        ]
    )
    call.warn(summary.finding_lines(whole.findings))
    call.say([summary.verdict_line(whole.findings, whole.origin, f"{path} and {sidecar(path)}")])
    return outcome.exit_code(whole.findings)
