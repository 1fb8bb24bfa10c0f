"""`syncsweep analyze` turns recordings on disk into results, one or many."""

import os
from contextlib import closing
from pathlib import Path

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands import settings
from syncsweep_cli.commands.options import (
    EACH,
    REPORT_FLAG,
    BuzzOptions,
    RecordingOptions,
    SeparationOptions,
    WritingOptions,
)
from syncsweep_cli.commands.outcome import REPORT, show_result, warn_of_leftovers, write_own_report
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import check_overwrite, inputs_of, lock
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.show import show_batch, show_outputs
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files.atomic import require_writable
from syncsweep_cli.files.recording import described_turns
from syncsweep_cli.files.result import RESULT, read_result
from syncsweep_cli.files.sets import SUMMARY, open_folder, read_manifest
from syncsweep_cli.units import parse_path, whole_number_in
from syncsweep_cli.views.terminal.screen import counter
from syncsweep_cli.workflows import batch
from syncsweep_cli.workflows.analyze import Job, conclude, deconvolve_job
from syncsweep_cli.workflows.sets import conclude_outputs, deconvolve_outputs, files_of_outputs


class AnalyzeOptions(RecordingOptions, SeparationOptions, BuzzOptions, WritingOptions):
    inputs = argument("INPUT...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The result folder; with several inputs, a folder of them.",
        required=True,
    )
    jobs = option(
        "Batch",
        "-j --jobs",
        "N",
        whole_number_in(Bound(1, 1024)),
        "Processes to use. [default: one for each core]",
        repeated=False,
    )
    resume = option(
        "Batch",
        "--resume",
        help="Keep the results that an earlier run of this batch finished.",
        repeated=False,
    )
    batch = option(
        "Batch",
        "--batch",
        help="Write DIR/<stem>/ and summary.csv even for one input.",
        repeated=False,
    )
    each = EACH
    report = REPORT_FLAG


@command(first="sweep output channels loopback mic-cal")
def analyze(options: AnalyzeOptions, out: Output) -> int:
    """Turn recordings into responses: deconvolve, then separate.

    An INPUT is an audio file, - for standard input, or a folder from `measure`, whose settings
    become the defaults.

    \b
    Examples:
      syncsweep analyze take.wav --sweep sweep.wav -o result
      syncsweep analyze takes/*.wav --sweep sweep.wav -o results
    """
    if len(options.inputs) > 1 or options.batch or options.resume:
        if options.flagged(AnalyzeOptions.each):
            raise UsageError("--each takes one recording at a time. Run it once for each.")
        # A batch loads its process pool, for which one recording need not wait.
        return analyze_many(options, out)

    folder, job = options.output, settings.job(options, options.inputs[0])
    lock(options, folder, is_folder=True)
    out.note(*options.unused("on a single input", AnalyzeOptions.jobs))
    settings.warn_of_default_sweep(options, out, [job])
    if each := options.each or (
        described_turns(job.stimulus) if isinstance(job.stimulus, Path) else ()
    ):
        return analyze_outputs(options, out, job, each)
    check_overwrite(
        options, [*job.files_in(folder), *[folder / REPORT] * options.report], remakes=True
    )
    result = conclude(deconvolve_job(job), job.separation, folder, job.bins, job.wording)
    if options.report:
        write_own_report(out, folder, {folder: result})
    return show_result(out, result, folder, has_report=options.report)


def analyze_outputs(options: AnalyzeOptions, out: Output, job: Job, each: tuple[int, ...]) -> int:

    top, has_buzz = options.output, bool(job.alignment.buzz_above)
    files = files_of_outputs(top, each, job.separation, job.bins, has_buzz)
    check_overwrite(options, [*files, *[top / REPORT] * options.report], remakes=True)
    out.note(*options.unused("on outputs that take turns", AnalyzeOptions.pick))
    results = conclude_outputs(
        deconvolve_outputs(job, each), job.separation, top, job.bins, job.wording
    )
    if options.report:
        places = open_folder(top).results
        write_own_report(out, top, dict(zip(places, results.values(), strict=True)))
    return show_outputs(out, results, top, has_report=options.report)


def analyze_many(options: AnalyzeOptions, out: Output) -> int:

    top, inputs = options.output, options.inputs
    force, resume = options.force, options.resume
    lock(options, top, is_folder=True)
    earlier = batch.earlier_summary(top) if resume else None
    named = inputs_of(options, remakes=True)
    require_writable(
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
    reports = [folder / REPORT for folder, verdict in redone if verdict != "unreadable"]
    results = [top / row.folder / RESULT for row in rows if row.verdict == "unreadable"]
    warn_of_leftovers(out, [*reports, *results, *[top / REPORT] * (not options.report)])
    done_folders = [top / row.folder for row in rows if row.verdict != "unreadable"]
    if options.report and done_folders:
        write_own_report(out, top, {each: read_result(each) for each in done_folders})
    return show_batch(out, rows, top)
