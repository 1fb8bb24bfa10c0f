"""`syncsweep export` writes a result in another program's format."""

import os
from pathlib import Path
from typing import Any

from syncsweep_cli import bounds
from syncsweep_cli.analysis.curves import complex_sum, own_inputs
from syncsweep_cli.commands.options import (
    AVERAGE,
    BITS,
    CHANNEL,
    PHASE,
    SUM,
    WindowOptions,
    WritingOptions,
)
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import Choice, Declared, argument, command, option
from syncsweep_cli.commands.stored import opened, stored_members
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files import exports
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.sets import Folder, by_output
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import parse_file_name, parse_rate, parse_time, whole_number_in
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines

_WAV = "Impulse response (.wav)"


class ExportOptions(WindowOptions, WritingOptions):
    folders = argument("DIR...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The file to write: .frd, .txt, .zma, .wav, .pir, .mat or .npz. For several, a folder.",
        required=True,
        repeated=False,
    )
    format = option(
        "Output",
        "--format",
        "NAME",
        Choice("frd", "txt", "zma", "rew-impulse", "pir", "wav", "mat", "npz"),
        "The format, where the name's ending does not say it",
        general=False,
    )
    order = option(
        "Output",
        "--order",
        "N",
        whole_number_in(bounds.ORDER),
        "The harmonic to write as text or WAV.",
        default="1",
    )
    allow_failed = option("Output", "--allow-failed", help="Export a take that cannot be trusted.")
    length = option(
        _WAV, "--length", "TIME", parse_time, "Its length from the onset. [default: all of it]"
    )
    rate = option(
        _WAV, "--rate", "HZ", parse_rate, "Its sample rate. [default: the result's]", general=False
    )
    normalize = option(_WAV, "--normalize", help="Scale its peak to -1 dBFS.")
    average = AVERAGE
    sum = SUM
    channel = CHANNEL
    phase = PHASE
    bits = BITS


@command(first="output format channel smooth window")
def export(options: ExportOptions, out: Output) -> None:
    """Write a result for another tool: FRD, REW's and ARTA's files, WAV, MAT or NPZ.

    A DIR may also be another program's curve. A set goes into a folder, with a file for each output
    or angle, all on one time zero.

    \b
    Examples:
      syncsweep export speaker --window 7ms -o speaker.frd
      syncsweep export speaker --length 200ms --bits 24 --normalize -o cab.wav
      syncsweep export system --format frd -o crossover
    """
    path = options.output
    if options.average and options.sum:
        raise UsageError("--average and --sum each make one curve of the inputs. Give one.")
    _check_options(options, out)
    targets = _targets(options, opened(out, options.folders))
    lock(options, path, is_folder=path not in targets)
    check_overwrite(options, targets)
    results = [result for each in targets.values() for result in each]
    for result in () if options.allow_failed else results:
        result.require_trusted("To export it all the same, add --allow-failed.")
    wanted = exports.ExportSettings(
        options.channel,
        options.order,
        options.phase,
        options.length,
        options.rate,
        options.bits or "float",
        options.normalize,
        options.format,
    )
    contents = [
        exports.export_mean(target, own, options.channel)
        if options.average
        else exports.export(target, own[0], wanted)
        for target, own in targets.items()
    ]
    findings = [finding for result in results for finding in result.findings]
    out.warn(finding_lines(dict.fromkeys(findings)))
    out.say(Line("Wrote", f"{each}: {text}") for each, text in zip(targets, contents, strict=True))
    body = {"file": path, "content": contents[0], "verdict": verdict_of(findings)}
    out.emit(document("export", body | {"files": list(targets)}))


def _check_options(options: ExportOptions, out: Output) -> None:
    name, kind = options.output.name, options.format or options.output.suffix.lower()[1:]
    wav_only = ExportOptions.length, ExportOptions.rate, ExportOptions.bits, ExportOptions.normalize
    meaningless: list[Declared[Any]] = [] if kind == "wav" else list(wav_only)
    if kind in ("pir", "rew-impulse") or (kind == "wav" and options.phase != "minimum"):
        meaningless.append(ExportOptions.phase)
    for each in filter(options.flagged, meaningless):
        raise UsageError(f"--{each.name} has no meaning for {name}. Leave it out.")
    if options.average and options.format not in (None, "frd", "txt"):
        raise UsageError(f"A mean has no phase, and so cannot be {kind}. Use --format frd.")
    if options.average or kind in ("mat", "npz"):
        reason = f"on {name}, which holds every order as complex numbers"
        reason = "on a mean of H1's power" if options.average else reason
        out.note(*options.unused(reason, ExportOptions.phase, ExportOptions.order))


def _targets(options: ExportOptions, folders: list[Folder]) -> dict[Path, list[Result]]:
    """Each file to write, with the result or the positions that go into it."""
    path, results = options.output, stored_members(options, *folders)
    if options.sum:
        return {path: [complex_sum(list(results.values()), options.channel)]}
    if options.average:
        groups = by_output(folders)
        heard = {
            at: each if options.channel or None in groups else own_inputs(each)
            for at, each in results.items()
        }
        if len(groups) == 1:
            return {path: list(heard.values())}
        named = {f"mean of output {n}": [heard[at] for at in own] for n, own in groups.items()}
    elif len(folders) == 1 and not folders[0].manifest:
        return {path: list(results.values())}
    else:
        named = {}
        for folder in folders:
            for at, member in folder.results.items():
                place = Path(os.path.abspath(at))
                name = (
                    f"{place.parent.name} {member.title}"
                    if member
                    else place.stem
                    if at.is_file()
                    else place.name
                )
                named[name] = [results[at]]
        if len(named) < len(results):
            raise UsageError("Two of the inputs have the same name. Export them one at a time.")
    if options.format is None:
        raise UsageError(
            f"That makes {len(named)} files. Give a folder as -o, and add --format frd; or export "
            f"one result, such as {next(iter(results))}; or add --average or --sum."
        )
    return {path / f"{each}{exports.ENDINGS[options.format]}": own for each, own in named.items()}
