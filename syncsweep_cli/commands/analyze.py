import os
from contextlib import closing

from syncsweep_cli.base.bounds import Bound
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, paths
from syncsweep_cli.errors import EXIT_FAILURE, EXIT_UNTRUSTED, FileError
from syncsweep_cli.views.terminal.screen import problem_line, status_line


@command(
    paths("inputs", "INPUT...", many=True),
    options.output("DIR", "The result folder; with several inputs, a folder of them."),
    options.SWEEP_FILE,
    options.CHANNELS,
    options.LOOPBACK,
    options.PICK,
    *options.TIMING,
    *options.SEPARATION,
    options.valued(
        "Batch",
        "-j --jobs",
        "N",
        options.whole(Bound(1, 1024)),
        "Processes to use. [default: one for each core]",
    ),
    options.flag(
        "Batch", "--resume", "Keep the results that an earlier run of this batch finished."
    ),
    options.flag("Batch", "--batch", "Write DIR/<stem>/ and summary.csv even for one input."),
    *options.SWEEP,
    *options.GENERAL,
    first="sweep output channels loopback mic-cal",
)
def analyze(call: Call) -> int:
    """Turn recordings into responses: deconvolve, then separate.

    An INPUT is an audio file, - for standard input, or a folder from `measure`, whose settings
    become the defaults.

    \b
    Examples:
      syncsweep analyze take.wav --sweep sweep.wav -o result
      syncsweep analyze takes/*.wav --sweep sweep.wav -o results
    """
    if len(call["inputs"]) > 1 or call["batch"] or call["resume"]:
        return _many(call)
    from syncsweep_cli.commands.shared import outcome, settings
    from syncsweep_cli.files.folder import result_files
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.workflows.jobs import conclude, deconvolve_job

    folder, job = call["output"], settings.job(call, call["inputs"][0])
    claim(result_files(folder, job.separation.harmonics, job.bins), call["force"], inputs=job.files)
    settings.warn_of_default_sweep(call, [job])
    return outcome.show_result(
        call, conclude(deconvolve_job(job), job.separation, folder, job.bins), folder
    )


def _many(call: Call) -> int:
    from syncsweep_cli.commands.shared import outcome, settings
    from syncsweep_cli.dsp.records.alignment import Alignment
    from syncsweep_cli.files.folder import RESULT
    from syncsweep_cli.files.records import document
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal.progress import counter
    from syncsweep_cli.views.terminal.summary import count
    from syncsweep_cli.workflows import batch

    top, inputs = call["output"], call["inputs"]
    force, resume = call["force"], call["resume"]
    claim([top / batch.SUMMARY], force or resume)
    # A fault in the options, or in a file that they name, is the call's and not each take's.
    settings.alignment(call, Alignment(loopback=1))
    settings.separation(call)
    tasks = []
    for source, name in zip(inputs, batch.folder_names(inputs), strict=True):
        try:
            job = settings.job(call, source)
        except FileError as error:
            row = batch.Row(str(source), name, "unreadable", message=str(error))
            task = batch.Task(row, top / name)
        else:
            task = batch.plan_task(source, top / name, job, force=force, resume=resume)
        tasks.append(task)
    batch.check_stimulus(tasks)
    settings.warn_of_default_sweep(call, [task.job for task in tasks if task.job])
    rows = [task.row for task in tasks]
    try:
        done = batch.run_tasks(tasks, call["jobs"] or os.cpu_count() or 1)
        with counter(call.progress, "Analysing", len(tasks)) as advance, closing(done):
            for index, row in done:
                rows[index] = row
                advance()
    finally:
        batch.write_summary(top, rows)
    call.warn(
        problem_line("warning" if row.verdict == "warn" else "error", f"{row.input}: {row.message}")
        for row in rows
        if row.message
    )
    redone = [(task.folder, row.verdict) for task, row in zip(tasks, rows, strict=True) if task.job]
    outcome.warn_of_leftovers(
        call,
        [folder for folder, verdict in redone if verdict != "unreadable"],
        [top / row.folder / RESULT for row in rows if row.verdict == "unreadable"],
    )
    verdicts = [row.verdict for row in rows]
    present = [each for each in ("pass", "warn", "fail", "unreadable") if each in verdicts]
    tally = ", ".join(f"{verdicts.count(each)} {each}" for each in present)
    status = "fail" if present[-1] == "unreadable" else present[-1]
    call.say(
        [status_line(status, f"{count(len(rows), 'take')}: {tally}. See {top / batch.SUMMARY}")]
    )
    call.emit(document("batch", {"verdict": status, "takes": rows}))
    return EXIT_FAILURE if "unreadable" in verdicts else EXIT_UNTRUSTED if "fail" in verdicts else 0
