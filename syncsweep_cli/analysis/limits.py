"""What a result can be checked against, and how a check comes out."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from syncsweep_cli.analysis.driver.impedance_limits import ImpedanceLimits
from syncsweep_cli.base.units import hertz
from syncsweep_cli.dsp.basics.arrays import Band
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.result import Channel, Result


@dataclass(frozen=True)
class Limits:
    """Masks are straight between their points, on a logarithmic frequency axis.

    `lower` and `upper` bound H1 in dB: relative to its value at `normalize_hz` if that is
    given, or as absolute levels if `absolute`. `harmonics` and `thd` are ceilings in dB
    relative to the fundamental, and `thd_orders` are the orders that THD must hold. `golden`
    is one channel of a unit whose polarity must be matched. `buzz` is a ceiling for the buzz's
    peak, relative to the fundamental. `golden_buzz` is one relative to the sweep, with the multiple
    it holds for. `golden_thd` is a ceiling for THD over thirds of an octave, with the highest order
    that it holds. `aliasing` is a ceiling relative to the fundamental.
    """

    channel: int | None = None
    lower: Curve | None = None
    upper: Curve | None = None
    normalize_hz: float | None = None
    absolute: bool = False
    thd: Curve | None = None
    thd_orders: tuple[int, ...] | None = None
    harmonics: dict[int, Curve] = field(default_factory=dict)
    polarity: int | None = None
    delay_ms: Band | None = None
    golden: Result | None = None
    buzz: Curve | None = None
    golden_buzz: tuple[Curve, float] | None = None
    impedance: ImpedanceLimits | None = None
    golden_thd: tuple[Curve, int] | None = None
    aliasing: Curve | None = None

    def is_absolute_for(self, channel: Channel) -> bool:
        """A golden table holds the levels that `export` would write for this channel."""
        is_table = self.golden is not None and not self.golden.impulse_responses
        return self.absolute or (is_table and channel.level_offset_db is not None)


@dataclass(frozen=True)
class Outcome:
    """One limit on one channel. The worst `margin` is negative outside the limit.

    `orders` are those that a THD was summed over. `outside_hz` are the bands that break a mask.
    """

    name: str
    channel: int
    passed: bool
    margin: float | None = None
    unit: str = ""
    frequency_hz: float | None = None
    message: str = ""
    orders: tuple[int, ...] = ()
    outside_hz: tuple[Band, ...] = ()

    @property
    def title(self) -> str:
        summed = f" of orders {', '.join(map(str, self.orders))}" if self.orders else ""
        return f"{self.name}{summed}, channel {self.channel}"

    @property
    def margin_text(self) -> str:
        where = f" at {hertz(self.frequency_hz)}" if self.frequency_hz else ""
        return "" if self.margin is None else f"{self.margin:+.2f} {self.unit}{where}".rstrip()

    def __str__(self) -> str:
        if self.margin is None:
            return f"{self.title}: {self.message or 'as required'}"
        return f"{self.title}: margin {self.margin_text}"


@dataclass(frozen=True)
class Inspection:
    """One folder's outcomes. `message` says why it is untrusted or unreadable.

    The `notes` say what a comparison with a golden unit left out.
    """

    folder: str
    status: Literal["pass", "fail", "untrusted", "unreadable"]
    outcomes: tuple[Outcome, ...] = ()
    message: str = ""
    notes: tuple[str, ...] = ()

    @property
    def worst(self) -> Outcome | None:
        """A failure before a pass; then one with no margin to give; then the least in dB."""

        def rank(outcome: Outcome) -> tuple[bool, bool, float]:
            margin = -np.inf if outcome.margin is None else outcome.margin
            return outcome.passed, outcome.passed and outcome.unit != "dB", margin

        return min(self.outcomes, key=rank, default=None)
