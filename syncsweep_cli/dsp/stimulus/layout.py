"""What is played: the sweep among its silences, markers and cross-check, and on which outputs."""

import math
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate, validated
from syncsweep_cli.dsp.deconvolve import Inverse, design_division, design_inverse
from syncsweep_cli.dsp.generate import SweptSine, swept_sine, synchronized_l_s
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.separate import advance_s
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding

# Under a third of an octave, the orders lie many sweep lengths apart and nothing is gained.
MIN_SPAN = 1.25
# With less duration times bandwidth than this, a sweep is all edges.
MIN_TIME_BANDWIDTH = 60
# A marker is an exponential chirp over the top of the band, long enough to carry energy.
# It is at most a quarter as long as the sweep, for which it must never be taken.
MARKER_S = 0.25
MARKER_PERIODS = 60
MARKER_SPAN = 200
MIN_MARKER_GAP_S, MIN_GAP_S = 0.5, 0.1
# The cross-check lasts this long, but is from 4 to 20 times as fast as the main sweep. Under this
# frequency it would hold too few periods, so it starts there if that leaves it three octaves.
CHECK_S, CHECK_SPEEDS, CHECK_FROM_HZ, CHECK_SPAN = 1.0, (4, 20), 20.0, 8


@dataclass(frozen=True)
class Sweep(SweptSine):
    """An exponential sweep, x(t) = A sin(2 pi f1 L exp(t / L) + phi0), and its place in a file.

    With phi0 = 0 this is the synchronized sweep, equation (47) of Novak et al. (2015). Make one
    with `design_sweep`.

    Attributes:
        f1_hz: The start frequency.
        f2_hz: The end frequency.
        l_s: L, the time in which the frequency rises by a factor of e.
        rate_hz: The sample rate.
        level_dbfs: The peak level A. A full-scale sine is 0.
        n_samples: The length of one sweep.
        fade_in_samples: The length of the raised-cosine fade at its start.
        fade_out_samples: The length of the raised-cosine fade at its end.
        start_sample: Where the first sweep starts in the stimulus.
        tail_samples: The silence after each repeat.
        repeats: How many times the sweep is played.
        markers: Whether a timing chirp comes before and after the sweeps.
        phase_rad: The start phase phi0.
        kind: "synchronized" for a sweep made here, and "exponential" for one found in a file.
            "other" is any other signal: f1 to f2 is then its band, and `l_s` only a time scale.
        envelope_db: For a sweep whose level ramps, the level relative to `level_dbfs` at evenly
            spaced times from its start to its end.
        cross_check: Whether a short, fast sweep of the same level comes first. It gives a second
            reading of H1, which shows whether anything changed during the take.
    """

    start_sample: int = 0
    tail_samples: int = 0
    repeats: int = 1
    markers: bool = False
    phase_rad: float = 0.0
    kind: Literal["synchronized", "exponential", "other"] = "synchronized"
    envelope_db: tuple[float, ...] = ()
    cross_check: bool = False

    def __post_init__(self) -> None:
        validate(self)
        bounds.RATE.check("`rate_hz`", self.rate_hz)
        bounds.REPEATS.check("`repeats`", self.repeats)
        counts = (self.fade_in_samples, self.fade_out_samples, self.start_sample, self.tail_samples)
        if not (0 < self.f1_hz < self.f2_hz and 0 < self.l_s < 1e5 and self.level_dbfs < 200):
            raise UsageError("A sweep needs 0 < f1 < f2, a positive L and a level in dBFS.")
        if not 0 < self.n_samples <= bounds.MAX_SWEEP_SAMPLES or min(counts) < 0:
            raise UsageError(
                f"A sweep of {self.n_samples:,} samples is outside the limit of "
                f"{bounds.MAX_SWEEP_SAMPLES:,}. Lower `duration_s` or `rate_hz`."
            )
        if self.fade_in_samples + self.fade_out_samples > self.n_samples:
            raise UsageError(
                f"The fades last {sum(counts[:2]) / self.rate_hz:.3g} s, and the sweep only "
                f"{self.duration_s:.3g} s. Shorten `fade_in_s` or `fade_out_s`."
            )
        bounds.check_size("The stimulus", self.n_frames, 1, "Lower `repeats` or `duration_s`.")

    @property
    def period_samples(self) -> int:
        """From the start of one repeat to the start of the next."""
        return self.n_samples + self.tail_samples

    @property
    def marker_samples(self) -> int:
        wanted = round(self.rate_hz * max(MARKER_S, MARKER_PERIODS / self.f2_hz))
        return min(wanted, self.n_samples // 4)

    @property
    def marker_room(self) -> int:
        """The samples that each marker adds: itself, and silence for its decay."""
        gap = max(self.tail_samples, round(MIN_MARKER_GAP_S * self.rate_hz))
        return self.marker_samples + gap if self.markers else 0

    @property
    def check_samples(self) -> int:
        slowest, fastest = (self.n_samples // speed for speed in CHECK_SPEEDS)
        return max(min(round(CHECK_S * self.rate_hz), slowest), fastest)

    @property
    def check_room(self) -> int:
        """The samples that the cross-check adds: itself, and a pause as long as the tail."""
        return self.check_samples + self.tail_samples if self.cross_check else 0

    @property
    def n_frames(self) -> int:
        """The length of the whole stimulus."""
        return self.start_sample + self.repeats * self.period_samples + self.marker_room

    @property
    def lead_samples(self) -> int:
        """The silence before anything is played."""
        return self.start_sample - self.marker_room - self.check_room

    def with_extras(self, *, markers: bool, cross_check: bool) -> "Sweep":
        """The same sweep after the same silence, with or without markers and a cross-check."""
        if (self.repeats > 1 or markers or cross_check) and not self.has_pause:
            raise UsageError(
                f"`tail_s` {self.tail_samples / self.rate_hz:g} s is too short to keep `repeats`, "
                f"`markers` or a `cross_check` apart. Use {MIN_GAP_S:g} s or more."
            )
        changed = replace(self, markers=markers, cross_check=cross_check)
        return replace(
            changed, start_sample=self.start_sample + self.lead_samples - changed.lead_samples
        )

    @property
    def has_pause(self) -> bool:
        """Whether the tail is long enough to keep two sounds apart."""
        return self.tail_samples >= round(MIN_GAP_S * self.rate_hz)

    @property
    def start_phase_rad(self) -> float:
        return self.phase_rad

    def drive_db(self, frequency_hz: Array) -> Array:
        """The level at which each frequency is played, relative to `level_dbfs`."""
        if not self.envelope_db:
            return super().drive_db(frequency_hz)
        points_s = np.linspace(0, self.duration_s, len(self.envelope_db))
        time_s = self.l_s * np.log(frequency_hz / self.f1_hz)
        return np.asarray(np.interp(time_s, points_s, self.envelope_db))

    def samples(self, step: int = 1) -> Array:
        """One sweep with its fades, or every `step`-th sample of it. Shape (frames,)."""
        x = super().samples(step)
        if self.envelope_db:
            time_s = np.arange(0, self.n_samples, step) / self.rate_hz
            x *= 10 ** (self.drive_db(self.f1_hz * np.exp(time_s / self.l_s)) / 20)
        return x

    def advance_s(self, order: int) -> float:
        """How far an order's impulse response lies ahead of the linear one: L ln(n), eq. (52)."""
        return advance_s(self, order)

    def short_sweep(self, start_sample: int) -> "Sweep":
        """The cross-check's sweep. Only H1 is read from it, so it is not synchronized."""
        low_hz = max(self.f1_hz, min(CHECK_FROM_HZ, self.f2_hz / CHECK_SPAN))
        length = self.check_samples
        l_s = length / self.rate_hz / math.log(self.f2_hz / low_hz)
        # A fade keeps its length in dwell times, which go as the root of L / f.
        scale = math.sqrt(l_s / self.l_s)
        fade_in = self.fade_in_samples * scale * math.sqrt(self.f1_hz / low_hz)
        return Sweep(
            low_hz,
            self.f2_hz,
            l_s,
            self.rate_hz,
            self.level_dbfs,
            length,
            min(round(fade_in), length // 4),
            min(round(self.fade_out_samples * scale), length // 4),
            start_sample,
            self.tail_samples,
            phase_rad=-2 * math.pi * low_hz * l_s,
            kind="exponential",
        )

    def marker(self) -> Array:
        """The timing chirp: inside f1..f2, and at the sweep's level. Shape (frames,)."""
        low_hz, length = max(self.f1_hz, self.f2_hz / MARKER_SPAN), self.marker_samples
        l_s = length / self.rate_hz / math.log(self.f2_hz / low_hz)
        fades: dict[str, Any] = {"fade_in_samples": length // 4, "fade_out_samples": length // 8}
        return replace(self, f1_hz=low_hz, l_s=l_s, n_samples=length, **fades).samples()


@validated
def design_sweep(
    f1_hz: float = 20,
    f2_hz: float = 20000,
    duration_s: float = 5,
    *,
    rate_hz: int = 48000,
    level_dbfs: float = -20,
    fade_in_s: float | None = None,
    fade_out_s: float | None = None,
    lead_s: float = 0.5,
    tail_s: float = 1,
    exact_duration: bool = False,
    repeats: int = 1,
    markers: bool = False,
    cross_check: bool = False,
) -> Sweep:
    """Design a synchronized sweep.

    The sweep is x(t) = A sin(2 pi f1 L exp(t / L)) with L = round(f1 T / ln(f2 / f1)) / f1:
    equations (47) and (48) of Novak et al. (2015).

    Args:
        f1_hz: The start frequency.
        f2_hz: The end frequency, at most half the sample rate.
        duration_s: The approximate length T. Rounding L makes the sweep start at a zero crossing.
        rate_hz: The sample rate.
        level_dbfs: The peak level. A full-scale sine is 0.
        fade_in_s: The raised-cosine fade at the start. The default is short enough that H1 is
            still measured at f1.
        fade_out_s: The same at the end, for f2.
        lead_s: The silence before the sweep.
        tail_s: The silence after each sweep, for the decay.
        exact_duration: Whether to leave L unrounded.
        repeats: How many sweeps to play and average.
        markers: Whether to add a chirp before and after, which measures clock drift.
        cross_check: Whether a short, fast sweep comes first, as a second reading of H1.

    Returns:
        The sweep's description. `stimulus_frames` makes its samples.

    Example:
        >>> design_sweep(5, 500, 10, rate_hz=50000).l_s
        2.2
    """
    bounds.RATE.check("`rate_hz`", rate_hz)
    _check_band(f1_hz, f2_hz, rate_hz)
    bounds.DURATION.check("`duration_s`", duration_s)
    bounds.LEVEL.check("`level_dbfs`", level_dbfs)
    times = {
        "`lead_s`": lead_s,
        "`tail_s`": tail_s,
        "`fade_in_s`": fade_in_s,
        "`fade_out_s`": fade_out_s,
    }
    for name, time_s in times.items():
        bounds.SILENCE.check(name, time_s or 0)
    span = math.log(f2_hz / f1_hz)
    l_s = duration_s / span if exact_duration else synchronized_l_s(f1_hz, f2_hz, duration_s)
    if l_s * span * (f2_hz - f1_hz) < MIN_TIME_BANDWIDTH:
        raise UsageError(
            f"`duration_s` {duration_s:g} s is too short to resolve {f1_hz:g} to {f2_hz:g} Hz. "
            f"Use {1.5 * MIN_TIME_BANDWIDTH / (f2_hz - f1_hz):.2g} s or more, or a wider band."
        )
    sine = swept_sine(f1_hz, f2_hz, l_s, rate_hz, level_dbfs, fade_in_s, fade_out_s)
    sweep = Sweep(
        **asdict(sine),
        tail_samples=round(tail_s * rate_hz),
        repeats=repeats,
        start_sample=round(lead_s * rate_hz),
    )
    return sweep.with_extras(markers=markers, cross_check=cross_check)


def _check_band(f1_hz: float, f2_hz: float, rate_hz: int) -> None:
    bounds.FREQUENCY.check("`f1_hz`", f1_hz)
    if f2_hz > rate_hz / 2:
        raise UsageError(
            f"`f2_hz` {f2_hz:g} Hz is above {rate_hz / 2:g} Hz, half the sample rate. "
            "Lower it or raise `rate_hz`."
        )
    if not f2_hz >= MIN_SPAN * f1_hz:
        raise UsageError(
            f"`f2_hz` {f2_hz:g} Hz is below {MIN_SPAN * f1_hz:g} Hz, a third of an octave above "
            f"`f1_hz` {f1_hz:g} Hz. The sweep rises: raise `f2_hz` or lower `f1_hz`."
        )


@dataclass(frozen=True)
class Routing:
    """Which outputs play what. Outputs count from 1.

    Attributes:
        play: The outputs that get the sweep.
        loopback_output: An output that gets a copy of everything, for the loopback cable.
        marker_output: An output that gets the markers in place of `play`. They then give time zero.
        each: Outputs that play the sweep in turn, in place of `play`. See `analyze_each`.
    """

    play: tuple[int, ...] = (1,)
    loopback_output: int | None = None
    marker_output: int | None = None
    each: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        validate(self)
        if not self.play:
            raise UsageError("`play` names no output. Name at least one.")
        for output in self.outputs:
            bounds.CHANNEL.check("Output", output)
        if len({*self.each, self.loopback_output}) <= len(self.each):
            raise UsageError(
                "`each` names an output twice, or the one of the `loopback`. Give each "
                "loudspeaker an output of its own."
            )

    @property
    def outputs(self) -> tuple[int, ...]:
        return (
            *(self.each or self.play),
            *filter(None, (self.loopback_output, self.marker_output)),
        )

    def whole(self, sweep: Sweep) -> Sweep:
        """The sweep with the plays of all the outputs in `each` counted as its repeats."""
        return replace(sweep, repeats=sweep.repeats * len(self.each)) if self.each else sweep

    def starts(self, sweep: Sweep) -> list[int]:
        """Where the main sweep begins: once for each output that takes a turn, or else once."""
        turn = sweep.repeats * sweep.period_samples + sweep.check_room
        return [sweep.start_sample + index * turn for index in range(len(self.each) or 1)]

    def n_frames(self, sweep: Sweep) -> int:
        """The length of the stimulus, with every output's turn."""
        return sweep.n_frames + self.starts(sweep)[-1] - sweep.start_sample


@dataclass(frozen=True, eq=False)
class Markers:
    """One chirp, played twice. If it has an output of its own it also gives time zero."""

    samples: Array
    starts: tuple[int, int]
    is_reference: bool


@dataclass(frozen=True, eq=False)
class Stimulus:
    """What was played. Make one with `stimulus_of` or `read_stimulus`.

    Attributes:
        sweep: The sweep's description.
        samples: One repeat of the sweep as it was really played, of shape (frames,).
        markers: The timing chirps, if there are any.
        findings: Problems with the file that it was read from.
        is_followed: Whether another sound follows the sweep's tail, on any channel of the file.
        free_before_s: How long before the stimulus the file's last other sound ended.
        turns: If several outputs take turns, what each played, with its place in the whole.
        within: The first frame and the end of the part of a recording to search, if not all.
        cross_check: The short sweep that comes first, with its place, if there is one.
    """

    sweep: Sweep
    samples: Array
    markers: Markers | None = None
    findings: tuple[Finding, ...] = ()
    is_followed: bool = False
    free_before_s: float = math.inf
    turns: dict[int, "Stimulus"] = field(default_factory=dict)
    within: tuple[int, int] | None = None
    cross_check: Sweep | None = None

    @property
    def extent(self) -> tuple[int, int]:
        """The first sample that sounds, and the end of the last sound."""
        sweep = self.sweep
        first = sweep.start_sample
        end = first + sweep.repeats * sweep.period_samples - sweep.tail_samples
        if self.markers:
            first, end = self.markers.starts[0], self.markers.starts[1] + len(self.markers.samples)
        return self.cross_check.start_sample if self.cross_check else first, end


def own_markers(sweep: Sweep, routing: Routing) -> Markers | None:
    """The markers of a sweep from `design_sweep`."""
    if not sweep.markers:
        return None
    starts = (sweep.start_sample - sweep.marker_room, routing.n_frames(sweep) - sweep.marker_room)
    return Markers(sweep.marker(), starts, routing.marker_output is not None)


def _cross_check(sweep: Sweep, start: int) -> Sweep | None:
    """The short sweep before the main one at `start`. The first comes before the marker too."""
    at = sweep.lead_samples if start == sweep.start_sample else start - sweep.check_room
    return sweep.short_sweep(at) if sweep.cross_check else None


def own_stimulus(sweep: Sweep, samples: Array, routing: Routing) -> Stimulus:
    """The stimulus of a sweep from `design_sweep`, given one repeat's `samples`."""
    turns: dict[int, Stimulus] = {}
    pause_s = sweep.tail_samples / sweep.rate_hz
    for output, start in zip(routing.each, routing.starts(sweep), strict=False):
        turns[output] = Stimulus(
            replace(sweep, start_sample=start, markers=False),
            samples,
            is_followed=True,
            free_before_s=pause_s if turns or sweep.markers else math.inf,
            cross_check=_cross_check(sweep, start),
        )
    check = _cross_check(sweep, sweep.start_sample)
    return Stimulus(sweep, samples, own_markers(sweep, routing), turns=turns, cross_check=check)


@validated
def stimulus_of(sweep: Sweep, routing: Routing | None = None) -> Stimulus:
    """Make the stimulus as a 32-bit float file or stream carries it, for `deconvolve`.

    Args:
        sweep: A sweep from `design_sweep`.
        routing: The outputs that played it. This matters for turns, and for markers' own output.

    Returns:
        The stimulus.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> len(ss.stimulus_of(sweep).samples) == sweep.n_samples
        True
    """
    return own_stimulus(sweep, sweep.samples().astype(np.float32), routing or Routing())


@validated
def stimulus_frames(sweep: Sweep, routing: Routing | None = None) -> Array:
    """Make the samples to play: the silences, the cross-check, every repeat, and the markers.

    Args:
        sweep: A sweep from `design_sweep`.
        routing: Which outputs get what. By default, output 1 gets everything.

    Returns:
        float64 of shape (frames, outputs), with zeros on the outputs that are not used.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> ss.stimulus_frames(sweep, ss.Routing(play=(1, 2))).shape[1]
        2
    """
    routing = routing or Routing()
    n_frames, n_outputs = routing.n_frames(sweep), max(routing.outputs)
    bounds.check_size("The stimulus", n_frames, n_outputs, "Lower `repeats` or `duration_s`.")
    frames = np.zeros((n_frames, n_outputs))

    def place(samples: Array, start: int, outputs: tuple[int | None, ...]) -> None:
        for output in filter(None, outputs):
            frames[start : start + len(samples), output - 1] = samples

    samples = sweep.samples()
    for turn, start in enumerate(routing.starts(sweep)):
        outputs = (*(routing.each[turn : turn + 1] or routing.play), routing.loopback_output)
        if short := _cross_check(sweep, start):
            place(short.samples(), short.start_sample, outputs)
        for repeat in range(sweep.repeats):
            place(samples, start + repeat * sweep.period_samples, outputs)
    if markers := own_markers(sweep, routing):
        # All that take turns play the markers, since any one of them may be dead or a subwoofer.
        speakers = (
            (routing.marker_output,) if routing.marker_output else routing.each or routing.play
        )
        for start in markers.starts:
            place(markers.samples, start, (*speakers, routing.loopback_output))
    return frames


@lru_cache(maxsize=2)
def inverse_of(stimulus: Stimulus, rate_hz: float, size: int) -> Inverse:
    """The inverse for a recording with `rate_hz` samples to each of the player's seconds."""
    design = design_division if stimulus.sweep.kind == "other" else design_inverse
    return design(stimulus.sweep, stimulus.samples, rate_hz, size)
