from syncsweep_cli.commands.shared import options
from syncsweep_cli.commands.shared.framework import Call, command, parse_path, paths
from syncsweep_cli.views.terminal.screen import Line


@command(
    paths("model", "MODEL"),
    paths("audio", "AUDIO"),
    options.output("FILE", "The audio file to write, at the input's rate."),
    options.flag("Output", "--keep-tail", "Let the decay ring on past the input's end."),
    options.valued(
        "Output",
        "--compare",
        "FILE",
        parse_path,
        "The device's own output, aligned in time; gives the model's error.",
    ),
    options.BITS,
    *options.GENERAL,
    first="output keep-tail compare",
)
def render(call: Call) -> None:
    """Play an audio file through a model, aligned in time with the input.

    MODEL is a folder from `model`, or sim:NAME for a simulated device itself.

    \b
    Example:
      syncsweep render amp.model clip.wav -o through-amp.wav
    """
    from syncsweep_cli.files.audio import encoding_for
    from syncsweep_cli.files.records import document, plain
    from syncsweep_cli.files.writing import claim
    from syncsweep_cli.views.terminal.summary import finding_lines
    from syncsweep_cli.workflows.playback import render_file

    path = call["output"]
    encoding_for(path, call["bits"])
    claim(
        [path],
        call["force"],
        inputs=filter(None, (call["audio"], call["compare"], *call["model"].glob("*.wav"))),
    )
    done = render_file(
        call["model"],
        call["audio"],
        path,
        bits=call["bits"],
        keep_tail=call["keep_tail"],
        compare=call["compare"],
    )
    call.warn(finding_lines(done.findings))
    lines = [
        Line("Peaks", f"{done.input_peak_dbfs:.1f} dBFS in, {done.output_peak_dbfs:.1f} dBFS out")
    ]
    if done.error_db is not None:
        lines.append(Line("Error", f"{done.error_db:.1f} dB of {call['compare']}"))
    call.say([*lines, Line("Wrote", f"{path} ({done.duration_s:.2f} s)")])
    call.emit(document("render", {"file": path, **plain(done)}))
