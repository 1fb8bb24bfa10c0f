from syncsweep_cli.base import bounds, units
from syncsweep_cli.base.units import whole_number_in
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import (
    flag,
    optional,
    path_arguments,
    valued,
)
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line

_WAV = "Impulse response (.wav)"


class ExportOptions(
    shared.AverageOption,
    shared.ChannelOption,
    shared.PhaseOption,
    shared.BitsOption,
    shared.WindowOptions,
    shared.WritingOptions,
):
    folders = path_arguments("folders", "DIR...")
    output = shared.output_option("FILE", "The file to write: .frd, .txt, .wav, .mat or .npz.")
    order = valued(
        "Output",
        "--order",
        "N",
        whole_number_in(bounds.ORDER),
        "The harmonic to write as text or WAV.",
        default="1",
    )
    allow_failed = flag("Output", "--allow-failed", "Export a take that cannot be trusted.")
    length = optional(
        _WAV,
        "--length",
        "TIME",
        units.parse_time,
        "Its length from the onset. [default: all of it]",
    )
    rate = optional(
        _WAV,
        "--rate",
        "HZ",
        units.parse_rate,
        "Its sample rate. [default: the result's]",
        general=False,
    )
    normalize = flag(_WAV, "--normalize", "Scale its peak to -1 dBFS.")


@command(ExportOptions, first="output channel smooth window")
def export(options: ExportOptions, out: Output) -> None:
    """Write a result for another tool: FRD, text for REW, a convolver's WAV, MAT or NPZ.

    \b
    Examples:
      syncsweep export speaker --window 7ms -o speaker.frd
      syncsweep export speaker --length 200ms --bits 24 --normalize -o cab.wav
    """
    from syncsweep_cli.base.findings import verdict_of
    from syncsweep_cli.commands.shared import guards, settings
    from syncsweep_cli.files import exports
    from syncsweep_cli.files.records import document
    from syncsweep_cli.views.terminal.summary import finding_lines

    path = options.output
    if len(options.folders) > 1 and not options.average:
        raise UsageError(
            f"{len(options.folders)} folders are given for one file. Give one, or add --average."
        )
    for_wav = path.suffix.lower() == ".wav"
    wav_only = (
        ExportOptions.length,
        ExportOptions.rate,
        ExportOptions.bits,
        ExportOptions.normalize,
    )
    for option in (ExportOptions.phase,) if for_wav else wav_only:
        if options.flagged(option):
            raise UsageError(f"--{option.name} has no meaning for {path.name}. Leave it out.")
    results = [settings.result(options, folder) for folder in options.folders]
    if options.average:
        out.note(
            *options.unused("on a mean of H1's power", ExportOptions.phase, ExportOptions.order)
        )
    if path.suffix.lower() in (".mat", ".npz"):
        reason = f"on {path.name}, which holds every order as complex numbers"
        out.note(*options.unused(reason, ExportOptions.phase, ExportOptions.order))
    guards.claim_files(options, path)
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
    )
    content = (
        exports.export_mean(path, results, options.channel)
        if options.average
        else exports.export(path, results[0], wanted)
    )
    findings = [finding for result in results for finding in result.findings]
    out.warn(finding_lines(findings))
    out.say([Line("Wrote", f"{path}: {content}")])
    out.emit(
        document("export", {"file": path, "content": content, "verdict": verdict_of(findings)})
    )
