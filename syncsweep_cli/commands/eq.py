"""`syncsweep eq` fits an equalizer to a curve."""

from pathlib import Path
from typing import Any, get_args

from syncsweep_cli.analysis.curves import levels_of
from syncsweep_cli.analysis.equalizer import Equalizer, Tuning, equalize, tune_system
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.options import CHANNEL, STRICT, WritingOptions
from syncsweep_cli.commands.outcome import exit_code
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import Choice, argument, command, option
from syncsweep_cli.commands.stored import opened, stored_members
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.documents import Document, document, serialize, write_document
from syncsweep_cli.files.equalizer import MINIDSP_BIQUADS, ONE_OUTPUT_ONLY, Program, write_equalizer
from syncsweep_cli.files.imports import open_curve
from syncsweep_cli.files.sets import by_output
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import (
    parse_band,
    parse_file_name,
    parse_level,
    parse_path,
    parse_rate,
    parse_smoothing,
    parse_window,
    whole_number_in,
)
from syncsweep_cli.views.charts.frequency import equalizer_charts, tuning_charts
from syncsweep_cli.views.report import Report, stamp_of
from syncsweep_cli.views.terminal.listings import equalizer_lines, tuning_lines
from syncsweep_cli.views.terminal.screen import Line, counter
from syncsweep_cli.views.terminal.summary import simulated_note, summary_of_takes
from syncsweep_cli.workflows.report import require_report_name, save_report


class EqOptions(WritingOptions):
    curves = argument("CURVE...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The file to write. A JSON file goes beside it.",
        required=True,
        repeated=False,
    )
    format = option(
        "Output",
        "--format",
        "NAME",
        Choice[Program](*get_args(Program)),
        "The program that will run it, where apo is Equalizer APO",
        default="apo",
        general=False,
    )
    plot = option(
        "Output",
        "--plot",
        "FILE",
        parse_file_name,
        "Also draw it, as .png, .svg, .pdf or .html.",
        general=False,
    )
    rate = option(
        "Output",
        "--rate",
        "HZ",
        parse_rate,
        "The sample rate at which the filters will run.",
        default="48000",
        general=False,
    )
    filters = option(
        "Fit", "--filters", "N", whole_number_in(Bound(1, 30)), "The most filters.", default="10"
    )
    band = option(
        "Fit",
        "--band",
        "LOW:HIGH",
        parse_band,
        "Where to correct. [default: where the device plays above its noise]",
        general=False,
    )
    max_boost = option(
        "Fit",
        "--max-boost",
        "DB",
        parse_level,
        "The most that the filters may boost. [default: 3, in broad boosts that leave narrow dips "
        "alone]",
    )
    smooth = option(
        "Fit",
        "--smooth",
        "OCTAVES",
        parse_smoothing,
        "The curve's smoothing, or none.",
        default="1/6",
        general=False,
    )
    target = option("Fit", "--target", "FILE", parse_path, "The curve to aim at. [default: flat]")
    tilt = option(
        "Fit",
        "--tilt",
        "DB",
        parse_level,
        "A slope of the target, per octave. A negative one falls.",
        default="0",
    )
    align = option(
        "Fit", "--align", help="For sets from --each, also set each output's delay and polarity."
    )
    window = option(
        "Fit",
        "--window",
        "LENGTH",
        parse_window,
        "A gate's end after time zero (5ms), direct to end it at the first reflection, or periods "
        "(15cycles). [default: the result's own]",
        general=False,
    )
    channel = CHANNEL
    strict = STRICT


@command(first="output format align band target plot")
def eq(options: EqOptions, out: Output) -> int:
    """Fit peaking and shelving filters that bring a curve to a target.

    A CURVE is a result or another program's curve. Several are seats, and their power mean is
    corrected. Sets from `--each` are tuned as one system, into one file for all outputs.

    \b
    Examples:
      syncsweep eq left right --plot eq.png -o eq.txt
      syncsweep eq system --align --format camilladsp --plot tuned.html -o dsp.yml
      syncsweep eq left --band 30:300 --filters 5 --format pipewire -o room.conf
    """
    path, folders = options.output, opened(out, options.curves)
    outputs = [n for n in by_output(folders) if n]
    if options.format == "minidsp" and options.filters > MINIDSP_BIQUADS:
        raise UsageError(
            f"A miniDSP takes {MINIDSP_BIQUADS} filters, not {options.filters}. Lower --filters."
        )
    if options.flagged(EqOptions.align) and not outputs:
        raise UsageError(
            "--align needs every output on one time zero. Give a set from `measure --each`."
        )
    require_report_name(options.plot)
    files = {n: path.with_stem(f"{path.stem}_output_{n}") for n in outputs}
    whole = [] if outputs and options.format in ONE_OUTPUT_ONLY else [path]
    record = path.with_name(f"{path.name}.json")
    lock_and_check(options, record, *whole, *files.values(), *filter(None, [options.plot]))
    results = stored_members(options, *folders)
    findings = [finding for each in results.values() for finding in each.findings]
    simulated = any(each.origin.simulated for each in results.values())
    body: Document = {"verdict": verdict_of(findings), "simulated": simulated}
    fitted: Equalizer | Tuning
    if outputs:
        seats = [
            {each.output or 0: results[at] for at, each in one.results.items() if each}
            for one in folders
        ]
        with counter(out.progress, "Fitting", len(outputs)) as advance:
            fitted = tune_system(seats, align=options.align, progress=advance, **_aim(options))
        for n, each in fitted.outputs.items():
            write_equalizer(files[n], each, options.format)
        body["outputs"] = [_described(each, n, files[n]) for n, each in fitted.outputs.items()]
        body["crossovers"] = [serialize(each, ("before", "after")) for each in fitted.crossovers]
        body["file"] = path if whole else None
    else:
        fitted = equalize(list(results.values()), **_aim(options))
        body |= _described(fitted, None, path)
    for each_path in whole:
        write_equalizer(each_path, fitted, options.format)
    takes = summary_of_takes({str(source): each for source, each in results.items()})
    summary = takes._replace(
        text=f"This is a prediction, so measure again to see it. {takes.text}",
        answer=tuning_lines(fitted) if isinstance(fitted, Tuning) else equalizer_lines(fitted),
        notes=_left_to_do(options, fitted),
    )
    out.tell(summary)
    out.say(
        Line("Wrote", f"{each}{simulated_note(simulated)}") for each in (*whole, *files.values())
    )
    if options.plot:
        charts = tuning_charts(fitted) if isinstance(fitted, Tuning) else equalizer_charts(fitted)
        save_report(options.plot, Report(path.name, summary, charts, stamp_of(results.values())))
        out.say([Line("Wrote", str(options.plot))])
    write_document(record, content := document("equalizer", body))
    out.emit(content)
    return exit_code(findings, options.strict)


def _aim(options: EqOptions) -> dict[str, Any]:
    """The arguments that one curve and a system have in common."""
    target = (
        levels_of([open_curve(options.target)], None, "a target")[0] if options.target else None
    )
    return {
        "n_filters": options.filters,
        "band_hz": options.band,
        "max_boost_db": options.max_boost,
        "smooth_octaves": options.smooth,
        "target": target,
        "tilt_db": options.tilt,
        "rate_hz": options.rate,
        "channel": options.channel,
    }


def _described(fitted: Equalizer, output: int | None, file: Path) -> Document:
    return {"output": output, "file": file, **serialize(fitted, ("before", "target"))}


def _left_to_do(options: EqOptions, fitted: Equalizer | Tuning) -> list[str]:
    """What the files do not do, in sentences."""
    notes = list(map(with_flags, fitted.notes)) if isinstance(fitted, Tuning) else []
    if options.format == "minidsp":
        notes.append(
            f"The biquads are right only at {options.rate} Hz. A miniDSP 2x4 HD or Flex runs at "
            "96000 Hz: give the processor's own rate as --rate."
        )
    if isinstance(fitted, Tuning) and options.format in ONE_OUTPUT_ONLY:
        notes.append("Load each file on its own output. It holds that output's gain and filters.")
        for n, each in fitted.outputs.items():
            if each.delay_ms or each.invert:
                notes.append(
                    f"By hand, delay output {n} by {each.delay_ms:.2f} "
                    f"ms{' and invert it' * bool(each.invert)}."
                )
    elif isinstance(fitted, Tuning) and fitted.crossovers and not options.align:
        notes.append("The delays and polarities are left as they are. --align sets them too.")
    return notes
