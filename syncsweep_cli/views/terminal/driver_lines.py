"""A driver's parameters, in words."""

from syncsweep_cli.analysis.driver.parameters import Driver
from syncsweep_cli.views.terminal.screen import Line

_PARAMETERS = {
    "re_ohm": ("Re", "ohm"),
    "fs_hz": ("fs", "Hz"),
    "qms": ("Qms", ""),
    "qes": ("Qes", ""),
    "qts": ("Qts", ""),
    "le_mh": ("Le", "mH at 1 kHz"),
    "mms_g": ("Mms", "g"),
    "cms_mm_per_n": ("Cms", "mm/N"),
    "rms_kg_s": ("Rms", "kg/s"),
    "bl_tm": ("Bl", "Tm"),
    "vas_l": ("Vas", "l"),
    "sensitivity_db_2v83": ("Level", "dB SPL at 2.83 V and 1 m"),
}


def driver_lines(driver: "Driver") -> list[Line]:
    lines = []
    for key, (label, unit) in _PARAMETERS.items():
        if key in driver.values:
            spread = f"{driver.uncertainties[key]:.6f}".rstrip("0").rstrip(".")
            lines.append(Line(label, f"{driver.values[key]:<#8.4g} +- {spread:<9} {unit}".rstrip()))
    lines.append(Line("Fit", f"within {driver.fit_error_percent:.2f}% rms"))
    if "mms_g" not in driver.values or "vas_l" not in driver.values:
        lines.append(Line(" ", "The full set needs --area, and --added-mass, --in-box or --mms."))
    return lines
