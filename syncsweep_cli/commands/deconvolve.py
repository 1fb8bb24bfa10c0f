"""What `syncsweep deconvolve` does."""

from syncsweep_cli.commands.declared.deconvolve_options import DeconvolveOptions
from syncsweep_cli.commands.shared import guards, outcome, settings
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.recording import sidecar
from syncsweep_cli.files.result import write_deconvolved
from syncsweep_cli.views.terminal import summary
from syncsweep_cli.workflows.analyze import deconvolve_job


def deconvolve(options: DeconvolveOptions, out: Output) -> int:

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
