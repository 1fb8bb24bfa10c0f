"""The electrical equivalent of a driver, and its least-squares fit to one or two curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, optimize
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.dsp.response.impedance import resonances
from syncsweep_cli.errors import UntrustedError
from syncsweep_cli.units import hertz

Change = Literal["mass", "box"]
# Rows are thinned to this many in an octave, so that a linear axis does not favour the treble.
ROWS_PER_OCTAVE, MIN_ROWS, TOP_HZ = 48, 15, 20_000
# A second peak of this height is another resonator, and no ripple of the cone or its surround.
SECOND_PEAK = 1.35
# Errors beyond this fraction count less, so that a cone's break-up does not bend the fit.
ROBUST_FROM = 0.02
# A shorting ring must bring the error down to this fraction. Where it is not needed, its freedom
# only makes Re less certain.
RING_ERROR = 0.8
# The curve settles Re if its standard deviation is under this fraction.
MAX_RE_SPREAD = 0.05
# These have physical bounds. Any other value may move by a factor of e^9 from its first guess.
BOUNDS = {"creep": (1e-6, 0.15), "exponent": (0.5, 0.9), "corner": (1.5, 100)}
# A heavy coil's eddy currents can set in this far under the resonance.
LOW_CORNERS = (0.02, 1.5)
# A row that lies this far under its neighbours is a glitch, and not the curve's minimum.
GLITCH = 0.95
# Re is held by the curve's minimum if it comes to this fraction of it.
AT_MINIMUM = 0.999


@dataclass(frozen=True)
class Circuit:
    """Re, then the coil, then the cone's parallel resonance, in series.

    The coil is Thorborg's: `leb_h` in series with `le_h`, a semi-inductance `ke_sh` and `rss_ohm`
    in parallel. That semi-inductance rises as f to the `exponent`: a half for him, and more in
    Leach's model, which is thus included. In series with it is the section of the LR-2 model, for
    a shorting ring: `r2_ohm` in parallel with an inductance, which equals it at `corner` times
    `about_hz`. A corner under the resonance is hard to tell from Re, and is used only where Re
    would otherwise lie above the curve's minimum.

    The cone's mass is `farads`, its losses `siemens`, and its compliance `henries` at
    `about_hz`, which creep raises by `creep` for each factor e downwards. A second curve has a
    mass and losses of its own; and a compliance of its own, or in a box that of the air as well.
    """

    re_ohm: float
    leb_h: float
    le_h: float
    ke_sh: float
    rss_ohm: float
    exponent: float
    r2_ohm: float
    corner: float
    creep: float
    farads: float
    siemens: float
    henries: float
    second_farads: float
    second_siemens: float
    second_henries: float
    about_hz: float

    def cone(self, hz: Array, change: Change | None = None) -> Array:
        """The admittance of the moving parts."""
        s = 2j * np.pi * hz
        spring = 1 / (s * (1 - self.creep * np.log(1j * hz / self.about_hz)))
        if change is None:
            return np.asarray(s * self.farads + self.siemens + spring / self.henries)
        stiffness = (
            spring / self.second_henries
            if change == "mass"
            else spring / self.henries + 1 / (s * self.second_henries)
        )
        return np.asarray(s * self.second_farads + self.second_siemens + stiffness)

    def ohms(self, hz: Array, change: Change | None = None) -> Array:
        s = 2j * np.pi * hz
        semi = self.ke_sh * np.sqrt(s) * (1j * hz / 1000) ** (self.exponent - 0.5)
        eddy = 1 / (1 / (s * self.le_h) + 1 / semi + 1 / self.rss_ohm)
        ring = self.r2_ohm * s / (s + 2 * np.pi * self.corner * self.about_hz)
        return np.asarray(self.re_ohm + s * self.leb_h + eddy + ring + 1 / self.cone(hz, change))

    def resonance_hz(self, change: Change | None = None) -> float:
        """Where the cone's mass and stiffness cancel."""
        hz = np.array([self.about_hz])
        farads = self.second_farads if change else self.farads
        for _ in range(12):
            mass = 2 * np.pi * hz * farads
            hz = hz * np.sqrt(abs(mass - self.cone(hz, change).imag) / mass)
        return float(hz[0])


@dataclass(frozen=True, eq=False)
class Fit:
    """The best circuit, and circuits that lie one standard deviation away along each axis."""

    circuit: Circuit
    neighbours: list[Circuit]
    error_percent: float

    @property
    def re_spread(self) -> float:
        """The standard deviation of Re, as a fraction of it."""
        changes = [each.re_ohm / self.circuit.re_ohm - 1 for each in self.neighbours]
        return float(np.linalg.norm(changes))


def _rows(curve: Impedance, top_hz: float) -> Impedance:
    known = np.flatnonzero(
        np.isfinite(curve.ohms) & (curve.ohms > 0) & (curve.frequency_hz <= top_hz)
    )
    steps = np.rint(2 * ROWS_PER_OCTAVE * np.log2(curve.frequency_hz[known]))
    rows = known[np.unique(steps, return_index=True)[1]]
    return Impedance(
        curve.frequency_hz[rows],
        curve.ohms[rows],
        None if curve.degrees is None else curve.degrees[rows],
    )


def _cone_guess(curve: Impedance, name: str) -> tuple[float, float, float, float]:
    """Re, and the cone's farads, siemens and henries, from the height and the width of the peak."""
    peaks, tall = resonances(curve), resonances(curve, SECOND_PEAK)
    if not peaks or len(curve.ohms) < MIN_ROWS:
        raise UntrustedError(
            f"The {name} has no resonance with {MIN_ROWS} rows around it, so it is not a "
            "driver's. Measure from well under the resonance to well above it."
        )
    if len(tall) > 1:
        places = " and ".join(hertz(each.frequency_hz) for each in tall[:3])
        raise UntrustedError(
            f"The {name} has peaks at {places}, as a vented box or a crossover does. Measure one "
            "driver alone, in free air or in a closed box."
        )
    peak, hz = (tall or peaks)[0], curve.frequency_hz
    re_ohm = 0.9 * float(curve.ohms[hz < 30 * peak.frequency_hz].min())
    below = hz < peak.frequency_hz
    edge = np.sqrt(re_ohm * peak.ohms)
    low_hz = float(hz[below][abs(curve.ohms[below] - edge).argmin()])
    qms = np.sqrt(peak.ohms / re_ohm) / (peak.frequency_hz / low_hz - low_hz / peak.frequency_hz)
    omega, siemens = 2 * np.pi * peak.frequency_hz, 1 / (peak.ohms - re_ohm)
    return re_ohm, qms * siemens / omega, siemens, 1 / (qms * siemens * omega)


def _guess(curves: Sequence[Impedance], change: Change | None) -> Circuit:
    re_ohm, farads, siemens, henries = _cone_guess(curves[0], "curve")
    second = _cone_guess(curves[1], "second curve")[1:] if change else (farads, siemens, henries)
    if change == "box":
        second = (*second[:2], 1 / max(1 / second[2] - 1 / henries, 0.05 / henries))
    omega, top = 2 * np.pi * curves[0].frequency_hz[-1], curves[0].ohms[-1]
    coil = np.sqrt(max(top**2 - re_ohm**2, 0.01 * re_ohm**2))
    about_hz = 1 / (2 * np.pi * np.sqrt(farads * henries))
    return Circuit(
        re_ohm,
        coil / omega / 3,
        3 * coil / omega,
        3 * coil / omega**0.5,
        2 * coil,
        0.6,
        0.0,
        5.0,
        0.01,
        farads,
        siemens,
        henries,
        *second,
        about_hz,
    )


def fit_circuit(
    free: Impedance, second: Impedance | None, change: Change | None, re_ohm: float | None
) -> Fit:
    """Fit the coil without a shorting ring and with one, and keep the ring only if it is needed."""
    curves = [_rows(each, TOP_HZ) for each in (free, second) if each]
    start = _guess(curves, change)
    start = replace(start, re_ohm=re_ohm or min(start.re_ohm, 0.99 * least_ohms(free)))
    fixed = ["about_hz", *["re_ohm"] * bool(re_ohm)]
    limits = BOUNDS | {"re_ohm": (start.re_ohm / 100, least_ohms(free))}
    plain = _fit(curves, change, start, [*fixed, "r2_ohm", "corner"], limits)
    ringed = replace(start, r2_ohm=0.2 * start.re_ohm)
    with_ring = _fit(curves, change, ringed, fixed, limits)
    is_better = with_ring.error_percent < RING_ERROR * plain.error_percent
    best = with_ring if is_better and with_ring.re_spread < MAX_RE_SPREAD else plain
    if re_ohm or best.circuit.re_ohm < AT_MINIMUM * least_ohms(free):
        return best
    low = _fit(curves, change, replace(ringed, corner=0.3), fixed, limits | {"corner": LOW_CORNERS})
    return low if low.error_percent < RING_ERROR * best.error_percent else best


def least_ohms(curve: Impedance) -> float:
    """The curve's minimum. No resistance in series can be larger than the whole."""
    ohms = curve.ohms[np.isfinite(curve.ohms) & (curve.ohms > 0)]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(ohms, 2, "reflect"), 5)
    is_glitch = ohms < GLITCH * np.sort(around)[:, 1]
    # A curve that falls towards its end has its minimum there.
    is_glitch[0] &= ohms[1] > 2 * ohms[0]
    return float(ohms[~is_glitch].min())


def _fit(
    curves: Sequence[Impedance],
    change: Change | None,
    start: Circuit,
    fixed: list[str],
    limits: Mapping[str, tuple[float, float]],
) -> Fit:
    """Fit the logarithm of the impedance, so that each row counts by its relative error."""
    names = [
        f.name for f in fields(start) if f.name not in fixed and (change or "second" not in f.name)
    ]
    scales = np.array([getattr(start, name) for name in names])

    def circuit(x: Array) -> Circuit:
        values = dict(zip(names, (scales * np.exp(x)).tolist(), strict=True))
        # With less, the eddy section could be a resistor at the resonance, and take Re's place.
        values["rss_ohm"] += 2 * np.pi * start.about_hz * values["le_h"]
        return replace(start, **values)

    def errors(x: Array) -> Array:
        parts, trial = [], circuit(x)
        for curve, own in zip(curves, (None, change), strict=False):
            z = trial.ohms(curve.frequency_hz, own)
            parts.append(np.log(abs(z) / curve.ohms))
            if curve.degrees is not None:
                parts.append(np.angle(z * np.exp(-1j * np.radians(curve.degrees))))
        return np.concatenate(parts)

    spans = [
        np.log(np.array(limits[name]) / getattr(start, name)) if name in limits else (-9, 9)
        for name in names
    ]
    best = optimize.least_squares(
        errors,
        np.zeros(len(names)),
        bounds=np.transpose(spans),
        loss="soft_l1",
        f_scale=ROBUST_FROM,
        ftol=1e-7,
        max_nfev=300,
    )
    left = errors(best.x)
    variance = float(left @ left) / len(left) + 1e-16
    # What the model misses runs on from row to row, so the rows count as fewer.
    alike = float(np.clip(left[1:] @ left[:-1] / (len(left) * variance), 0, 0.98))
    _, sizes, axes = np.linalg.svd(best.jac, full_matrices=False)
    steps = np.minimum(np.sqrt(variance * (1 + alike) / (1 - alike)) / (sizes + 1e-12), 0.5)
    neighbours = [circuit(best.x + step * axis) for step, axis in zip(steps, axes, strict=True)]
    found = circuit(best.x)
    if "re_ohm" in names and found.re_ohm > AT_MINIMUM * limits["re_ohm"][1]:
        # The curve's lowest row has set Re, which is then no surer than one row is.
        neighbours.append(replace(found, re_ohm=found.re_ohm * (1 + variance**0.5)))
    n_rows = sum(len(each.ohms) for each in curves)
    return Fit(found, neighbours, 100 * float(np.sqrt(left @ left / n_rows)))
