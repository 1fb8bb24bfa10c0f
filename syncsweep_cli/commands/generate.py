"""What `syncsweep generate` does."""

from syncsweep_cli.commands.declared.generate_options import GenerateOptions
from syncsweep_cli.commands.shared import guards, settings
from syncsweep_cli.commands.shared.output import Output
from syncsweep_cli.files.audio import encoding_for
from syncsweep_cli.files.recording import sidecar, write_stimulus
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import count, sweep_line

DEFAULT_RATE_HZ = 48000


def generate(options: GenerateOptions, out: Output) -> None:

    path, request = options.output, settings.sweep_request(options, options.play, options.loopback)
    sweep, n_outputs = request.design(DEFAULT_RATE_HZ), max(request.routing.outputs)
    n_frames = request.routing.n_frames(sweep)
    encoding_for(path, options.bits)
    guards.confirm_sweep(options, out, sweep, options.duration, plays=False)
    guards.claim_files(options, path, sidecar(path), n_bytes=2 * n_frames * n_outputs)
    out.emit(write_stimulus(path, sweep, request.routing, options.bits))
    size = f"{n_frames / sweep.rate_hz:.2f} s, {count(n_outputs, 'channel')}"
    out.say([sweep_line(sweep), Line("Wrote", f"{path} ({size}) and {sidecar(path)}")])
