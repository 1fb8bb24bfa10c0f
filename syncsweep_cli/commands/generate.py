"""`syncsweep generate` writes a sweep to play with something else."""

from syncsweep_cli.commands import settings
from syncsweep_cli.commands.live import confirm_sweep
from syncsweep_cli.commands.options import BITS, EACH, LOOPBACK, PLAY, SweepOptions, WritingOptions
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import command, option
from syncsweep_cli.files.audio import encoding_for
from syncsweep_cli.files.recording import sidecar, write_stimulus
from syncsweep_cli.units import parse_file_name
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import count, sweep_line

DEFAULT_RATE_HZ = 48000


class GenerateOptions(SweepOptions, WritingOptions):
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The audio file to write; its JSON goes beside it.",
        required=True,
        repeated=False,
    )
    play = PLAY
    each = EACH
    loopback = LOOPBACK
    bits = BITS


@command(first="output f1 f2 duration level")
def generate(options: GenerateOptions, out: Output) -> None:
    """Write a sweep to play with something else, and a JSON file that describes it.

    The file has as many channels as the highest output that is named.

    \b
    Examples:
      syncsweep generate -o sweep.wav
      syncsweep generate --duration 10 --play 1,2 --bits 24 -o stereo.wav
    """

    path, request = options.output, settings.sweep_request(options, options.play, options.loopback)
    sweep, n_outputs = request.design(DEFAULT_RATE_HZ), max(request.routing.outputs)
    n_frames = request.routing.n_frames(sweep)
    encoding_for(path, options.bits)
    confirm_sweep(options, out, sweep, options.duration, plays=False)
    lock_and_check(options, path, sidecar(path), n_bytes=2 * n_frames * n_outputs)
    out.emit(write_stimulus(path, sweep, request.routing, options.bits))
    size = f"{n_frames / sweep.rate_hz:.2f} s, {count(n_outputs, 'channel')}"
    out.say([sweep_line(sweep), Line("Wrote", f"{path} ({size}) and {sidecar(path)}")])
