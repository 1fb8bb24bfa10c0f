"""The result of a measurement: each order's response on each input, and its verdict."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.bounds import validate, validated
from syncsweep_cli.dsp.numerics.arrays import Array, Band, decibels, power
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.calibration import Impedance, Jig
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.separate import Taper, Window
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.errors import UntrustedError, UsageError
from syncsweep_cli.findings import Finding, Verdict, verdict_of
from syncsweep_cli.units import Cycles, Sensitivity, Time

ThdReference = Literal["fundamental", "harmonic"]
THD_REFERENCES: tuple[ThdReference, ...] = get_args(ThdReference)


@dataclass(frozen=True, eq=False)
class Microphone:
    """A microphone's own response, which is divided out of a result.

    Attributes:
        name: A name for reports, such as that of its calibration file.
        curve: The response, as `read_microphone` gives it.
        channel: The input that it is on, or None for all.
    """

    name: str
    curve: Curve
    channel: int | None = None

    def __post_init__(self) -> None:
        validate(self)


@dataclass(frozen=True)
class Separation:
    """How the harmonic orders are windowed, transformed and corrected.

    Attributes:
        harmonics: The highest order.
        window: A gate that ends this `Time` or this many seconds after time zero, or a number of
            `Cycles`. With None, each harmonic's window is shortened to where its response meets
            the noise, and with "full" it is not. "direct" is a gate that ends just before the
            first reflection.
        taper: The shape of the windows' slopes: "hann", "hamming", "bartlett", "kaiser" or "none".
        smooth_octaves: The width of fractional-octave smoothing, such as 1 / 12, or None.
        thd_reference: Whether distortion is taken against H1 at the "fundamental" frequency f, or
            at the "harmonic" frequency n f.
        microphones: Responses to divide out.
        sensitivities: What full scale is on each input, which adds absolute levels.
        jig: The circuit of an impedance measurement, if it is one. See `impedance_of`.
    """

    harmonics: int = 5
    window: float | Time | Cycles | Literal["full", "direct"] | None = None
    taper: Taper = "hann"
    smooth_octaves: float | None = None
    thd_reference: ThdReference = "fundamental"
    microphones: tuple[Microphone, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()
    jig: Jig | None = None

    def __post_init__(self) -> None:
        validate(self)
        if isinstance(self.window, float):
            object.__setattr__(self, "window", Time(self.window))
        bounds.ORDER.check("`harmonics`", self.harmonics)
        if self.smooth_octaves is not None:
            bounds.SMOOTHING.check("`smooth_octaves`", self.smooth_octaves)
        if isinstance(self.window, Time) and not self.window.in_samples:
            bounds.WINDOW.check("`window`", self.window.value)


@dataclass(frozen=True)
class Thd:
    """THD at one frequency. If noise limits it, the truth is this or less."""

    frequency_hz: float
    percent: float
    noise_limited: bool


@dataclass(frozen=True)
class Channel:
    """One input's key figures; None where they were not measured.

    `valid_from_hz` is the lowest frequency that a gate resolves. `level_offset_db` turns the
    responses' decibels into absolute rms levels, in `level_unit`. `reflection_ms` is the first
    reflection's time after time zero, if a gate has found it. `noise_db` and `noise_a_db` are the
    idle noise from 20 Hz to 20 kHz, plain and A-weighted, in `level_unit` or else in dBFS.
    """

    channel: int
    arrival_ms: float | None = None
    polarity: int | None = None
    peak_dbfs: float | None = None
    snr_db: float | None = None
    passband_hz: Band | None = None
    passband_db: float | None = None
    thd: tuple[Thd, ...] = ()
    valid_from_hz: float | None = None
    level_offset_db: float | None = None
    level_unit: str | None = None
    reflection_ms: float | None = None
    noise_db: float | None = None
    noise_a_db: float | None = None


@dataclass(frozen=True, eq=False)
class Buzz:
    """Rub and buzz at each row of a `Response`, in decibels relative to the sweep's amplitude.

    Attributes:
        peak_db: The peak of all that lies above a multiple of the excitation frequency.
        rms_db: Its rms over whole periods, times the square root of 2.
        noise_db: The `rms_db` that the steady noise alone would give.
    """

    peak_db: Array
    rms_db: Array
    noise_db: Array


@dataclass(frozen=True, eq=False)
class Response:
    """One input's frequency responses, at the excitation frequencies f.

    NaN stands for a value that was not measured.

    Attributes:
        channel: The input, counted from 1.
        frequency_hz: The excitation frequencies, 48 to the octave, of shape (points,).
        h: Complex, of shape (points, orders). Column n - 1 is H_n(n f): the n-th harmonic's
            amplitude over the sweep's. Its phase is taken against sin(n phi(t)), with time zero
            removed, so a wire gives H1 = 1.
        noise: The rms error to expect in each entry of `h`, in the same units.
        group_delay_ms: H1's group delay, counted from time zero.
        thd_reference: As in `Separation`.
        window_ms: How long after the onset the window of each entry of `h` ends. Results of the
            first release have None.
        buzz: Rub and buzz, if it was measured.
        repeat_db: A second reading's level less the first's, over a third of an octave. It is None
            if the take has only one reading.
        alias_db: The root sum of squares of all folded harmonics, relative to the sweep's
            amplitude, if the aliasing was measured.
        alias_noise_db: The `alias_db` that the steady noise alone would give.
        thdn_percent: All but the fundamental, from 20 Hz to 20 kHz, over the fundamental, if THD+N
            was measured.
    """

    channel: int
    frequency_hz: Array
    h: Array
    noise: Array
    group_delay_ms: Array
    thd_reference: ThdReference = "fundamental"
    window_ms: Array | None = None
    buzz: Buzz | None = None
    repeat_db: Array | None = None
    alias_db: Array | None = None
    alias_noise_db: Array | None = None
    thdn_percent: Array | None = None

    @validated
    def db(self, order: int = 1) -> Array:
        """One order's magnitude, in decibels relative to the sweep's amplitude."""
        bounds.Bound(1, self.h.shape[1]).check("`order`", order)
        return np.asarray(decibels(self.h[:, order - 1]))

    def relative(self, values: Array) -> Array:
        """The harmonics' columns of `h` or `noise`, as fractions of H1 at f, or at n f."""
        reference = np.repeat(self.db()[:, None], values.shape[1] - 1, axis=1)
        if self.thd_reference == "harmonic":
            x = np.log(self.frequency_hz)
            for column in range(reference.shape[1]):
                reference[:, column] = np.interp(x + np.log(column + 2), x, self.db(), right=np.nan)
        fractions: Array = abs(values[:, 1:]) / 10 ** (reference / 20)
        return fractions

    def _total_percent(self, values: Array) -> Array:
        fractions = self.relative(values)
        total = 100 * np.sqrt(np.nansum(power(fractions), axis=1))
        return np.where(np.isfinite(fractions).any(axis=1), total, np.nan)

    @property
    def thd_percent(self) -> Array:
        """THD over the orders that were measured at each frequency."""
        return self._total_percent(self.h)

    @property
    def thd_noise_percent(self) -> Array:
        """The THD that noise alone would give."""
        return self._total_percent(self.noise)


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    """One order, as float32 of shape (frames, inputs), with time zero on `zero_sample`.

    Its spectrum is H_n over the output frequencies `band_hz`. `windows` has one to an input.
    """

    order: int
    samples: Array
    zero_sample: int
    band_hz: Band | None
    windows: tuple[Window | None, ...]


@dataclass(frozen=True, eq=False)
class Result:
    """The responses of one take, with their verdict.

    Attributes:
        rate_hz: The sample rate of the impulse responses.
        sweep: The sweep that was played.
        timing: Where time zero came from, and the latency and drift.
        separation: The settings that it was made with.
        channels: Each input's key figures: arrival, polarity, SNR, passband and THD.
        responses: Each input's frequency responses.
        impulse_responses: Each order's impulse response, with a column for each input.
        findings: What the checks found.
        origin: Where the take came from, with the user's note and tags.
        buzz_above: As in `Alignment`.
    """

    rate_hz: int
    sweep: Sweep
    timing: Timing
    separation: Separation
    channels: tuple[Channel, ...]
    responses: tuple[Response, ...]
    impulse_responses: tuple[ImpulseResponse, ...]
    findings: tuple[Finding, ...]
    origin: Origin
    buzz_above: float | None = None

    def __repr__(self) -> str:
        sweep, codes = self.sweep, ", ".join(dict.fromkeys(each.code for each in self.findings))
        return (
            f"<{type(self).__name__}: {self.verdict}{f' ({codes})' * bool(codes)}, "
            f"{sweep.f1_hz:g} to {sweep.f2_hz:g} Hz at {self.rate_hz} Hz, "
            f"inputs {[each.channel for each in self.channels]}, "
            f"orders 1 to {self.responses[0].h.shape[1]}>"
        )

    @property
    def verdict(self) -> Verdict:
        """It is "fail" if any finding is an error, "warn" if there is any, and otherwise "pass"."""
        return verdict_of(self.findings)

    @property
    def is_impedance(self) -> bool:
        """Whether it is an impedance, and no sound pressure or output."""
        return self.separation.jig is not None

    def column(self, channel: int | None = None) -> int:
        """An input's place in `channels`, `responses` and the impulse responses."""
        numbers = [each.channel for each in self.channels]
        if channel is not None and channel not in numbers:
            raise UsageError(
                f"The result has no channel {channel}. Choose from {', '.join(map(str, numbers))}."
            )
        return 0 if channel is None else numbers.index(channel)

    def columns(self, channel: int | None = None) -> list[int]:
        """One input's place; by default every input's."""
        return list(range(len(self.channels))) if channel is None else [self.column(channel)]

    def response(self, channel: int | None = None) -> Response:
        """One input's responses; by default the first's."""
        return self.responses[self.column(channel)]

    def require_response(self, purpose: str) -> None:
        """Raise if this is an impedance, whose inputs are voltages in a jig."""
        if self.is_impedance:
            raise UsageError(
                f"The result is an impedance, and {purpose} needs a sound pressure or a device's "
                "output. `syncsweep thiele-small` and `report` take an impedance."
            )

    def require_trusted(self, remedy: str) -> None:
        """Raise if the verdict is "fail". The error ends with `remedy`."""
        for finding in self.findings:
            if finding.severity == "error":
                raise UntrustedError(f"The take cannot be trusted. {finding.message} {remedy}")


def curve_of(response: Response) -> Curve | None:
    """H1 as a curve, over the points that were measured."""
    points = np.isfinite(response.h[:, 0])
    if not points.any():
        return None
    degrees = np.round(np.angle(response.h[points, 0], deg=True), 5)
    return Curve(response.frequency_hz[points], np.round(response.db()[points], 5), degrees)


@dataclass(frozen=True, eq=False, repr=False)
class Imported(Result):
    """A result with H1 alone, whose noise is unknown and which no check has seen.

    Its `sweep` only spans the curve's band. A table has no `impulse_responses`, and its levels are
    as they stand in the file.

    Attributes:
        has_phase: Whether the file gave a phase.
        impedance: The curve, if the file holds an impedance.
        table: The curve at the file's own frequencies, if the file is a table.
    """

    has_phase: bool = True
    impedance: Impedance | None = None
    table: Curve | None = None

    @property
    def is_impedance(self) -> bool:
        return self.impedance is not None
