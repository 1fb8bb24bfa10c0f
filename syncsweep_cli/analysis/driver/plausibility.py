"""Values that no driver can have, and the slip that most likely gave them."""

from collections.abc import Mapping

from syncsweep_cli.base.findings import Finding, finding

# The best compression drivers reach this efficiency, and cones a tenth of it.
MAX_EFFICIENCY_PERCENT = 25.0
# From a headphone's diaphragm to a compression driver's, with a margin of several times.
COMPLIANCE_MM_PER_N = (0.002, 100.0)
# A car subwoofer's cone has about 10 kg to the square metre.
MAX_KG_M2 = 50.0
# A meter and a jig agree to within this factor.
RE_MARGIN = 1.05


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
