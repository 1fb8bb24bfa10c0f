"""What a result can be checked against, and how a check comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, Band, runs
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.numerics.fourier import POINTS_PER_OCTAVE
from syncsweep_cli.dsp.records.result import Channel, Response, Result, ThdReference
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
class GoldenThd:
    """A `ceiling` for THD over thirds of an octave, with the settings for which it holds."""

    ceiling: Curve
    n_orders: int
    level_dbfs: float
    reference: ThdReference


@dataclass(frozen=True)
class Limits:
    """Masks are straight between their points, on a logarithmic frequency axis.

    `lower` and `upper` bound H1 in dB: relative to its value at `normalize_hz` if that is
    given, or as absolute levels if `absolute`. `harmonics` and `thd` are ceilings in dB
    relative to the fundamental, and `thd_orders` are the orders that THD must hold. `golden`
    is one channel of a unit whose polarity must be matched. `buzz` is a ceiling for the buzz's
    peak, relative to the fundamental. `golden_buzz` is one relative to the sweep, with the multiple
    it holds for. `aliasing` and `thdn` are ceilings relative to the fundamental. Limits that
    come from the scatter of good units `need_same_sweep`, since the sweep's noise is a part of
    that.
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
    golden_thd: GoldenThd | None = None
    aliasing: Curve | None = None
    thdn: Curve | None = None
    need_same_sweep: bool = False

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
    def kind(self) -> str:
        """The limit's table in a limits file, such as "response" or "thdn"."""
        return self.name.split()[0].lower().replace("+", "").rstrip(",")

    @property
    def title(self) -> str:
        summed = f" of orders {', '.join(map(str, self.orders))}" if self.orders else ""
        return f"{self.name}{summed}, channel {self.channel}"

    @property
    def margin_text(self) -> str:
        where = f" at {hertz(self.frequency_hz)}" if self.frequency_hz else ""
        return "" if self.margin is None else f"{self.margin:+.2f} {self.unit}{where}".rstrip()

    def __str__(self) -> str:
        margin = "" if self.margin is None else f"margin {self.margin_text}"
        return f"{self.title}: {', '.join(filter(None, (self.message, margin))) or 'as required'}"


@dataclass(frozen=True)
class Inspection:
    """One unit against its limits.

    Attributes:
        folder: The unit's name.
        status: "pass", "fail", "untrusted" or "unreadable".
        outcomes: Each limit's `name`, whether it `passed`, and its worst `margin` with its `unit`
            and `frequency_hz`. A margin is negative outside the limit.
        message: Why the take is untrusted or unreadable.
        notes: What a comparison with a golden unit left out.
        tags: The take's tags.
    """

    folder: str
    status: Literal["pass", "fail", "untrusted", "unreadable"]
    outcomes: tuple[Outcome, ...] = ()
    message: str = ""
    notes: tuple[str, ...] = ()
    tags: dict[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> Literal["pass", "fail", "retest"]:
        """It is "pass" or "fail", or "retest" if the take cannot judge the unit."""
        return self.status if self.status in ("pass", "fail") else "retest"

    @property
    def margins(self) -> dict[str, float]:
        """The worst margin of each kind of limit, by a name such as `response_margin_db`."""
        worst: dict[str, float] = {}
        for each in self.outcomes:
            if each.margin is not None:
                name = f"{each.kind}_margin_{each.unit.lower()}".rstrip("_")
                worst[name] = min(worst.get(name, each.margin), each.margin)
        return worst

    @property
    def worst(self) -> Outcome | None:
        """A failure before a pass; then one with no margin to give; then the least in dB."""

        def rank(outcome: Outcome) -> tuple[bool, bool, float]:
            margin = -np.inf if outcome.margin is None else outcome.margin
            return outcome.passed, outcome.passed and outcome.unit != "dB", margin

        return min(self.outcomes, key=rank, default=None)


def yield_percent(inspections: Sequence[Inspection]) -> float:
    """The share of all units that pass. One that could not be judged is not among them."""
    return round(100 * sum(each.verdict == "pass" for each in inspections) / len(inspections), 2)


def margins_by_limit(inspections: Sequence[Inspection]) -> dict[tuple[str, str], list[Outcome]]:
    """Every unit's outcome, for each limit's title and unit."""
    groups: dict[tuple[str, str], list[Outcome]] = {}
    for each in (outcome for unit in inspections for outcome in unit.outcomes):
        groups.setdefault((f"{each.name}, channel {each.channel}", each.unit), []).append(each)
    return groups


def within_range(name: str, channel: int, value: float, limits: Band, unit: str) -> Outcome:
    """One figure between its least and its most, either of which may be infinite."""
    margin = round(min(value - limits[0], limits[1] - value), 4)
    ends = [
        f"at {word} {end:g}"
        for word, end in zip(("least", "most"), limits, strict=True)
        if np.isfinite(end)
    ]
    message = f"{f'{value:.4g} {unit}'.rstrip()} ({' and '.join(ends)})"
    return Outcome(name, channel, margin >= 0, margin, unit, message=message)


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
