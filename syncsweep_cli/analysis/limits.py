"""What a result can be checked against, and how a check comes out."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, Band, runs
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Channel, Response, Result
from syncsweep_cli.units import hertz

# Each table of a limits file, with the parameter that it bounds and that parameter's unit.
PARAMETERS = {"fs": ("fs_hz", "Hz"), "qts": ("qts", ""), "qes": ("qes", ""), "qms": ("qms", "")}

# Rows stop short of f2 by up to one step, so a limit that reaches that far is covered.
POINT_STEP = 2 ** (1 / POINTS_PER_OCTAVE) * 1.0001


@dataclass(frozen=True)
class ImpedanceLimits:
    """`lower` and `upper` hold ohms in place of decibels. `ranges` are by `PARAMETERS`' names."""

    lower: Curve | None = None
    upper: Curve | None = None
    ranges: dict[str, Band] = field(default_factory=dict)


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


def against(
    name: str, channel: Channel, response: Response, db: Array, mask: Curve, side: int
) -> Outcome:
    """The worst margin of `db` above (`side` 1) or below (-1) a mask."""
    known = np.isfinite(db) & (response.frequency_hz >= (channel.valid_from_hz or 0))
    hz, db = response.frequency_hz[known], db[known]
    low_hz, high_hz = mask.frequency_hz[[0, -1]].tolist()
    if gap := gap_in(hz, (low_hz, high_hz)):
        return Outcome(name, channel.channel, False, message=f"the take {gap}")
    # The mask's own corners count too, so that one between two points is not missed.
    at = np.concatenate([hz[(hz >= low_hz) & (hz <= high_hz)], mask.frequency_hz])
    margins = side * (np.interp(np.log(at), np.log(hz), db) - mask.db_at(at))
    worst = int(margins.argmin())
    margin = round(float(margins[worst]), 4) + 0.0
    order = at.argsort()
    outside = tuple(
        (float(at[order[first]] / POINT_STEP**0.5), float(at[order[stop - 1]] * POINT_STEP**0.5))
        for first, stop in runs(margins[order].round(4) < 0)
    )
    outcome = Outcome(name, channel.channel, margin >= 0, margin, "dB", float(at[worst]))
    return replace(outcome, outside_hz=outside)


def gap_in(hz: Array, band_hz: Band) -> str | None:
    """In words, how points fail to cover a band."""
    if len(hz) and hz[0] <= band_hz[0] * POINT_STEP and hz[-1] * POINT_STEP >= band_hz[1]:
        return None
    has = f"{hertz(hz[0])} to {hertz(hz[-1])}" if len(hz) else "nothing"
    return f"covers {has}, not {hertz(band_hz[0])} to {hertz(band_hz[1])}"
