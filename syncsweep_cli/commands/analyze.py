"""`syncsweep analyze` turns recordings on disk into results, one or many."""

import os

from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands import settings
from syncsweep_cli.commands.options import (
    EACH,
    REPORT_FLAG,
    RecordingOptions,
    SeparationOptions,
    TrackingOptions,
    WritingOptions,
)
from syncsweep_cli.commands.outcome import REPORT, finish_result, warn_of_leftovers
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import check_overwrite, inputs_of, lock
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.show import finish_set
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files.atomic import require_writable
from syncsweep_cli.files.result import RESULT
from syncsweep_cli.files.sets import (
    Manifest,
    Row,
    batch_rows,
    open_folder,
    other_contents,
    read_manifest,
)
from syncsweep_cli.units import parse_path, whole_number_in
from syncsweep_cli.views.terminal.screen import counter
from syncsweep_cli.workflows.analyze import (
    Job,
    deconvolve_job,
    deconvolve_outputs,
    separate_and_write,
)
from syncsweep_cli.workflows.sets import files_of_outputs, files_of_set, write_outputs


class AnalyzeOptions(RecordingOptions, SeparationOptions, TrackingOptions, WritingOptions):
    inputs = argument("INPUT...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The result folder; with several inputs, a folder of them.",
        required=True,
        repeated=False,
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
        return analyze_many(options, out)

    manifest = read_manifest(options.inputs[0])
    if manifest and manifest.set_of in ("levels", "angles"):
        return analyze_stored_series(options, out, manifest)
    folder, job = options.output, settings.job(options, options.inputs[0])
    lock(options, folder, is_folder=True)
    out.note(*options.unused("on a single input", AnalyzeOptions.jobs))
    settings.warn_of_default_sweep(options, out, [job])
    if each := options.each or job.routing.each:
        return analyze_outputs(options, out, job, each)
    check_overwrite(
        options, [*job.files_in(folder), *[folder / REPORT] * options.report], remakes=True
    )
    result = separate_and_write(deconvolve_job(job), job.separation, folder, job.contents)
    return finish_result(out, result, folder, options.report)


def analyze_outputs(options: AnalyzeOptions, out: Output, job: Job, each: tuple[int, ...]) -> int:
    top = options.output
    files = files_of_outputs(top, each, job.separation, job.contents)
    check_overwrite(options, [*files, *[top / REPORT] * options.report], remakes=True)
    out.note(*options.unused("on outputs that take turns", AnalyzeOptions.pick))
    write_outputs(deconvolve_outputs(job, each), job.separation, top, job.contents)
    return finish_set(out, top, options.report)


def analyze_stored_series(options: AnalyzeOptions, out: Output, manifest: Manifest) -> int:
    # A series draws a chart, for which a single take need not wait.
    from syncsweep_cli.workflows.series import PLOT, analyze_series

    top, source = options.output, open_folder(options.inputs[0])
    jobs = {each: settings.job(options, path) for path, each in source.results.items() if each}
    files = [path for each, job in jobs.items() for path in job.files_in(top / each.folder)]
    files += [*files_of_set(top, manifest.set_of), top / PLOT, *[top / REPORT] * options.report]
    lock(options, top, is_folder=True)
    check_overwrite(options, files, remakes=True)
    analyze_series(source.path, manifest, jobs, top)
    return finish_set(out, top, options.report)


def analyze_many(options: AnalyzeOptions, out: Output) -> int:
    from syncsweep_cli.workflows import batch

    top, inputs = options.output, options.inputs
    force, resume = options.force, options.resume
    lock(options, top, is_folder=True)
    is_resumed = resume and not other_contents(top, "batch") and bool(batch_rows(top))
    named = inputs_of(options, remakes=True)
    require_writable(
        [*files_of_set(top, "batch"), *[top / REPORT] * options.report],
        force or is_resumed,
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
            row = Row(str(source), name, "unreadable", message=str(error))
            task = batch.Task(row, top / name)
        else:
            task = batch.plan_task(
                source, top / name, job, force=force, resume=resume, inputs=named
            )
        tasks.append(task)
    batch.check_stimulus(tasks)
    settings.warn_of_default_sweep(options, out, [task.job for task in tasks if task.job])
    with counter(out.progress, "Analysing", len(tasks)) as advance:
        n_jobs = options.jobs or os.cpu_count() or 1
        rows = batch.run_batch(top, tasks, n_jobs, advance, resume=resume)
    redone = [(task.folder, row.verdict) for task, row in zip(tasks, rows, strict=True) if task.job]
    reports = [folder / REPORT for folder, verdict in redone if verdict != "unreadable"]
    results = [top / row.folder / RESULT for row in rows if row.verdict == "unreadable"]
    warn_of_leftovers(out, [*reports, *results])
    return finish_set(out, top, options.report, rows)
