"""Tables and lines for the commands other than the main measurement."""

from collections.abc import Sequence

from syncsweep_cli.analysis.compression import Step
from syncsweep_cli.analysis.equalizer.design import Equalizer
from syncsweep_cli.analysis.gain_advice import Headroom
from syncsweep_cli.analysis.hammerstein.model import Model
from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.analysis.power import RatedPower, rated_powers
from syncsweep_cli.base.units import hertz
from syncsweep_cli.views.terminal.screen import Line, status_line, table
from syncsweep_cli.views.terminal.summary import percent


def headroom_lines(rows: Sequence[Headroom]) -> list[Line]:
    lines = []
    for row in rows:
        figures = (
            "silent"
            if row.peak_dbfs is None
            else f"peak {row.peak_dbfs:.1f} dBFS, headroom {0 - row.peak_dbfs:.1f} dB"
        )
        figures += "" if row.noise_dbfs is None else f", noise {row.noise_dbfs:.0f} dBFS"
        lines += [Line(f"Input {row.channel}", figures), Line(" ", row.advice)]
    return lines


def step_lines(steps: Sequence[Step]) -> list[Line]:
    has_power = any(step.watts for step in steps)

    def cells(step: Step) -> list[str]:
        row = [f"{step.level_dbfs:g} dBFS", str(step.channel), step.verdict, "", "", "", ""]
        if step.compression_db is not None and step.worst_compression_hz:
            row[3] = f"{round(step.compression_db, 2) + 0:.2f} dB"
            row[4] = f"{step.worst_compression_db:.2f} dB {hertz(step.worst_compression_hz)}"
        if step.thd_percent is not None:
            row[5] = percent(step.thd_percent, at_most=bool(step.thd_noise_limited))
        if step.worst_thd_percent and step.worst_thd_hz:
            row[6] = f"{percent(step.worst_thd_percent)} {hertz(step.worst_thd_hz)}"
        return row + has_power * [
            f"{step.volts_rms:.4g} V" if step.volts_rms else "",
            f"{step.watts:.4g} W" if step.watts else "",
        ]

    header = ["Level", "In", "Take", "Compression", "worst", "THD", "worst"]
    lines = table(header + ["Output", "Power"] * has_power, map(cells, steps))
    return lines + [Line("Power", _rating(each)) for each in rated_powers(steps)]


def _rating(power: RatedPower) -> str:
    watts, of = f"{power.watts:.3g} W", f"Input {power.channel}"
    if power.bound == "above":
        return f"{of} stays under 1% THD up to the last step, {watts}."
    if power.bound == "below":
        return f"{of} is over 1% THD from the first step, {watts}."
    return f"{of} reaches 1% THD at {watts}."


def model_lines(model: Model) -> list[Line]:
    length_s = len(model.filters) / model.rate_hz
    lines = [
        Line(
            "Model",
            f"filters of {length_s:.2f} s at {model.rate_hz} Hz, for peaks up to "
            f"{model.level_dbfs:g} dBFS",
        )
    ]
    for power, band in enumerate(model.bands_hz, 1):
        lines.append(
            Line(
                f"  x^{power}",
                " to ".join(map(hertz, band)) if band else "not above the noise: left out",
            )
        )
    lines.append(
        Line(" ", f"complete from {hertz(model.complete_from_hz)}; a lower --f1 extends that")
    )
    if fidelity := model.fidelity:
        noise = (
            "" if fidelity.noise_db is None else f", whose noise is at {fidelity.noise_db:.0f} dB"
        )
        lines.append(Line("Error", f"{fidelity.error_db:.0f} dB on its own take{noise}"))
        other = fidelity.other_take_db
        lines.append(
            Line(
                " ",
                "other levels are untested: add --verify with a quieter take"
                if other is None
                else f"{other:.0f} dB on the take at the other level, where a linear filter has "
                f"{fidelity.other_take_linear_db or 0:.0f} dB",
            )
        )
    return lines


def inspection_lines(inspection: Inspection) -> list[Line]:
    worst = inspection.worst
    text = str(worst) if worst else f"{inspection.status}. {inspection.message}"
    lines = [
        status_line(
            "pass" if inspection.status == "pass" else "fail", f"{inspection.folder}: {text}"
        )
    ]
    return lines + [
        Line(" ", str(each))
        for each in inspection.outcomes
        if (each.orders or not each.passed) and each is not worst
    ]


def equalizer_lines(eq: Equalizer) -> list[Line]:
    rows = (
        [
            str(number),
            each.type.replace("_", " "),
            f"{each.frequency_hz:g}",
            f"{each.gain_db:+.2f}",
            f"{each.q:.2f}",
        ]
        for number, each in enumerate(eq.filters, 1)
    )
    filters = table(("No.", "Type", "Hz", "Gain dB", "Q"), rows)
    return [
        *(filters if eq.filters else [Line("Filters", "None is needed.")]),
        Line("Preamp", f"{eq.preamp_db:g} dB"),
        Line(
            "Error",
            f"{eq.error_before_db:.2f} dB rms before and {eq.error_after_db:.2f} dB after, from "
            f"{' to '.join(map(hertz, eq.band_hz))}",
        ),
    ]
