"""`syncsweep eq` fits an equalizer to a curve."""

from pathlib import Path

from syncsweep_cli.analysis.curves import levels_of
from syncsweep_cli.analysis.equalizer import Equalizer, equalize
from syncsweep_cli.bounds import Bound
from syncsweep_cli.commands.options import CHANNEL, STRICT, WritingOptions
from syncsweep_cli.commands.outcome import exit_code, warn_of_findings
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import Choice, argument, command, option
from syncsweep_cli.commands.stored import opened, stored_members
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.documents import document, serialize, write_document
from syncsweep_cli.files.equalizer import MINIDSP_BIQUADS, write_equalizer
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
from syncsweep_cli.views.charts.frequency import equalizer_charts
from syncsweep_cli.views.report import Report, Verdict
from syncsweep_cli.views.terminal.listings import equalizer_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import simulated_note
from syncsweep_cli.workflows.report import require_report_name, write_report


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
        Choice("apo", "camilladsp", "pipewire", "minidsp", "sox", "ffmpeg"),
        "The program that will run it; by default Equalizer APO",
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
        "Where to correct. [default: where the loudspeaker plays, and the noise allows]",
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


@command(first="output format band filters target plot")
def eq(options: EqOptions, out: Output) -> int:
    """Fit peaking and shelving filters that bring a curve to a target.

    A CURVE is a result or another program's curve. Several are seats, and their power mean is
    corrected. Sets from `--each` get a file for each output.

    \b
    Examples:
      syncsweep eq left right --plot eq.png -o eq.txt
      syncsweep eq left --band 30:300 --filters 5 --format pipewire -o room.conf
    """
    folders = opened(out, options.curves)
    path, groups = options.output, by_output(folders)
    if options.format == "minidsp" and options.filters > MINIDSP_BIQUADS:
        raise UsageError(
            f"A miniDSP takes {MINIDSP_BIQUADS} filters, not {options.filters}. Lower --filters."
        )
    require_report_name(options.plot)
    files = {n: path.with_stem(f"{path.stem}_output_{n}") if n else path for n in groups}
    record = path.with_name(f"{path.name}.json")
    lock_and_check(options, record, *files.values(), *filter(None, [options.plot]))
    results = stored_members(options, *folders)
    target = (
        levels_of([open_curve(options.target)], None, "a target")[0] if options.target else None
    )
    fitted = {
        output: equalize(
            [results[each] for each in own],
            n_filters=options.filters,
            band_hz=options.band,
            max_boost_db=options.max_boost,
            smooth_octaves=options.smooth,
            target=target,
            tilt_db=options.tilt,
            rate_hz=options.rate,
            channel=options.channel,
        )
        for output, own in groups.items()
    }
    simulated = any(each.origin.simulated for each in results.values())
    for source, result in results.items():
        warn_of_findings(out, str(source), result)
    for output, each in fitted.items():
        write_equalizer(files[output], each, options.format)
        wrote = Line("Wrote", f"{files[output]}{simulated_note(simulated)}")
        out.say([*[Line("Output", str(output))] * bool(output), *equalizer_lines(each), wrote])
    if options.plot:
        _draw(options.plot, path.name, fitted)
        out.say([Line("Wrote", str(options.plot))])
    findings = [finding for each in results.values() for finding in each.findings]
    described = [
        {"output": n, "file": files[n], **serialize(each, ("before", "target"))}
        for n, each in fitted.items()
    ]
    body = described[0] if None in fitted else {"outputs": described}
    content = document(
        "equalizer", {"verdict": verdict_of(findings), "simulated": simulated} | body
    )
    write_document(record, content)
    out.emit(content)
    return exit_code(findings, options.strict)


def _draw(path: Path, title: str, fitted: dict[int | None, Equalizer]) -> None:
    charts = [
        chart
        for n, each in fitted.items()
        for chart in equalizer_charts(each, f"Output {n}" * bool(n))
    ]
    write_report(
        path,
        Report(title, Verdict("", "This is a prediction. Measure again to see it."), (), charts),
    )
