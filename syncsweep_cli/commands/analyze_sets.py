"""What `syncsweep analyze` does with many recordings, or with outputs that take turns."""

import os
from contextlib import closing

from syncsweep_cli.commands.declared.analyze_options import AnalyzeOptions
from syncsweep_cli.commands.shared import guards, outcome, settings
from syncsweep_cli.commands.shared.outcome import REPORT
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.commands.shared.set_outcome import show_batch, show_outputs
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.atomic import claim
from syncsweep_cli.files.result import RESULT, read_result
from syncsweep_cli.files.sets import SUMMARY, open_folder, read_manifest
from syncsweep_cli.views.terminal.screen import counter
from syncsweep_cli.workflows import batch
from syncsweep_cli.workflows.analyze import Job
from syncsweep_cli.workflows.sets import conclude_outputs, deconvolve_outputs, files_of_outputs


def analyze_outputs(options: AnalyzeOptions, out: Output, job: Job, each: tuple[int, ...]) -> int:

    top, has_buzz = options.output, bool(job.alignment.buzz_above)
    files = files_of_outputs(top, each, job.separation, job.bins, has_buzz)
    guards.claim(options, [*files, *[top / REPORT] * options.report], remakes=True)
    out.note(*options.unused("on outputs that take turns", AnalyzeOptions.pick))
    results = conclude_outputs(
        deconvolve_outputs(job, each), job.separation, top, job.bins, job.wording
    )
    if options.report:
        places = open_folder(top).results
        outcome.write_own_report(out, top, dict(zip(places, results.values(), strict=True)))
    return show_outputs(out, results, top, strict=options.strict, has_report=options.report)


def analyze_many(options: AnalyzeOptions, out: Output) -> int:

    top, inputs = options.output, options.inputs
    force, resume = options.force, options.resume
    guards.own(options, top, is_folder=True)
    earlier = batch.earlier_summary(top) if resume else None
    named = guards.inputs_of(options, remakes=True)
    claim(
        [top / SUMMARY, *[top / REPORT] * options.report],
        force or earlier is not None,
        inputs=named,
    )
    # A fault in the options, or in a file that they name, is the call's and not each take's.
    settings.alignment(options, Alignment())
    settings.separation(options)
    tasks = []
    for source, name in zip(inputs, batch.folder_names(inputs), strict=True):
        try:
            job = settings.job(options, source)
        except FileError as error:
            row = batch.Row(str(source), name, "unreadable", message=str(error))
            task = batch.Task(row, top / name)
        else:
            task = batch.plan_task(
                source, top / name, job, force=force, resume=resume, inputs=named
            )
        tasks.append(task)
    batch.check_stimulus(tasks)
    settings.warn_of_default_sweep(options, out, [task.job for task in tasks if task.job])
    rows, before = [task.row for task in tasks], read_manifest(top) if resume else None
    kept = earlier or (), before.members if before else ()
    # From here on, no reader takes an earlier run's results for this one's.
    batch.write_batch(top, rows, *kept)
    try:
        done = batch.run_tasks(tasks, options.jobs or os.cpu_count() or 1)
        with counter(out.progress, "Analysing", len(tasks)) as advance, closing(done):
            for index, row in done:
                rows[index] = row
                advance()
    finally:
        batch.write_batch(top, rows, *kept)
    redone = [(task.folder, row.verdict) for task, row in zip(tasks, rows, strict=True) if task.job]
    reports = [folder / outcome.REPORT for folder, verdict in redone if verdict != "unreadable"]
    results = [top / row.folder / RESULT for row in rows if row.verdict == "unreadable"]
    outcome.warn_of_leftovers(out, [*reports, *results, *[top / REPORT] * (not options.report)])
    done_folders = [top / row.folder for row in rows if row.verdict != "unreadable"]
    if options.report and done_folders:
        outcome.write_own_report(out, top, {each: read_result(each) for each in done_folders})
    return show_batch(out, rows, top, strict=options.strict)
