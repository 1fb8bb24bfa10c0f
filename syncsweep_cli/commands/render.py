"""What `syncsweep render` does."""

from syncsweep_cli.commands.declared.render_options import RenderOptions
from syncsweep_cli.commands.shared import guards
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.files.audio import encoding_for
from syncsweep_cli.files.documents import document, plain
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.playback import render_file


def render(options: RenderOptions, out: Output) -> None:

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
