"""A chart as data."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array


@dataclass(frozen=True)
class Pen:
    """`dashes` counts from 0, which is solid. A pen with no label stays out of the legend."""

    colour: str
    label: str | None = None
    dashes: int = 0
    width: float = 1.4


@dataclass(frozen=True, eq=False)
class Series:
    """A curve, which is faded where it is not `valid`.

    A "floor" is shaded down to the axis, and an "area" has an outline as well.
    """

    x: Array
    y: Array
    pen: Pen
    valid: Array | None = None
    style: Literal["line", "faint", "points", "floor", "area"] = "line"

    @property
    def solid(self) -> Array:
        """The values, with NaN where they are not valid."""
        return self.y if self.valid is None else np.where(self.valid, self.y, np.nan)

    @property
    def has_faded_part(self) -> bool:
        return self.valid is not None and not self.valid[np.isfinite(self.y)].all()


@dataclass(frozen=True)
class Axis:
    """`ticks` are chosen by the library if there are none. `unit` follows a value that is read."""

    label: str
    limits: tuple[float, float]
    unit: str = ""
    is_log: bool = False
    ticks: dict[float, str] | None = None


@dataclass(frozen=True)
class Mark:
    """A labelled stretch of the horizontal axis, or a line if it has no width."""

    low: float
    high: float
    label: str
    is_violation: bool = False


@dataclass(frozen=True, eq=False)
class Image:
    """Decibels of shape (y, x), and the range that the colours cover."""

    x: Array
    y: Array
    db: Array
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Chart:
    """`note` stands in the middle. `caption` names the trace, when other charts show others."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...] = ()
    marks: tuple[Mark, ...] = ()
    image: Image | None = None
    note: str = ""
    caption: str = ""
    is_failed: bool = False
    is_polar: bool = False

    @property
    def is_by_frequency(self) -> bool:
        return self.x.unit == "Hz"
