"""What `syncsweep analyze` does."""

from pathlib import Path

from syncsweep_cli.commands.declared.analyze_options import AnalyzeOptions
from syncsweep_cli.commands.shared import guards, outcome, settings
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.recording import described_turns
from syncsweep_cli.workflows.analyze import conclude, deconvolve_job


def analyze(options: AnalyzeOptions, out: Output) -> int:
    if len(options.inputs) > 1 or options.batch or options.resume:
        if options.flagged(AnalyzeOptions.each):
            raise UsageError("--each takes one recording at a time. Run it once for each.")
        # A batch loads its process pool, for which one recording need not wait.
        from syncsweep_cli.commands.analyze_sets import analyze_many

        return analyze_many(options, out)

    folder, job = options.output, settings.job(options, options.inputs[0])
    guards.own(options, folder, is_folder=True)
    out.note(*options.unused("on a single input", AnalyzeOptions.jobs))
    settings.warn_of_default_sweep(options, out, [job])
    if each := options.each or (
        described_turns(job.stimulus) if isinstance(job.stimulus, Path) else ()
    ):
        from syncsweep_cli.commands.analyze_sets import analyze_outputs

        return analyze_outputs(options, out, job, each)
    guards.claim(
        options, [*job.files_in(folder), *[folder / REPORT] * options.report], remakes=True
    )
    result = conclude(deconvolve_job(job), job.separation, folder, job.bins, job.wording)
    if options.report:
        outcome.write_own_report(out, folder, {folder: result})
    return outcome.show_result(
        out, result, folder, strict=options.strict, has_report=options.report
    )
