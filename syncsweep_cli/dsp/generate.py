"""The synchronized sweep of Novak, Lotton and Simon (2015), and its place in a stimulus."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.dsp.numerics.arrays import Array, ramp
from syncsweep_cli.errors import UsageError
from syncsweep_cli.validation import conform, conforming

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
class Sweep:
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

    f1_hz: float
    f2_hz: float
    l_s: float
    rate_hz: int
    level_dbfs: float
    n_samples: int
    fade_in_samples: int = 0
    fade_out_samples: int = 0
    start_sample: int = 0
    tail_samples: int = 0
    repeats: int = 1
    markers: bool = False
    phase_rad: float = 0.0
    kind: Literal["synchronized", "exponential", "other"] = "synchronized"
    envelope_db: tuple[float, ...] = ()
    cross_check: bool = False

    def __post_init__(self) -> None:
        conform(self)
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
    def amplitude(self) -> float:
        return float(10 ** (self.level_dbfs / 20))

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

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

    def cycles_at(self, time_s: Array) -> Array:
        """The phase, in cycles, at times from the sweep's start."""
        return self.f1_hz * self.l_s * np.exp(time_s / self.l_s) + self.phase_rad / (2 * np.pi)

    def frequency_at(self, time_s: float) -> float:
        """The instantaneous frequency, held at f1 before the sweep and at f2 after it."""
        inside_s = min(max(time_s, 0), self.duration_s)
        return min(self.f1_hz * math.exp(inside_s / self.l_s), self.f2_hz)

    def time_of(self, frequency_hz: float) -> float:
        """The time from the sweep's start at which it reaches a frequency."""
        return self.l_s * math.log(frequency_hz / self.f1_hz)

    def drive_db(self, frequency_hz: Array) -> Array:
        """The level at which each frequency is played, relative to `level_dbfs`."""
        envelope_db = self.envelope_db or (0.0,)
        time_s = self.l_s * np.log(frequency_hz / self.f1_hz)
        return np.asarray(
            np.interp(time_s, np.linspace(0, self.duration_s, len(envelope_db)), envelope_db)
        )

    def advance_s(self, order: int) -> float:
        """How far an order's impulse response lies ahead of the linear one: L ln(n), eq. (52)."""
        return self.l_s * math.log(order)

    def dwell_s(self, frequency_hz: float) -> float:
        """sqrt(L / f): the stretch of the sweep that makes its spectrum at f."""
        return math.sqrt(self.l_s / frequency_hz)

    def samples(self, step: int = 1) -> Array:
        """One sweep with its fades, or every `step`-th sample of it. Shape (frames,)."""
        index = np.arange(0, self.n_samples, step)
        x: Array = self.amplitude * np.sin(2 * np.pi * self.cycles_at(index / self.rate_hz))
        if self.envelope_db:
            x *= 10 ** (self.drive_db(self.f1_hz * np.exp(index / self.rate_hz / self.l_s)) / 20)
        if self.fade_in_samples:
            x *= ramp(index, 0, self.fade_in_samples)
        if self.fade_out_samples:
            x *= ramp(index, self.n_samples - 1, self.n_samples - 1 - self.fade_out_samples)
        return x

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


@conforming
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
    l_s = duration_s / span
    if not exact_duration:
        l_s = max(1, math.floor(f1_hz * l_s + 0.5)) / f1_hz
    if l_s * span * (f2_hz - f1_hz) < MIN_TIME_BANDWIDTH:
        raise UsageError(
            f"`duration_s` {duration_s:g} s is too short to resolve {f1_hz:g} to {f2_hz:g} Hz. "
            f"Use {1.5 * MIN_TIME_BANDWIDTH / (f2_hz - f1_hz):.2g} s or more, or a wider band."
        )
    if fade_in_s is None:
        fade_in_s = min(0.5 * math.sqrt(l_s / f1_hz), l_s * span / 10)
    if fade_out_s is None:
        fade_out_s = min(math.sqrt(l_s / f2_hz), l_s * span / 10)
    sweep = Sweep(
        f1_hz=float(f1_hz),
        f2_hz=float(f2_hz),
        l_s=l_s,
        rate_hz=rate_hz,
        level_dbfs=float(level_dbfs),
        # The margin keeps a rounding error from adding a sample to an exact duration.
        n_samples=math.ceil(rate_hz * l_s * span - 1e-6),
        fade_in_samples=round(fade_in_s * rate_hz),
        fade_out_samples=round(fade_out_s * rate_hz),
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
