"""What the plots show: one channel of one result is a trace."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syncsweep_cli.analysis.limits import Limits, Outcome
from syncsweep_cli.dsp.numerics.arrays import Array, Band, power, quantile
from syncsweep_cli.dsp.numerics.curves import running_mean
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.dsp.records.deconvolved import Deconvolved
from syncsweep_cli.dsp.records.result import Channel, Imported, Response, Result
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.response.impedance import impedance_of
from syncsweep_cli.dsp.response.metrics import order_is_clear, pass_range
from syncsweep_cli.dsp.response.phase import PhaseKind
from syncsweep_cli.files.sets import Member
from syncsweep_cli.units import printable

# Rows that jump by more than this are a room's comb, and are drawn as a mean over 1/6 octave.
RAGGED_DB, MEAN_POINTS = 0.5, 9


@dataclass(frozen=True)
class PlotSettings:
    """`plots` names the charts, or none for the usual ones. `percent` is for distortion.

    With `average`, the magnitude chart also has each loudspeaker's power mean. With `with_sum`, the
    traces' complex sum is drawn too. The ranges are limits for the axes.
    """

    plots: tuple[str, ...] = ()
    percent: bool = False
    phase: PhaseKind = "wrapped"
    average: bool = False
    with_sum: bool = False
    x_range: Band | None = None
    y_range: Band | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel of one result, with its deconvolution and its take if they are at hand.

    `limits` are those that it was checked against, with these `outcomes`. Its magnitudes are drawn
    as a mean over `mean_points` rows; by default only if they are ragged. `member` is its place in
    a set. With a `reference`, magnitude, phase and group delay are drawn less that one's.
    """

    name: str
    result: Result
    column: int = 0
    deconvolved: Deconvolved | None = None
    take: Take | None = None
    limits: tuple[Limits, ...] = ()
    mean_points: int | None = None
    member: Member | None = None
    outcomes: tuple[Outcome, ...] = ()
    reference: "Trace | None" = None
    is_sum: bool = False

    @property
    def response(self) -> Response:
        return self.result.responses[self.column]

    @property
    def channel(self) -> Channel:
        return self.result.channels[self.column]

    @property
    def is_impedance(self) -> bool:
        """Whether it is a jig's sensing input, which stands for the load."""
        jig = self.result.separation.jig
        return self.result.is_impedance and (jig is None or jig.channel == self.channel.channel)

    @property
    def impedance(self) -> Impedance:
        imported = self.result.impedance if isinstance(self.result, Imported) else None
        return imported or impedance_of(self.result)

    @property
    def has_phase(self) -> bool:
        return not isinstance(self.result, Imported) or self.result.has_phase

    @property
    def has_unit(self) -> bool:
        """A foreign table's decibels are drawn as they stand, beside any others."""
        return bool(self.result.impulse_responses)

    @cached_property
    def in_passband(self) -> Array:
        """The rows where the device plays, or where a limit of distortion asks to see it."""
        rows = pass_range(self.response)
        for limits in self.limits:
            for mask in filter(None, (limits.thd, *limits.harmonics.values())):
                rows = rows | (self.hz >= mask.frequency_hz[0]) & (self.hz <= mask.frequency_hz[-1])
        return rows

    def at(self, hz: Array, values: Array) -> Array:
        """Values of its rows, at other frequencies."""
        return np.asarray(np.interp(np.log(hz), np.log(self.hz), values, np.nan, np.nan))

    @property
    def hz(self) -> Array:
        return self.response.frequency_hz

    @property
    def label(self) -> str:
        name = printable(self.name if len(self.name) <= 32 else f"...{self.name[-29:]}")
        if len(self.result.channels) > 1 and not self.is_impedance:
            name += f", input {self.channel.channel}"
        if self.result.verdict == "fail":
            name += " (FAILED)"
        # matplotlib hides a label that starts with an underscore.
        return f" {name}" if name.startswith("_") else name

    @cached_property
    def is_ragged(self) -> bool:
        steps = abs(np.diff(self.response.db()))
        return bool(np.isfinite(steps).any() and quantile(steps[np.isfinite(steps)]) > RAGGED_DB)

    @property
    def n_averaged(self) -> int:
        return self.mean_points or (MEAN_POINTS if self.is_ragged else 1)

    def steady(self, values: Array) -> Array:
        """Magnitudes as they are best read: as a mean if the response is ragged."""
        return np.sqrt(running_mean(power(values), self.n_averaged))

    def valid(self, order: int = 1) -> Array:
        """The rows where an order is above its noise and within what a gate resolves."""
        clear = order_is_clear(self.response, order)
        valid: Array = clear & (order * self.hz >= (self.channel.valid_from_hz or 0))
        return valid
