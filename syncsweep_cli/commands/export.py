from syncsweep_cli.base import bounds, units
from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import FLAG, Call, command, paths
from syncsweep_cli.errors import UsageError
from syncsweep_cli.views.terminal.screen import Line


@command(
    paths("folder", "DIR"),
    options.output("FILE", "The file to write: .frd, .txt, .wav, .mat or .npz."),
    options.CHANNEL,
    options.valued(
        "Output",
        "--order",
        "N",
        options.whole(bounds.ORDER),
        "The harmonic to write as text or WAV.",
        default="1",
    ),
    options.PHASE,
    options.flag("Output", "--allow-failed", "Export a take that cannot be trusted."),
    options.valued(
        "Impulse response (.wav)",
        "--length",
        "TIME",
        units.parse_time,
        "Its length from the onset. [default: all of it]",
    ),
    options.valued(
        "Impulse response (.wav)",
        "--rate",
        "HZ",
        units.parse_rate,
        "Its sample rate. [default: the result's]",
    ),
    options.BITS,
    options.flag("Impulse response (.wav)", "--normalize", "Scale its peak to -1 dBFS."),
    *options.READING,
    *options.GENERAL,
    first="output channel smooth window",
)
def export(call: Call) -> None:
    """Write a result for another tool: FRD, text for REW, a convolver's WAV, MAT or NPZ.

    \b
    Examples:
      syncsweep export speaker --window 7ms -o speaker.frd
      syncsweep export speaker --length 200ms --bits 24 --normalize -o cab.wav
    """
    from syncsweep_cli.commands.shared import settings
    from syncsweep_cli.files import exports
    from syncsweep_cli.files.records import document
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal.summary import finding_lines

    path, folder = call["output"], call["folder"]
    for_wav = path.suffix.lower() == ".wav"
    for name in ("phase",) if for_wav else ("length", "rate", "bits", "normalize"):
        if call.rank(name) == FLAG:
            raise UsageError(f"--{name} has no meaning for {path.name}. Leave it out.")
    result = settings.result(call, folder)
    claim(
        [path],
        call["force"],
        inputs=[
            *folder.glob("ir*.wav"),
            *(folder / f"{name}.wav" for name in ("recording", "sweep", "deconvolved")),
        ],
    )
    if not call["allow_failed"]:
        result.require_trusted("To export it all the same, add --allow-failed.")
    wanted = exports.ExportSettings(
        call["channel"],
        call["order"],
        call["phase"],
        call["length"],
        call["rate"],
        call["bits"] or "float",
        call["normalize"],
    )
    content = exports.export(path, result, wanted)
    call.warn(finding_lines(result.findings))
    call.say([Line("Wrote", f"{path}: {content}")])
    call.emit(document("export", {"file": path, "content": content, "verdict": result.verdict}))
