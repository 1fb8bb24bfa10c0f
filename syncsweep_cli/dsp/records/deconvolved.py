"""The whole deconvolved response, with all that separation needs to know about its take."""

from dataclasses import dataclass, field
from typing import Literal

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array, Band
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.take import Origin
from syncsweep_cli.dsp.sweep.design import Sweep

Reference = Literal["given", "loopback", "calibration", "marker", "peak"]


@dataclass(frozen=True)
class Timing:
    """Where time zero came from, and how far the recording lags the stimulus file."""

    reference: Reference
    latency_samples: float | None = None
    drift_ppm: float | None = None
    repeats_used: int = 1


@dataclass(frozen=True, eq=False)
class Input:
    """One input's part in a take. Without the sweep it has no band, arrival or polarity.

    `noise` is the variance of white noise of the same density, in dB, after averaging.
    """

    channel: int
    peak_dbfs: float | None
    band_hz: Band | None = None
    arrival_s: float = 0.0
    onset_s: float = 0.0
    polarity: int | None = None
    noise: Curve | None = None


@dataclass(frozen=True, eq=False)
class Deconvolved:
    """`samples` is float32 of shape (frames, inputs). Order n lies L ln(n) ahead of order 1.

    `zero_sample` is time zero, fraction included. `clock_hz` is the number of samples to a
    second of the player's clock: `rate_hz`, corrected for drift. The linear response's
    automatic window keeps `tail_s`, of the `kept_s` that follow each arrival. `flat_hz` and
    `linear_gain` describe its inverse filter. `card` is a response still to be divided out.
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
