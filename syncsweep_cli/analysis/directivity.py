"""A loudspeaker's response all round: the curves of CTA-2034, and the beamwidth.

The curves follow the published description of the standard. Every mean is of power.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from syncsweep_cli.analysis.curves import levels_of, only
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.numerics.fourier import log_grid
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import Plane

Place = tuple[Plane, float]
PLANES: tuple[Plane, ...] = ("hor", "ver")
BEAM_DB = 6.0
# The beam's edge is not interpolated across a wider step than this.
MAX_STEP_DEG = 30.0
# Nor is one of the standard's angles, across a step that is much wider than the standard's own.
MAX_GAP_DEG = 15.0


@dataclass(frozen=True, eq=False)
class Directivity:
    """A loudspeaker's levels by angle, and what follows from them. NaN is not known.

    Attributes:
        frequency_hz: The frequencies, of shape (points,).
        levels_db: The level at each plane and angle, with those that were mirrored.
        curves: The columns of cta2034.csv, by name.
        beamwidth_deg: For each plane, the angle within which the level stays within 6 dB of that on
            the axis. It is 360 if the level falls that far nowhere on the circle.
        missing: For each curve that is empty, the angles that it lacks.
        interpolated: The standard's angles that were taken from two measured neighbours.
    """

    frequency_hz: Array
    levels_db: dict[Place, Array]
    curves: dict[str, Array]
    beamwidth_deg: dict[Plane, Array]
    missing: dict[str, tuple[Place, ...]]
    interpolated: tuple[Place, ...] = ()

    def plane(self, plane: Plane) -> tuple[Array, Array]:
        """A plane's rising angles, and their levels of shape (angles, points)."""
        angles = sorted(angle for own, angle in self.levels_db if own == plane)
        return np.array(angles), np.array([self.levels_db[plane, each] for each in angles])


def on_circle(degrees: float) -> float:
    """The same angle, above -180 and up to 180."""
    return round(180 - (180 - degrees) % 360, 6) + 0.0


def _arc(plane: Plane, first: int, last: int, *, both_sides: bool = False) -> list[Place]:
    angles = (
        side * each for each in range(first, last + 1, 10) for side in (1, -1)[: 1 + both_sides]
    )
    return list(dict.fromkeys((plane, on_circle(each)) for each in angles))


def _equal(*groups: Sequence[Place]) -> dict[Place, float]:
    """Weights that give each group an equal share, and within it each of its angles."""
    return {place: 1 / len(group) for group in groups for place in group}


def _share_of_sphere(degrees: float) -> float:
    """The solid angle of the band around an angle, between two square pyramids."""
    off_axis = min(abs(degrees), 180 - abs(degrees))
    inner, outer = np.arcsin(np.sin(np.radians(np.clip([off_axis - 5, off_axis + 5], 0, 90))) ** 2)
    return float(outer - inner) * (2 if off_axis == 90 else 1)


_SPHERE = _arc("hor", 0, 180, both_sides=True) + _arc("ver", 10, 170, both_sides=True)
_WEIGHTS: dict[str, dict[Place, float]] = {
    "on_axis_db": _equal(_arc("hor", 0, 0)),
    "listening_window_db": _equal(
        _arc("hor", 0, 30, both_sides=True) + _arc("ver", 10, 10, both_sides=True)
    ),
    # The floor, the ceiling, and the front, side and rear walls.
    "early_reflections_db": _equal(
        _arc("ver", -40, -20),
        _arc("ver", 40, 60),
        *(_arc("hor", *each, both_sides=True) for each in ((0, 30), (40, 80), (90, 180))),
    ),
    "sound_power_db": {place: _share_of_sphere(place[1]) for place in _SPHERE},
}
_IN_ROOM = {"listening_window_db": 0.12, "early_reflections_db": 0.44, "sound_power_db": 0.44}


def _power_mean(levels_db: Iterable[Array], weights: Iterable[float]) -> Array:
    powers = 10 ** (np.array(list(levels_db)) / 10)
    return np.asarray(10 * np.log10(np.average(powers, axis=0, weights=list(weights))))


@validated
def directivity(
    results: Mapping[Place, Result], mirror: Sequence[Plane] = (), channel: int | None = None
) -> Directivity:
    """Work out the curves of CTA-2034 and the beamwidth.

    Args:
        results: A curve for each plane, "hor" or "ver", and angle in degrees. Positive vertical
            angles are up.
        mirror: The planes in which the loudspeaker is symmetric, and whose other side is filled in.
        channel: The input. By default, the first.

    Returns:
        The curves. One whose angles are missing is empty, and so is the bass under a gate's limit.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> def cardioid(degrees):
        ...     gain = {0: 1, 30: 0.93, 60: 0.75, 90: 0.5, 120: 0.25}[degrees]
        ...     return ss.measure(sweep, device=lambda frames, rate_hz: gain * frames)
        >>> turn = {("hor", each): cardioid(each) for each in range(0, 121, 30)}
        >>> round(ss.directivity(turn, mirror=["hor"]).beamwidth_deg["hor"][200])
        180
    """
    alone = [only(each, each.column(channel)) for each in results.values()]
    firsts = levels_of(alone, None, "directivity")
    hz = max((each.frequency_hz for each in firsts), key=len)
    is_shared = all(np.isin(each.frequency_hz, hz).all() for each in firsts)
    hz = hz if is_shared else log_grid(min(each.frequency_hz[0] for each in firsts), hz[-1])
    levels: dict[Place, Array] = {}
    for (plane, degrees), curve in zip(results, firsts, strict=True):
        db = np.interp(np.log(hz), np.log(curve.frequency_hz), curve.db, np.nan, np.nan)
        levels.setdefault((plane, on_circle(degrees)), db)
    measured = {plane for plane, _ in levels}
    for (plane, degrees), db in list(levels.items()):
        levels.setdefault((plane, on_circle(-degrees) if plane in mirror else degrees), db)
        # The planes cross in front and behind.
        for other in ("hor", *measured) if degrees in (0, 180) else ():
            levels.setdefault((other, degrees), db)
    if ("hor", 0) not in levels:
        raise UsageError("There is no curve on the axis. Add the one at 0 degrees.")
    between = {
        at: own for at in _SPHERE if at not in levels and (own := _between(levels, at)) is not None
    }
    curves, missing, known, used = {}, {}, levels | between, set[Place]()
    for name, weights in _WEIGHTS.items():
        if lacking := tuple(sorted(set(weights) - set(known))):
            curves[name], missing[name] = hz * np.nan, lacking
        else:
            curves[name] = _power_mean((known[each] for each in weights), weights.values())
            used |= weights.keys() & between
    curves["in_room_db"] = _power_mean((curves[each] for each in _IN_ROOM), _IN_ROOM.values())
    for name in ("early_reflections", "sound_power"):
        curves[f"{name}_di_db"] = curves["listening_window_db"] - curves[f"{name}_db"]
    widths = {
        plane: _half_width(levels, plane, 1) + _half_width(levels, plane, -1) for plane in PLANES
    }
    return Directivity(hz, levels, curves, widths, missing, tuple(sorted(used)))


def _between(levels: dict[Place, Array], place: Place) -> Array | None:
    """The level between the nearest measured angles on each side, if those are close."""
    offsets = {
        on_circle(at - place[1]): db for (plane, at), db in levels.items() if plane == place[0]
    }
    below = max((each for each in offsets if each < 0), default=-360.0)
    above = min((each for each in offsets if each > 0), default=360.0)
    if above - below > MAX_GAP_DEG:
        return None
    return np.asarray((offsets[below] * above - offsets[above] * below) / (above - below))


def _half_width(levels: dict[Place, Array], plane: Plane, side: int) -> Array:
    """The angle on one side at which the level first falls by 6 dB, between two measured ones."""
    angles = sorted(
        {abs(each) for own, each in levels if own == plane and (side * each > 0 or each == 180)}
    )
    on_axis = levels["hor", 0]
    width, is_open = on_axis * np.nan, np.isfinite(on_axis)
    last_deg, last_loss = 0.0, 0 * on_axis
    for degrees in angles:
        if degrees - last_deg > MAX_STEP_DEG:
            break
        loss = on_axis - levels[plane, on_circle(side * degrees)]
        falls = is_open & (loss >= BEAM_DB)
        share = (BEAM_DB - last_loss[falls]) / (loss - last_loss)[falls]
        width[falls] = last_deg + share * (degrees - last_deg)
        is_open &= loss < BEAM_DB
        last_deg, last_loss = degrees, loss
    return np.where(is_open & (last_deg == 180), 180, width)
