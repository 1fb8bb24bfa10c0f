"""The result of a measurement: each order's response on each input, and its verdict."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding, Verdict, verdict_of
from syncsweep_cli.base.units import Cycles, Sensitivity, Time
from syncsweep_cli.dsp.basics.arrays import Array, Band, decibels, power
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.windows import TAPERS, Window
from syncsweep_cli.errors import UntrustedError, UsageError

THD_REFERENCES = ("fundamental", "harmonic")


@dataclass(frozen=True, eq=False)
class Microphone:
    """A microphone's own response, on one input or (None) on all."""

    name: str
    curve: Curve
    channel: int | None = None


@dataclass(frozen=True)
class Separation:
    """How the orders are cut and read. `harmonics` is the highest order."""

    harmonics: int = 5
    window: Time | Cycles | None = None
    taper: str = "hann"
    smooth_octaves: float | None = None
    thd_reference: str = "fundamental"
    microphones: tuple[Microphone, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()

    def __post_init__(self) -> None:
        bounds.ORDER.check("--harmonics", self.harmonics)
        if self.smooth_octaves is not None:
            bounds.SMOOTHING.check("--smooth", self.smooth_octaves)
        if isinstance(self.window, Time) and not self.window.in_samples:
            bounds.WINDOW.check("--window", self.window.value)
        for name, value, known in (
            ("--taper", self.taper, tuple(TAPERS)),
            ("--thd-reference", self.thd_reference, THD_REFERENCES),
        ):
            if value not in known:
                raise UsageError(f"{name} {value!r} is unknown. Choose from {', '.join(known)}.")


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
    responses' decibels into absolute rms levels, in `level_unit`.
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


@dataclass(frozen=True, eq=False)
class Response:
    """One input's frequency responses, a row to each excitation frequency f.

    Column n - 1 of `h` is H_n(n f): the n-th harmonic's amplitude over the sweep's, with its
    phase against sin(n phi(t)) and time zero removed. `noise` is the rms size that noise alone
    would give each entry. NaN stands for a value that was not measured.
    """

    channel: int
    frequency_hz: Array
    h: Array
    noise: Array
    group_delay_ms: Array
    thd_reference: str = "fundamental"

    def db(self, order: int = 1) -> Array:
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
    """Everything that a result folder holds, but for the take and its deconvolution."""

    rate_hz: int
    sweep: Sweep
    timing: Timing
    separation: Separation
    channels: tuple[Channel, ...]
    responses: tuple[Response, ...]
    impulse_responses: tuple[ImpulseResponse, ...]
    findings: tuple[Finding, ...]
    origin: Origin

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.findings)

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

    def require_trusted(self, remedy: str) -> None:
        for finding in self.findings:
            if finding.severity == "error":
                raise UntrustedError(f"The take cannot be trusted. {finding.message} {remedy}")
