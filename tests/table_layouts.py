"""The layouts of tables that a release has read. Every later one must read them, and rightly.

Each has the lines above its rows, and the pattern of a row. This file needs nothing but Python, so
that an earlier release can be run on it.
"""

import math
from itertools import product

HZ = [round(20 * 10 ** (n / 10), 2) for n in range(31)]
DB = [round(2 * math.sin(n / 3) - 0.5, 3) for n in range(31)]
DEG = [round(25 * math.cos(n / 5), 2) for n in range(31)]

TWO, THREE, PHASE_FIRST = "{hz} {db}", "{hz} {db} {deg}", "{hz} {deg} {db}"
# A bar in a line of titles stands for the delimiter.
LAYOUTS = [
    ((), TWO),
    ((), THREE),
    (('"Sens Factor =-1.2dB, SERNO: 1234567"',), TWO),
    (("*1000Hz|-38.5",), TWO),
    (("Hz|dB",), TWO),
    (("Freq(Hz)|SPL(dB)|Phase(degrees)",), THREE),
    (("* Freq(Hz)|SPL(dB)|Phase(degrees)",), THREE),
    (("Frequency|Gain re ref",), TWO),
    (("Freq(Hz)|dB re 1 V/Pa",), TWO),
    (("Freq (Hz)|Level (dB re 1 mV/Pa)|Phase",), THREE),
    (("* Frequency response, 15 mV/Pa",), TWO),
    (("* Frequency response, 15 mV/Pa",), THREE),
    (("Frequency response, sensitivity 12.5 mV/Pa at 1 kHz",), TWO),
    (("* Frequency, linear spacing",), TWO),
    (("Frequency response, linear spacing",), THREE),
    (("# Measured at 94 dB, frequency in Hz",), TWO),
    (("Calibration data, frequency response",), TWO),
    (("Correction|Frequency",), "{db} {hz}"),
    (("raw|frequency",), "{db} {hz}"),
    (("frequency|raw",), TWO),
    (("dB|Hz",), "{db} {hz}"),
    (("Level|Phase|Frequency",), "{db} {deg} {hz}"),
    (("kHz|dB",), "{khz} {db}"),
    (("* kHz|dB",), "{khz} {db}"),
    (("Freq (kHz)|Level (dB)|Phase (deg)",), "{khz} {db} {deg}"),
    (("Freq|Level", "kHz|dB"), "{khz} {db}"),
    (("Freq|Left|Right",), "{hz} {db} {other}"),
    (("Freq|0 deg|90 deg",), "{hz} {db} {other}"),
    (("Freq(Hz)|Phase(deg)|Level(dB)",), PHASE_FIRST),
    *(
        (("Freq(Hz)|Phase(deg)|Level(dB)", between), PHASE_FIRST)
        for between in (
            "________|________|________",
            "------",
            "======",
            "[Data]",
            "* Data start",
            "",
        )
    ),
    (("Freq(Hz)|Phase|Level", "-|deg|dB"), PHASE_FIRST),
    (("Freq|Phase|Level", "Hz|deg|dB"), PHASE_FIRST),
    (("Freq|Phase|Level", "[Hz]|[deg]|[dB]", "____|____|____"), PHASE_FIRST),
    (("Microphone 7", "Freq|Level|Phase", "* taken on 21.03.2019", "[Data]"), THREE),
]
DIALECTS = [("\t", "."), (" ", "."), (",", "."), (";", ","), ("\t", ",")]


def tables():
    """Each table's text, and whether it holds a phase."""
    for (above, row), (gap, point) in product(LAYOUTS, DIALECTS):
        rows = [
            row.format(hz=hz, khz=round(hz / 1000, 5), db=db, deg=deg, other=round(db - 1, 3))
            for hz, db, deg in zip(HZ, DB, DEG, strict=True)
        ]
        lines = [each.replace("|", gap) for each in above]
        lines += [each.replace(".", point).replace(" ", gap) for each in rows]
        yield "\n".join(lines) + "\n", "deg" in row
