"""A moving-coil driver's Thiele-Small parameters, from the circuit that fits its impedance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.circuit import MAX_RE_SPREAD, Change, Circuit, fit_circuit, least_ohms
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.errors import UntrustedError, UsageError
from syncsweep_cli.findings import Finding, finding

# The best compression drivers reach this efficiency, and cones a tenth of it.
MAX_EFFICIENCY_PERCENT = 25.0
# From a headphone's diaphragm to a compression driver's, with a margin of several times.
COMPLIANCE_MM_PER_N = (0.002, 100.0)
# A car subwoofer's cone has about 10 kg to the square metre.
MAX_KG_M2 = 50.0
# A meter and a jig agree to within this factor.
RE_MARGIN = 1.05

# Air at 20 degrees Celsius.
AIR_KG_M3, SOUND_M_S = 1.2, 343.0
# A real driver fits to within about 3%. Beyond these it is doubtful, and then something else.
DOUBTFUL_PERCENT, MAX_ERROR_PERCENT = 4.0, 8.0
# A second curve's resonance should move by this fraction, and means nothing under that one.
GOOD_SHIFT, MIN_SHIFT = 0.1, 0.01


def check_plausible(
    values: Mapping[str, float], area_m2: float | None, air_kg_m3: float, least_ohms: float
) -> list[Finding]:
    """A finding for the first value that cannot be true."""
    mass_kg, compliance = values.get("mms_g", 0) / 1000, values.get("cms_mm_per_n")
    # The air on one side of a piston moves with it, and weighs this much.
    air_kg = 8 / 3 * air_kg_m3 * ((area_m2 or 0) / 3.1416) ** 1.5
    mass, area = (
        "the unit of the mass, such as mg for g",
        "the unit of the area, such as m2 for cm2",
    )
    if values["re_ohm"] > RE_MARGIN * least_ohms:
        seen = f"Re is {values['re_ohm']:.3g} ohm, on a curve that falls to {least_ohms:.3g}"
        slip = "`re_ohm`: it is the resistance of the coil alone, and not the nominal impedance"
    elif compliance and not COMPLIANCE_MM_PER_N[0] < compliance < COMPLIANCE_MM_PER_N[1]:
        seen, slip = f"The compliance comes to {compliance:.3g} mm/N", f"{mass}, or of the area"
    elif mass_kg and mass_kg < air_kg:
        seen = f"The cone comes to {1000 * mass_kg:.3g} g, which is less than the air that it moves"
        slip = f"{area}, and that of the mass"
    elif area_m2 and mass_kg > MAX_KG_M2 * area_m2:
        seen = f"The cone comes to {1000 * mass_kg:.3g} g on {1e4 * area_m2:.3g} cm2"
        slip = "the units of the area and the mass, and that a diameter was not given as the area"
    elif values.get("efficiency_percent", 0) > MAX_EFFICIENCY_PERCENT:
        seen = f"The efficiency comes to {values['efficiency_percent']:.3g}%"
        slip = "the unit of the volume, such as m3 for l, and those of the area and the mass"
    else:
        return []
    return [finding("implausible", f"{seen}. No driver has that. Check {slip}.")]


@dataclass(frozen=True, eq=False)
class Driver:
    """A driver's small-signal parameters.

    Attributes:
        values: By name, with the unit in it, such as "fs_hz" and "qts". The manual lists
            them all, and says which need a second curve or an area.
        uncertainties: The standard deviation that the fit leaves in each of the main values.
        fit_error_percent: The rms distance between the model and the curves.
        findings: Warnings about the curves.
        circuit: The model, for `ohms`.
    """

    values: dict[str, float]
    uncertainties: dict[str, float]
    fit_error_percent: float
    findings: tuple[Finding, ...]
    circuit: Circuit = field(repr=False)

    def ohms(self, frequency_hz: Array) -> Array:
        """The model's complex impedance in free air."""
        return self.circuit.ohms(frequency_hz)


@dataclass(frozen=True)
class _Known:
    """What the user has weighed or measured."""

    mass_kg: float | None
    volume_m3: float | None
    mms_kg: float | None
    area_m2: float | None


def _values(circuit: Circuit, known: _Known) -> dict[str, float]:
    fs_hz, re_ohm = circuit.resonance_hz(), circuit.re_ohm
    omega, siemens = 2 * math.pi * fs_hz, float(circuit.cone(np.array([fs_hz])).real[0])
    qms, qes = omega * circuit.farads / siemens, omega * circuit.farads * re_ohm
    values = {
        "re_ohm": re_ohm,
        "fs_hz": fs_hz,
        "qms": qms,
        "qes": qes,
        "qts": qms * qes / (qms + qes),
    }
    khz = np.array([1000.0])
    values["le_mh"] = float((circuit.ohms(khz) - 1 / circuit.cone(khz)).imag[0]) / (2 * math.pi)
    air_n_m2, bl_squared = AIR_KG_M3 * SOUND_M_S**2, None
    if known.mass_kg:
        bl_squared = known.mass_kg / max(circuit.second_farads - circuit.farads, 1e-12)
    elif known.volume_m3 and known.area_m2:
        bl_squared = circuit.second_henries * air_n_m2 * known.area_m2**2 / known.volume_m3
    elif known.mms_kg:
        bl_squared = known.mms_kg / circuit.farads
    if known.volume_m3:
        values["vas_l"] = (
            1000 * known.volume_m3 / (omega**2 * circuit.farads * circuit.second_henries)
        )
    if bl_squared:
        mms_kg = bl_squared * circuit.farads
        cms_m_n = 1 / (omega**2 * mms_kg)
        values |= {"mms_g": 1000 * mms_kg, "cms_mm_per_n": 1000 * cms_m_n}
        values |= {"rms_kg_s": bl_squared * siemens, "bl_tm": math.sqrt(bl_squared)}
        if known.area_m2:
            values["vas_l"] = 1000 * air_n_m2 * known.area_m2**2 * cms_m_n
    if "vas_l" in values:
        efficiency = 4 * math.pi**2 * fs_hz**3 * values["vas_l"] / 1000 / (SOUND_M_S**3 * qes)
        one_watt_db = 10 * math.log10(efficiency * AIR_KG_M3 * SOUND_M_S / (2 * math.pi) / 20e-6**2)
        values |= {"efficiency_percent": 100 * efficiency, "sensitivity_db_1w": one_watt_db}
        values["sensitivity_db_2v83"] = one_watt_db + 10 * math.log10(8 / re_ohm)
    return values


def _check_shift(circuit: Circuit, change: Change) -> list[Finding]:
    shift = circuit.resonance_hz(change) / circuit.resonance_hz() - 1
    wanted, verb, remedy = (
        (-shift, "lower", "a larger mass")
        if change == "mass"
        else (shift, "raise", "a smaller box")
    )
    if wanted < MIN_SHIFT or (change == "mass" and circuit.second_farads <= circuit.farads):
        raise UntrustedError(
            f"The {change} should {verb} the resonance, and it has moved by {shift:+.1%}. Give "
            "the free-air curve first, and the other one second."
        )
    if wanted >= GOOD_SHIFT:
        return []
    message = (
        f"The resonance has moved by only {wanted:.1%}, so every small error counts many times. "
        f"Use {remedy}, for 25% or more."
    )
    return [finding("small_shift", message)]


@validated
def fit_driver(
    free_air: Impedance,
    *,
    added_mass: Impedance | None = None,
    mass_kg: float | None = None,
    in_box: Impedance | None = None,
    volume_m3: float | None = None,
    mms_kg: float | None = None,
    area_m2: float | None = None,
    re_ohm: float | None = None,
) -> Driver:
    """Fit the Thiele-Small parameters of a moving-coil driver.

    Args:
        free_air: The driver's impedance, from `impedance_of` or `read_impedance`.
        added_mass: Its impedance with a mass on the cone.
        mass_kg: That mass.
        in_box: Its impedance in a closed box, in place of an added mass.
        volume_m3: That box's volume.
        mms_kg: The moving mass, if it is known, in place of a second curve.
        area_m2: The cone's effective area.
        re_ohm: The coil's resistance, if it was measured with a meter.

    Returns:
        The parameters. A curve that is not one driver's raises.

    Example:
        >>> import syncsweep_cli as ss
        >>> jig = ss.Separation(jig=ss.Jig(resistor_ohm=100))
        >>> result = ss.measure(ss.design_sweep(10, 20000, 2), device="sim", separation=jig)
        >>> round(ss.fit_driver(ss.impedance_of(result)).values["fs_hz"])
        55
    """
    if bool(added_mass) != (mass_kg is not None) or bool(in_box) != (volume_m3 is not None):
        raise UsageError(
            "`added_mass` goes with `mass_kg`, and `in_box` with `volume_m3`. Give both of a pair."
        )
    if sum(each is not None for each in (added_mass, in_box, mms_kg)) > 1:
        raise UsageError("Give only one of `added_mass`, `in_box` and `mms_kg`.")
    for name, value, bound in (
        ("`mass_kg`", mass_kg, bounds.MASS),
        ("`mms_kg`", mms_kg, bounds.MASS),
        ("`volume_m3`", volume_m3, bounds.VOLUME),
        ("`area_m2`", area_m2, bounds.AREA),
        ("`re_ohm`", re_ohm, bounds.OHMS),
    ):
        if value is not None:
            bound.check(name, value)
    change: Change | None = "mass" if added_mass else "box" if in_box else None
    fit = fit_circuit(free_air, added_mass or in_box, change, re_ohm)
    circuit, error = fit.circuit, fit.error_percent
    if not error <= MAX_ERROR_PERCENT:
        hint = "Check `re_ohm`, and measure" if re_ohm else "Measure"
        raise UntrustedError(
            f"A driver's model misses the curve by {error:.0f}%, and the limit is "
            f"{MAX_ERROR_PERCENT:g}%. {hint} one driver alone, with no crossover."
        )
    findings = _check_shift(circuit, change) if change else []
    if error > DOUBTFUL_PERCENT:
        message = (
            f"The model misses the curve by {error:.1f}%. Hold the driver still in a quiet room, "
            "and look at the fit's plot."
        )
        findings.append(finding("poor_fit", message))
    elif fit.re_spread > MAX_RE_SPREAD:
        message = (
            f"The curve leaves Re uncertain by {fit.re_spread:.0%}, and Qes with it. Measure Re "
            "with a meter and give `re_ohm`, or start the sweep lower."
        )
        findings.append(finding("poor_fit", message))
    known = _Known(mass_kg, volume_m3, mms_kg, area_m2)
    values, others = _values(circuit, known), [_values(each, known) for each in fit.neighbours]
    findings += check_plausible(values, area_m2, AIR_KG_M3, least_ohms(free_air))
    spread = {
        key: math.hypot(*(each[key] - value for each in others)) for key, value in values.items()
    }
    values |= {
        "leb_mh": 1000 * circuit.leb_h,
        "le_parallel_mh": 1000 * circuit.le_h,
        "ke_sh": circuit.ke_sh,
        "rss_ohm": circuit.rss_ohm,
        "ke_exponent": circuit.exponent,
        "r2_ohm": circuit.r2_ohm,
        "l2_mh": 1000 * circuit.r2_ohm / (2 * math.pi * circuit.corner * circuit.about_hz),
        "creep": circuit.creep,
    }
    return Driver(
        {key: float(f"{value:.6g}") for key, value in values.items()},
        {key: float(f"{value:.2g}") for key, value in spread.items()},
        round(error, 3),
        tuple(findings),
        circuit,
    )
