"""Tables and lines for the commands other than the main measurement."""

from collections.abc import Mapping, Sequence

from syncsweep_cli.analysis.alignment import Loudspeaker
from syncsweep_cli.analysis.compression import RatedPower, Step
from syncsweep_cli.analysis.curves import hearing
from syncsweep_cli.analysis.equalizer import Equalizer, Tuning
from syncsweep_cli.analysis.hammerstein import Model
from syncsweep_cli.analysis.limits import Inspection, margins_by_limit, yield_percent
from syncsweep_cli.analysis.room import FIGURES, Position
from syncsweep_cli.analysis.thiele_small import Driver
from syncsweep_cli.dsp.checks.overload import Headroom
from syncsweep_cli.dsp.numerics.arrays import decibels
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.dsp.response.metrics import NOISE_MARGIN, rms_near
from syncsweep_cli.units import hertz
from syncsweep_cli.views.terminal.screen import Line, status_line, table
from syncsweep_cli.views.terminal.summary import Summary, percent, simulated_note

UNMEASURED_DRIFT = (
    "The drift was not measured. If the player and the recorder were two devices, each delay is "
    "off by it: use --markers."
)
RESUME_FAILED = "--resume measures again those that failed"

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

_HEADER = (
    "Hz",
    "EDT s",
    "T20 s",
    "T30 s",
    "C50 dB",
    "C80 dB",
    "D50",
    "Ts ms",
    "Range dB",
    "Bend %",
)
# Of more units than this, only those that do not pass get a line.
MAX_LISTED = 20
_YES_OR_NO = {True: "yes", False: "no", None: "-"}
_DECIMALS = (2, 2, 2, 1, 1, 2, 0, 0, 0)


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
    """A table without the columns that no step has, and with the power where a phone shows it."""

    def cells(step: Step) -> list[str]:
        thd, lost_db, worst_hz = step.thd_percent, step.compression_db, step.worst_compression_hz
        return [
            f"{step.level_dbfs:g} dBFS",
            str(step.channel),
            step.verdict,
            f"{step.watts:.4g} W" if step.watts else "",
            "" if thd is None else percent(thd, at_most=bool(step.thd_noise_limited)),
            f"{percent(step.worst_thd_percent)} {hertz(step.worst_thd_hz or 0)}"
            if step.worst_thd_percent
            else "",
            percent(step.thdn_percent) if step.thdn_percent else "",
            "" if lost_db is None else f"{_cell(lost_db, 2)} dB",
            f"{step.worst_compression_db:.2f} dB {hertz(worst_hz)}" if worst_hz else "",
            f"{step.volts_rms:.4g} V" if step.volts_rms else "",
        ]

    header = [
        "Level",
        "In",
        "Take",
        "Power",
        "THD",
        "worst",
        "THD+N",
        "Compression",
        "worst",
        "Output",
    ]
    columns = (each for each in zip(header, *map(cells, steps), strict=True) if any(each[1:]))
    titles, *rows = zip(*columns, strict=True)
    return table(titles, rows)


def power_line(power: RatedPower) -> Line:
    return Line("Power", _rating(power))


def _rating(power: RatedPower) -> str:
    watts, of = f"{power.watts:.3g} W", f"Input {power.channel}"
    if power.bound == "above":
        return f"{of} stays under 1% THD up to the last step, {watts}."
    if power.bound == "below":
        return f"{of} is over 1% THD from the first step, {watts}."
    if power.at_most_watts:
        return (
            f"{of} reaches 1% THD between {power.watts:.3g} and {power.at_most_watts:.3g} W. "
            f"Finer steps tell where."
        )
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


def _inspection_lines(inspection: Inspection, is_brief: bool) -> list[Line]:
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
        if ((each.orders and not is_brief) or not each.passed) and each is not worst
    ]


def _spread_table(inspections: Sequence[Inspection]) -> list[Line]:
    """For each limit, how many units break it, and how their margins are spread."""
    rows = []
    for (title, unit), outcomes in margins_by_limit(inspections).items():
        margins = sorted(each.margin for each in outcomes if each.margin is not None)
        spread = [
            f"{margins[n]:+.2f} {unit}".rstrip() if margins else ""
            for n in (0, len(margins) // 2, -1)
        ]
        rows.append([title, str(sum(not each.passed for each in outcomes)), *spread])
    return table(("Limit", "Outside", "Least margin", "Median", "Most"), rows) if rows else []


def summary_of_check(inspections: Sequence[Inspection], simulated: bool = False) -> Summary:
    """One unit's worst margin; or for several, each limit's margins and the yield."""
    listed = (
        each for each in inspections if each.status != "pass" or len(inspections) <= MAX_LISTED
    )
    units = [
        line for each in listed for line in _inspection_lines(each, len(inspections) > MAX_LISTED)
    ]
    notes = [
        Line("Note:", note) for note in dict.fromkeys(n for each in inspections for n in each.notes)
    ]
    verdicts = [each.verdict for each in inspections]
    status = "pass" if set(verdicts) == {"pass"} else "fail"
    if len(inspections) == 1:
        words = {
            "pass": "is within its limits",
            "fail": "is outside its limits",
            "retest": "cannot be judged",
        }
        return Summary(
            status, f"The unit {words[verdicts[0]]}{simulated_note(simulated)}.", units + notes
        )
    counts = ", ".join(f"{verdicts.count(each)} {each}" for each in ("pass", "fail", "retest"))
    share = f"{yield_percent(inspections):.1f}% of {len(verdicts)} units"
    answer = [
        *_spread_table(inspections),
        *notes,
        Line("Yield", f"{share}: {counts}."),
    ]
    return Summary(
        status, f"{share}{simulated_note(simulated)} are within the limits.", answer, units
    )


def crosstalk_lines(results: Mapping[int, Result]) -> list[Line]:
    """At 1 kHz, if each output has an input of its own. An input's floor shows in any turn."""
    own = {output: hearing(each) for output, each in results.items() if each.verdict != "fail"}
    lines = []
    for output, columns in own.items():
        responses = results[output].responses
        wanted = rms_near(responses[columns[0]], responses[columns[0]].h[:, 0])
        for other, (column, *_) in own.items():
            leak, direct = responses[column], results[other].responses[column]
            floor = rms_near(direct, direct.noise[:, 0]) or 0
            size = max(rms_near(leak, leak.h[:, 0]) or 0, NOISE_MARGIN * floor)
            if wanted and size and column not in columns:
                under = "under the floor, " * (size == NOISE_MARGIN * floor)
                text = (
                    f"Output {output} on input {leak.channel}: "
                    f"{under}{decibels(size / wanted):.0f} dB at 1 kHz"
                )
                lines.append(Line("Crosstalk", text))
    return list(dict.fromkeys(lines))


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


def driver_lines(driver: "Driver") -> list[Line]:
    lines = []
    for key, (label, unit) in _PARAMETERS.items():
        if key in driver.values:
            spread = f"{driver.uncertainties[key]:.6f}".rstrip("0").rstrip(".")
            lines.append(Line(label, f"{driver.values[key]:#.4g} +- {spread} {unit}".rstrip()))
    lines.append(Line("Fit", f"within {driver.fit_error_percent:.2f}% rms"))
    if "mms_g" not in driver.values or "vas_l" not in driver.values:
        lines.append(Line(" ", "The full set needs --area, and --added-mass, --in-box or --mms."))
    return lines


def _cell(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{round(value, decimals) + 0:.{decimals}f}"


def room_lines(position: Position) -> list[Line]:
    """The table, and under it each note, with its bands."""
    rows = (
        [
            f"{band.band_hz:g}",
            *(
                _cell(getattr(band, name), n)
                for name, n in zip((*FIGURES, "curvature_percent"), _DECIMALS, strict=True)
            ),
        ]
        for band in position.bands
    )
    title = f"{position.source}, channel {position.channel}" if position.channel else "mean of all"
    lines = [Line("Room", title), *table(_HEADER, rows)]
    for note in dict.fromkeys(band.note for band in position.bands if band.note):
        bands = ", ".join(f"{band.band_hz:g}" for band in position.bands if band.note == note)
        lines.append(Line("Note", f"{bands} Hz: {note}"))
    return lines


def loudspeaker_lines(speakers: Sequence[Loudspeaker], is_relative: bool) -> list[Line]:
    """`is_relative` if time zero is a loudspeaker's own arrival."""
    header = (
        "Output",
        "Take",
        "Delay ms",
        "Distance m",
        "Level dB",
        "Polarity",
        "Add ms",
        "Trim dB",
        "Invert",
    )
    rows = (
        [
            f"{each.output}{' (sub)' * each.is_subwoofer}",
            each.verdict,
            _cell(each.delay_ms, 2),
            _cell(each.distance_m, 2),
            _cell(each.level_db, 1),
            "-"
            if each.delay_ms is None
            else {1: "normal", -1: "inverted", None: "unclear"}[each.polarity],
            _cell(each.add_delay_ms, 2),
            _cell(each.trim_db, 1),
            _YES_OR_NO[each.invert],
        ]
        for each in speakers
    )
    lines = [
        *table(header, rows),
        Line("", "Set the last three columns to align the loudspeakers."),
    ]
    if is_relative:
        lines.append(
            Line("", "There was no loopback, so delays and distances are relative to one of them.")
        )
    # At a crossover an inversion is a setting. Among outputs of one kind it is a fault.
    alike = [each for each in speakers if each.distance_m is not None and each.invert is not None]
    if len({each.invert for each in alike}) > 1:
        lines.append(
            Line("", "The polarities differ: swap the wires of the odd loudspeaker, or invert it.")
        )
    return lines + [
        Line("Note", f"Output {each.output}: {each.note}") for each in speakers if each.note
    ]


def tuning_lines(tuning: Tuning) -> list[Line]:
    """What each output gets, what each crossover gains, and then every output's filters."""
    rows = (
        [
            str(n),
            " to ".join(map(hertz, each.band_hz)),
            f"{each.preamp_db:.2f}",
            _cell(each.delay_ms, 2),
            _YES_OR_NO[each.invert],
        ]
        for n, each in tuning.outputs.items()
    )
    lines = table(("Output", "Band", "Gain dB", "Delay ms", "Invert"), rows)
    lines += [
        Line(
            "Sum",
            f"{each.title} gains {each.loss_before_db - each.loss_after_db:.1f} dB, and is then "
            f"{each.loss_after_db:.1f} dB under a sum in phase",
        )
        for each in tuning.crossovers
    ]
    for n, each in tuning.outputs.items():
        lines += [
            Line("Output", str(n)),
            *(line for line in equalizer_lines(each) if line.label != "Preamp"),
        ]
    return lines
