"""`syncsweep render` plays an audio file through a model."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from syncsweep_cli.analysis.hammerstein import at_rate, render_blocks
from syncsweep_cli.commands.options import BITS, WritingOptions
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import lock_and_check
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.devices import sim_models
from syncsweep_cli.devices.sim_models import LOUDSPEAKERS
from syncsweep_cli.devices.simulator import model_named
from syncsweep_cli.dsp.numerics.arrays import TINY, Array, Band, decibels, peak_of, phasor, power
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.numerics.peaks import delay_between
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.audio import Reader, encoding_for, open_audio, write_blocks
from syncsweep_cli.files.documents import document, serialize
from syncsweep_cli.files.model import read_model
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz, parse_file_name, parse_path
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines
from syncsweep_cli.workflows.plan import is_simulator

# An input this little over the measured level is the same level, rounded.
SAME_LEVEL_DB = 0.05
# Losing this much of the input lowers the output by half a decibel.
MAX_OUTSIDE = 0.1
# The file to compare with is aligned over this many frames. A shift of under one sample counts
# only if it takes this share of the error away, since a model's own error can look like one.
ALIGNED_FRAMES, MIN_GAIN = 2**21, 0.5


class RenderOptions(WritingOptions):
    model = argument("MODEL")
    audio = argument("AUDIO")
    output = option(
        "Output",
        "-o --output",
        "FILE",
        parse_file_name,
        "The audio file to write, at the input's rate.",
        required=True,
        repeated=False,
    )
    keep_tail = option("Output", "--keep-tail", help="Let the decay ring on past the input's end.")
    compare = option(
        "Output",
        "--compare",
        "FILE",
        parse_path,
        "The device's own output, which gives the model's error. It may be early or late.",
    )
    bits = BITS


@dataclass(frozen=True)
class Rendering:
    """`error_db` is the difference from the file to compare with, relative to that file.

    If that file had to be moved, it was `late_samples` late, and its start alone was compared.
    """

    duration_s: float
    input_peak_dbfs: float
    output_peak_dbfs: float
    error_db: float | None
    findings: tuple[Finding, ...]
    late_samples: float | None = None


class _Meter:
    """Passes blocks on, and notes their length, their peak, and their distance from a file."""

    def __init__(self, reference: Reader | None = None) -> None:
        self.n_frames, self.peak, self.miss, self.wanted = 0, 0.0, 0.0, 0.0
        self._reference = reference
        self._starts: list[tuple[Array, Array]] = []

    def watch(self, blocks: Iterable[Array]) -> Iterator[Array]:
        for block in blocks:
            self.n_frames, self.peak = self.n_frames + len(block), max(self.peak, peak_of(block))
            if self._reference:
                wanted = self._reference.read(len(block)).astype(float)
                self.miss += float(((block[: len(wanted)] - wanted) ** 2).sum())
                self.wanted += float((wanted**2).sum())
                if (room := ALIGNED_FRAMES - self.n_frames + len(block)) > 0:
                    self._starts.append((block[:room], wanted[:room]))
            yield block

    def error(self) -> tuple[float, float | None]:
        """The difference's share of the file's power, and by how much the file had to be moved."""
        as_it_lies = self.miss / (self.wanted + TINY)
        made, wanted = (np.concatenate(each) for each in zip(*self._starts, strict=True))
        loudest = power(wanted).sum(axis=0).argmax()
        lag = delay_between(made[:, loudest].astype(float), wanted[:, loudest])[0]
        size = fast_size(len(made) + len(wanted))
        moved = np.fft.irfft(np.fft.rfft(made.T, size) * phasor(-lag * bins_hz(size, 1)), size).T
        both = slice(max(round(lag), 0), min(len(wanted), len(made) + round(lag)))
        aligned = float(
            power(moved[both] - wanted[both]).sum() / (power(wanted[both]).sum() + TINY)
        )
        is_better = aligned < as_it_lies * (1 if abs(lag) > 1 else MIN_GAIN)
        return (aligned, round(lag, 2)) if is_better and round(lag, 2) else (as_it_lies, None)


class _BandMeter:
    """Passes blocks on, and sums their energy inside a band and in all."""

    def __init__(self, band_hz: Band, rate_hz: int) -> None:
        self.inside = self.total = 0.0
        self._band_hz, self._rate_hz = band_hz, rate_hz

    def watch(self, blocks: Iterable[Array]) -> Iterator[Array]:
        for block in blocks:
            size = fast_size(len(block))
            energy = power(np.fft.rfft(block.T * np.hanning(len(block)), size)).sum(axis=0) / size
            low, high = np.searchsorted(bins_hz(size, self._rate_hz), self._band_hz)
            self.inside += float(energy[low:high].sum())
            self.total += float(energy.sum())
            yield block

    def findings(self) -> list[Finding]:
        outside = 1 - (self.inside + TINY) / (self.total + TINY)
        message = (
            f"{outside:.0%} of the input's energy lies outside the model's band of "
            f"{' to '.join(map(hertz, self._band_hz))}, and is lost. Measure with a wider sweep."
        )
        return [finding("outside_band", message)] if outside > MAX_OUTSIDE else []


def _simulated(name: str, clips: Iterable[Array], rate_hz: int) -> Iterator[Array]:
    """Whole clips through a simulated device, one channel at a time.

    Each channel of a system goes to its own loudspeaker, and all then hold what the microphone
    hears.
    """
    name, device = model_named(name)
    ways: dict[int, sim_models.Model] = {}
    if name in ("sim:system", "sim:active"):
        ways = {1: device, **LOUDSPEAKERS[name]}
    for clip in clips:
        heard = np.column_stack(
            [ways.get(n, device)(x.astype(float), rate_hz)[0] for n, x in enumerate(clip.T, 1)]
        )
        yield np.broadcast_to(heard.sum(axis=1, keepdims=True), heard.shape) if ways else heard


def render_file(
    model_path: Path,
    source: Path,
    target: Path,
    *,
    bits: str | None = None,
    keep_tail: bool = False,
    compare: Path | None = None,
) -> Rendering:
    """`model_path` may be `sim:NAME`, which holds the whole file in memory."""
    simulated = is_simulator(str(model_path)) and not model_path.exists()
    model = None if simulated else read_model(model_path)
    with ExitStack() as stack:
        audio = stack.enter_context(open_audio(source))
        reference = stack.enter_context(open_audio(compare)) if compare else None
        layout = (audio.rate_hz, audio.n_channels)
        if reference and (reference.rate_hz, reference.n_channels) != layout:
            raise UsageError(
                f"{compare} must have the input's {audio.rate_hz} Hz and {audio.n_channels} "
                "channel(s). Convert it."
            )
        going_in, coming_out = _Meter(), _Meter(reference)
        swept_hz = (model.swept_hz or model.bands_hz[0]) if model else None
        band = _BandMeter(swept_hz or (0, audio.rate_hz), audio.rate_hz)
        if model:
            watched = band.watch(going_in.watch(audio.blocks()))
            blocks = render_blocks(at_rate(model, audio.rate_hz), watched, keep_tail=keep_tail)
        else:
            blocks = _simulated(
                str(model_path), going_in.watch([audio.everything()]), audio.rate_hz
            )
        write_blocks(target, coming_out.watch(blocks), audio.rate_hz, audio.n_channels, bits)
    in_db, out_db = (round(float(decibels(meter.peak)), 2) for meter in (going_in, coming_out))
    findings = [*(model.findings if model else ()), *band.findings()]
    if model and in_db > model.level_dbfs + SAME_LEVEL_DB:
        message = (
            f"The input peaks at {in_db:.1f} dBFS, and the model was measured at "
            f"{model.level_dbfs:g}. Above that level the model is unreliable. Lower the input "
            f"by {in_db - model.level_dbfs:.1f} dB, or measure louder."
        )
        findings.append(finding("too_loud", message))
    if out_db > 0:
        is_float = encoding_for(target, bits)[1] == "FLOAT"
        fate = "a player will clip it" if is_float else "it was clipped"
        message = f"The output peaks at {out_db:+.1f} dBFS, so {fate}. Lower the input."
        findings.append(finding("over_full_scale", message))
    missed, late = coming_out.error() if compare else (0, None)
    error_db = round(10 * float(np.log10(missed + TINY)), 2) if compare else None
    return Rendering(
        coming_out.n_frames / audio.rate_hz, in_db, out_db, error_db, tuple(findings), late
    )


@command(first="output keep-tail compare")
def render(options: RenderOptions, out: Output) -> None:
    """Play an audio file through a model, aligned in time with the input.

    MODEL is a folder from `model`, or sim:NAME for a simulated device itself.

    \b
    Example:
      syncsweep render amp.model clip.wav -o through-amp.wav
    """

    path = options.output
    encoding_for(path, options.bits)
    lock_and_check(options, path)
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
        late = done.late_samples
        moved = (
            f", which is {abs(late):g} samples {'late' if late > 0 else 'early'}" if late else ""
        )
        lines.append(Line("Error", f"{done.error_db:.1f} dB of {options.compare}{moved}"))
    out.say([*lines, Line("Wrote", f"{path} ({done.duration_s:.2f} s)")])
    out.emit(document("render", {"file": path, **serialize(done)}))
