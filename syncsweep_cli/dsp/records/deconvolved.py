"""The settings of the deconvolution, and the whole response that it gives."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate
from syncsweep_cli.dsp.numerics.arrays import Array, Band
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.calibration import Card, Jig
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.errors import UsageError
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Time

Reference = Literal["given", "loopback", "calibration", "marker", "peak"]
DriftSource = Literal[
    "given", "repeats", "markers", "cross_check", "loopback", "one_clock", "sharpness"
]


@dataclass(frozen=True)
class Timing:
    """Where time zero and the drift came from, and how far the recording lags the stimulus.

    The take is `cross_checked` if it held a second reading of H1 that could be compared.
    """

    reference: Reference
    latency_samples: float | None = None
    drift_ppm: float | None = None
    repeats_used: int = 1
    drift_source: DriftSource | None = None
    cross_checked: bool = False


@dataclass(frozen=True, eq=False)
class ExcessNoise:
    """Where the noise during the sweep stood above the steady noise.

    `rise_db` has a row for each band at `frequency_hz`, and is relative to its `steady_db`. Its
    columns are `step_s` apart, from `first_s` after the linear response's arrival.
    """

    frequency_hz: Array
    first_s: float
    step_s: float
    steady_db: Array
    rise_db: Array

    def __post_init__(self) -> None:
        shapes = {self.frequency_hz.shape, self.steady_db.shape, self.rise_db.shape[:-1]}
        if len(shapes) > 1 or self.rise_db.ndim != 2 or not abs(self.rise_db).max() < 400:
            raise UsageError("The excess noise needs one row of decibels for each band.")

    @property
    def delay_s(self) -> Array:
        return self.first_s + self.step_s * np.arange(self.rise_db.shape[1])

    @cached_property
    def density(self) -> Array:
        """The excess alone, as the variance of white noise of that density."""
        return np.asarray(10 ** (self.steady_db[:, None] / 10) * (10 ** (self.rise_db / 10) - 1))


@dataclass(frozen=True, eq=False)
class BuzzLevels:
    """The buzz as it was recorded, at the rows where it was measured. See `Buzz`.

    `centre_hz` is the rms frequency of the buzz itself.
    """

    frequency_hz: Array
    peak_db: Array
    rms_db: Array
    noise_db: Array
    centre_hz: Array

    def __post_init__(self) -> None:
        if len({each.shape for each in vars(self).values()}) > 1 or self.peak_db.ndim != 1:
            raise UsageError("The buzz needs one value of each kind for each frequency.")


@dataclass(frozen=True, eq=False)
class Aliases:
    """The aliases and their noise floor as they were recorded, at the rows that show them."""

    frequency_hz: Array
    db: Array
    noise_db: Array

    def __post_init__(self) -> None:
        if len({each.shape for each in vars(self).values()}) > 1 or self.db.ndim != 1:
            raise UsageError("The aliases need one value of each kind for each frequency.")


@dataclass(frozen=True, eq=False)
class ThdnLevels:
    """THD+N in decibels at the rows that show it, and the idle noise's rms in decibels re 1."""

    frequency_hz: Array
    db: Array
    noise_db: float | None = None
    noise_a_db: float | None = None

    def __post_init__(self) -> None:
        if self.frequency_hz.shape != self.db.shape or self.db.ndim != 1:
            raise UsageError("THD+N needs one value for each frequency.")


@dataclass(frozen=True, eq=False)
class Input:
    """One input's part in a take. Without the sweep it has no band, arrival or polarity.

    `noise` is the steady noise after averaging, as the variance in dB of white noise of the same
    density. `excess` is what came on top of it during the sweep. `repeat` is a second
    reading's level less the first's, in the thirds of an octave where that is known.
    """

    channel: int
    peak_dbfs: float | None
    band_hz: Band | None = None
    arrival_s: float = 0.0
    onset_s: float = 0.0
    polarity: int | None = None
    noise: Curve | None = None
    excess: ExcessNoise | None = None
    buzz: BuzzLevels | None = None
    repeat: Curve | None = None
    aliases: Aliases | None = None
    thdn: ThdnLevels | None = None


@dataclass(frozen=True, eq=False)
class Deconvolved:
    """The whole deconvolved response of a take. Order n lies L ln(n) ahead of order 1.

    Attributes:
        samples: float32 of shape (frames, inputs). A wire gives a pulse of area 1.
        rate_hz: The recording's nominal sample rate.
        clock_hz: The samples in one of the player's seconds: `rate_hz`, corrected for drift.
        zero_sample: The frame of time zero, with its fraction.
        sweep: The sweep that was played.
        timing: Where time zero came from, and the latency and drift.
        inputs: For each column, its channel, band, arrival and noise.
        tail_s: How much decay the linear response's automatic window keeps.
        kept_s: How much of the response follows each arrival.
        flat_hz: The frequency up to which the fade-out has not raised the inverse filter.
        linear_gain: The magnitude of the linear response's inverse filter.
        card: An audio interface's response that is still to be divided out.
        findings: What the checks have found so far.
        origin: Where the take came from.
        buzz_above: As in `Alignment`.
        buzz_sound: The isolated buzz during the sweep, of shape (frames, inputs), to listen to.
        has_aliasing: Whether the aliasing was measured.
        usual_tail_s: The decay that most frequencies need, if a few need the longer `tail_s`.
        has_thdn: Whether THD+N was measured.
    """

    samples: Array
    rate_hz: int
    clock_hz: float
    zero_sample: float
    sweep: Sweep
    timing: Timing
    inputs: tuple[Input, ...]
    tail_s: float
    kept_s: float
    flat_hz: float
    linear_gain: Curve
    card: Curve | None = None
    findings: tuple[Finding, ...] = ()
    origin: Origin = field(default_factory=Origin)
    buzz_above: float | None = None
    buzz_sound: Array | None = None
    has_aliasing: bool = False
    usual_tail_s: float | None = None
    has_thdn: bool = False


@dataclass(frozen=True)
class Alignment:
    """Which inputs to analyse, what fixes their time zero, and what else to measure.

    Time zero is the first of these that the take has: `latency`, `loopback`, `card`, markers on
    an output of their own, and the first input's arrival.

    Attributes:
        channels: The inputs to analyse, counted from 1. By default, all but the loopback.
        loopback: The input that a cable joins to an output.
        latency: How far the recording lags the stimulus file, if that is known: a `Time`, or a
            number of seconds.
        card: A stored loopback, which gives the audio interface's latency and response.
        drift_ppm: How much faster the recorder's clock is than the player's, if that is known.
            With "auto", a take without markers or repeats gets the speed at which its response
            is sharpest.
        divide_card: Whether to divide the audio interface's response out. By default a stored
            one is divided out, and the live loopback's is not.
        pick: Which sweep to use, counted from 1, if the recording holds several.
        buzz_above: With it, rub and buzz is measured too: all that lies above this multiple of the
            excitation frequency. 10 is usual.
        aliasing: Whether to measure the harmonics that a digital device folds back too.
        thdn: Whether to measure THD+N and the idle noise too, from 20 Hz to 20 kHz.
    """

    channels: tuple[int, ...] | None = None
    loopback: int | None = None
    latency: float | Time | None = None
    card: Card | None = None
    drift_ppm: float | Literal["auto"] | None = None
    divide_card: bool | None = None
    pick: int | None = None
    buzz_above: float | None = None
    aliasing: bool = False
    thdn: bool = False

    def __post_init__(self) -> None:
        validate(self)
        if isinstance(self.latency, float):
            object.__setattr__(self, "latency", Time(self.latency))
        for channel in (
            *(self.channels or ()),
            *([] if self.loopback is None else [self.loopback]),
        ):
            bounds.CHANNEL.check("Channel", channel)
        if self.drift_ppm != "auto":
            bounds.SPEED_ERROR.check("`drift_ppm`", self.drift_ppm or 0)
        if isinstance(self.latency, Time) and not self.latency.in_samples:
            bounds.LATENCY.check("`latency`", self.latency.value)
        if self.buzz_above is not None:
            bounds.BUZZ_ABOVE.check("`buzz_above`", self.buzz_above)
        if self.pick is not None and self.pick < 1:
            raise UsageError(f"`pick` {self.pick} is too low. Sweeps count from 1.")

    def require_card(self) -> None:
        """Refuse to divide out a response that the take does not have."""
        if self.divide_card and not (self.loopback or self.card):
            raise UsageError("`divide_card` needs a card's response: add `loopback` or `card`.")

    def through(self, jig: Jig) -> "Alignment":
        """The same for a jig's two inputs. Its reference is the loopback too."""
        return replace(self, channels=(jig.channel, jig.reference), loopback=jig.reference)

    def latency_samples(self, rate_hz: float) -> float | None:
        """The given latency at a sample rate."""
        return self.latency.samples(rate_hz) if isinstance(self.latency, Time) else None
