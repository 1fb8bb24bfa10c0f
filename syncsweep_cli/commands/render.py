from syncsweep_cli.base.units import parse_path
from syncsweep_cli.commands.shared import options as shared
from syncsweep_cli.commands.shared.declaration import flag, optional, path_argument
from syncsweep_cli.commands.shared.framework import command
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.views.terminal.screen import Line


class RenderOptions(shared.BitsOption, shared.WritingOptions):
    model = path_argument("model", "MODEL")
    audio = path_argument("audio", "AUDIO")
    output = shared.output_option("FILE", "The audio file to write, at the input's rate.")
    keep_tail = flag("Output", "--keep-tail", "Let the decay ring on past the input's end.")
    compare = optional(
        "Output",
        "--compare",
        "FILE",
        parse_path,
        "The device's own output, aligned in time; gives the model's error.",
    )


@command(RenderOptions, first="output keep-tail compare")
def render(options: RenderOptions, out: Output) -> None:
    """Play an audio file through a model, aligned in time with the input.

    MODEL is a folder from `model`, or sim:NAME for a simulated device itself.

    \b
    Example:
      syncsweep render amp.model clip.wav -o through-amp.wav
    """
    from syncsweep_cli.commands.shared import guards
    from syncsweep_cli.files.audio import encoding_for
    from syncsweep_cli.files.records import document, plain
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.playback import render_file

    path = options.output
    encoding_for(path, options.bits)
    guards.claim_files(options, path)
    if not options.model.exists():
        out.note(*options.unused("on a simulated device", RenderOptions.keep_tail))
    done = render_file(
        options.model,
        options.audio,
        path,
        bits=options.bits,
        keep_tail=options.keep_tail,
        compare=options.compare,
    )
    out.warn(finding_lines(done.findings))
    lines = [
        Line("Peaks", f"{done.input_peak_dbfs:.1f} dBFS in, {done.output_peak_dbfs:.1f} dBFS out")
    ]
    if done.error_db is not None:
        lines.append(Line("Error", f"{done.error_db:.1f} dB of {options.compare}"))
    out.say([*lines, Line("Wrote", f"{path} ({done.duration_s:.2f} s)")])
    out.emit(document("render", {"file": path, **plain(done)}))
