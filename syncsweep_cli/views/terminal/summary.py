"""An outcome in words, and that of one take. The text is ASCII, which any code page can show."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import decibels
from syncsweep_cli.dsp.records.calibration import Jig, kind_of
from syncsweep_cli.dsp.records.deconvolved import Timing
from syncsweep_cli.dsp.records.result import Channel, Imported, Response, Result, Thd
from syncsweep_cli.dsp.records.take import Origin, in_words
from syncsweep_cli.dsp.response.impedance import box_tuning, impedance_of, minimum, resonances
from syncsweep_cli.dsp.response.metrics import pass_range, rms_near, worst_buzz
from syncsweep_cli.dsp.stimulus.layout import Sweep
from syncsweep_cli.findings import Finding, verdict_of
from syncsweep_cli.units import hertz
from syncsweep_cli.views.terminal.screen import Line, problem_line

MAX_PEAKS = 4

_REFERENCES = {
    "given": "as given",
    "loopback": "from the loopback",
    "calibration": "from the calibration",
    "marker": "from the marker",
    "peak": "from the peak, so phase is relative",
}
_DRIFT_SOURCES = {
    "given": "as given",
    "repeats": "from the repeats",
    "markers": "from the markers",
    "loopback": "from the loopback",
    "cross_check": "from the cross-check",
    "one_clock": "since the card has one clock",
    "sharpness": "guessed from the sharpest response",
}


class Summary(NamedTuple):
    """All that is said of an outcome. The terminal, the page and the PDF each show the whole of it.

    `status` is "pass", "warn" or "fail", or empty if nothing was checked, and `text` says that in
    a sentence. The `answer` is what the reader came for, and the `details` bear it out.
    """

    status: str
    text: str
    answer: Sequence[Line] = ()
    details: Sequence[Line] = ()
    findings: Sequence[Line] = ()
    notes: Sequence[str] = ()


def impedance_lines(result: Result, jig: Jig) -> list[Line]:
    curve, steps = impedance_of(result), ", ".join(kind_of(each.load_ohm) for each in jig.steps)
    lines = [Line("Jig", f"{jig}; {f'calibrated: {steps}' if steps else 'not calibrated'}")]
    extremes = [
        *(("Peak", each) for each in resonances(curve)[:MAX_PEAKS]),
        ("Tuning", box_tuning(curve)),
        ("Minimum", minimum(curve)),
    ]
    return lines + [
        Line(label, f"{each.ohms:.4g} ohm at {hertz(each.frequency_hz)}")
        for label, each in extremes
        if each
    ]


def count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def simulated_note(simulated: bool) -> str:
    return " (simulated)" if simulated else ""


def percent(value: float, *, at_most: bool = False) -> str:
    """Two or three digits, never with an exponent."""
    if at_most:
        return f"<{percent(max(value, 1e-8))}"
    if value >= 99.5:
        return f"{value:.0f}%"
    return f"{float(f'{value:.2g}'):.8f}".rstrip("0").rstrip(".") + "%"


def sweep_text(sweep: Sweep) -> str:
    """The band, length, level and rate."""
    text = f"{hertz(sweep.f1_hz)} to {hertz(sweep.f2_hz)}, {sweep.duration_s:.2f} s at "
    text += f"{round(sweep.level_dbfs, 2) + 0:g} dBFS, {sweep.rate_hz} Hz"
    if sweep.repeats > 1:
        text += f", {sweep.repeats} repeats"
    return text + ", markers" * sweep.markers + ", cross-check" * sweep.cross_check


def sweep_line(sweep: Sweep) -> Line:
    text = sweep_text(sweep)
    if sweep.kind == "exponential":
        text += f"; found {sweep.start_sample / sweep.rate_hz:.3f} s into the file, with "
        text += f"L = {sweep.l_s:.5f} s, and synchronized afterwards"
    return Line("Stimulus" if sweep.kind == "other" else "Sweep", text)


def server_lines(origin: Origin) -> list[Line]:
    """A volume that moves the levels, and the positions of a surround card."""
    ends = origin.server_ends
    moved = [each.volume_text() for each in ends if set(each.volume_percent) - {100}]
    text = " and ".join(moved)
    lines = [Line("Volume", f"The levels hold while {text}.")] * bool(moved)
    for each in ends:
        if (positions := in_words(each.positions)) and not each.is_monitor:
            lines.append(Line(f"{each.direction.title()}s", positions))
    return lines


def timing_lines(timing: Timing, sweep: Sweep, rate_hz: int) -> list[Line]:
    if timing.latency_samples is None:
        return []
    latency = (
        f"{timing.latency_samples:.3f} samples ({1000 * timing.latency_samples / rate_hz:.2f} ms)"
    )
    lines = [Line("Latency", f"{latency}, {_REFERENCES[timing.reference]}")]
    if timing.drift_ppm and round(timing.drift_ppm, 2):
        pace = f"the recorder's clock ran {'fast' if timing.drift_ppm > 0 else 'slow'}"
        source = f" {_DRIFT_SOURCES[timing.drift_source]}" if timing.drift_source else ""
        lines.append(
            Line("Drift", f"{timing.drift_ppm:+.2f} ppm{source}: {pace}, and that is corrected")
        )
    if sweep.repeats > 1:
        lines.append(Line("Repeats", f"{timing.repeats_used} of {sweep.repeats} averaged"))
    return lines


def checked_line(result: Result) -> Line:
    """What a second reading showed, or else what could not be verified without one."""
    if not result.timing.cross_checked:
        drift = ", and the clocks' drift," if result.timing.drift_ppm is None else ""
        cause = "The cross-check was not heard" if result.sweep.cross_check else "One reading"
        return Line("Checked", f"{cause}: a change of level or place{drift} would not show.")
    known = [abs(each.repeat_db) for each in result.responses if each.repeat_db is not None]
    if not any(np.isfinite(each).any() for each in known):
        return Line("Checked", "A second reading agrees, as far as its noise lets it show.")
    worst_db = math.ceil(100 * float(np.nanmax(np.concatenate(known)))) / 100
    if any(each.code == "not_repeatable" for each in result.findings):
        return Line("Checked", f"A second reading differs, in level by up to {worst_db:.1f} dB.")
    return Line("Checked", f"A second reading agrees within {worst_db:.2f} dB.")


def _thd(spot: Thd) -> str:
    return f"{percent(spot.percent, at_most=spot.noise_limited)} at {hertz(spot.frequency_hz)}"


def channel_lines(channel: Channel) -> list[Line]:
    label = f"Input {channel.channel}"
    if channel.arrival_ms is None:
        return [Line(label, "not measured")]
    figures = [f"arrives at {round(channel.arrival_ms, 2) + 0:.2f} ms"]
    if channel.polarity != 1:
        figures.append("inverted" if channel.polarity else "polarity unclear")
    if channel.peak_dbfs is not None:
        figures.append(f"headroom {0 - channel.peak_dbfs:.1f} dB")
    figures.append(
        "SNR unknown (no silence)" if channel.snr_db is None else f"SNR {channel.snr_db:.0f} dB"
    )
    lines = [Line(label, ", ".join(figures))]
    if channel.passband_hz and channel.passband_db is not None:
        level = round(channel.passband_db + (channel.level_offset_db or 0), 1) + 0
        band = " to ".join(map(hertz, channel.passband_hz))
        lines.append(Line("  -3 dB", f"{band}, around {level:.1f} {channel.level_unit or 'dB'}"))
    if channel.valid_from_hz:
        text = f"valid from {hertz(channel.valid_from_hz)}"
        if channel.reflection_ms is not None:
            text += f", before a reflection at {channel.reflection_ms:.2f} ms"
        lines.append(Line("  Gate", text))
    if channel.thd:
        limited = (
            " (<: limited by noise)" if any(spot.noise_limited for spot in channel.thd) else ""
        )
        lines.append(Line("  THD", ", ".join(map(_thd, channel.thd)) + limited))
    return lines


def _thdn_lines(channel: Channel, response: Response, level_dbfs: float) -> list[Line]:
    if response.thdn_percent is None or channel.arrival_ms is None:
        return []
    text = "not measured at 1 kHz: a decay hides it, or the sweep does not pass it"
    if thdn := rms_near(response, response.thdn_percent):
        text = f"{percent(thdn)} at 1 kHz, SINAD {-decibels(thdn / 100):.1f} dB (20 Hz to 20 kHz)"
    lines = [Line("  THD+N", text)]
    if channel.noise_db is None or channel.noise_a_db is None:
        return [
            *lines,
            Line("  Noise", "not measured: the take has no silence with any noise in it"),
        ]
    text = (
        f"{channel.noise_db:.1f} {channel.level_unit or 'dBFS'}, A-weighted "
        f"{channel.noise_a_db:.1f}"
    )
    if gain := rms_near(response, response.h[:, 0]):
        signal_db = decibels(gain) + (channel.level_offset_db if channel.level_unit else level_dbfs)
        text += (
            f"; signal to noise {signal_db - channel.noise_db:.1f} dB, A-weighted "
            f"{signal_db - channel.noise_a_db:.1f}"
        )
    return [*lines, Line("  Noise", text)]


def _buzz_lines(response: Response) -> list[Line]:
    if response.buzz is None:
        return [Line("  Buzz", "not measured: the sweep has no frequency low enough for it")]
    if worst := worst_buzz(response):
        return [
            Line("  Buzz", f"peaks at {worst[1]:.0f} dB re the fundamental, at {hertz(worst[0])}")
        ]
    return [Line("  Buzz", "none above the noise")]


def _alias_lines(response: Response) -> list[Line]:
    if response.alias_db is None or response.alias_noise_db is None:
        return []
    db = response.alias_db - response.db()
    if not np.isfinite(db).any():
        return [Line("  Alias", "not measured: the device's decay hides it")]
    db[~(response.alias_db > response.alias_noise_db + 3) | ~pass_range(response)] = np.nan
    if not np.isfinite(db).any():
        return [Line("  Alias", "none above the noise")]
    where = hertz(response.frequency_hz[np.nanargmax(db)])
    return [Line("  Alias", f"at most {np.nanmax(db):.0f} dB re the fundamental, at {where}")]


def summary_of_take(result: Result) -> Summary:
    """A take that cannot be trusted shows no figure that could be believed."""
    answer, lines = [], [sweep_line(result.sweep), *server_lines(result.origin)]
    if result.verdict != "fail" and result.separation.jig:
        answer = impedance_lines(result, result.separation.jig)
    elif result.verdict != "fail":
        lines += timing_lines(result.timing, result.sweep, result.rate_hz)
        for channel, response in zip(result.channels, result.responses, strict=True):
            lines += channel_lines(channel) + _thdn_lines(
                channel, response, result.sweep.level_dbfs
            )
            lines += _buzz_lines(response) if result.buzz_above else []
            lines += _alias_lines(response)
        lines.append(checked_line(result))
    text = verdict_text(result.findings, result.origin)
    return Summary(result.verdict, text, answer, lines, finding_lines(result.findings))


def summary_of_takes(results: Mapping[str, Result]) -> Summary:
    """The count of each verdict, and every finding with the name of its take."""
    own = {name: each for name, each in results.items() if not isinstance(each, Imported)}
    if not own:
        return Summary("", "These curves come from other programs, and were not checked.")
    simulated = simulated_note(any(each.origin.simulated for each in own.values()))
    text = (
        f"{count(len(own), 'take')}{simulated}: {tally([each.verdict for each in own.values()])}."
    )
    if len(own) < len(results):
        text += f" {count(len(results) - len(own), 'curve')} from other programs, not checked."
    status = verdict_of(finding for each in own.values() for finding in each.findings)
    findings = [
        line for name, each in own.items() for line in finding_lines(each.findings, of=name)
    ]
    return Summary(status, text, findings=findings)


def tally(verdicts: Sequence[str]) -> str:
    known = ("pass", "warn", "fail", "pending", "unreadable")
    return ", ".join(f"{verdicts.count(each)} {each}" for each in known if each in verdicts)


def finding_lines(findings: Iterable[Finding], of: str = "") -> list[Line]:
    """`of` names their take, where there are several."""
    name = f"{of}: " if of else ""
    return [problem_line(each.severity, f"{name}{each.message} [{each.code}]") for each in findings]


def verdict_text(findings: Sequence[Finding], origin: Origin) -> str:
    take = f"The simulated take ({origin.device})" if origin.simulated else "The take"
    verdict = verdict_of(findings)
    codes = dict.fromkeys(f.code for f in findings if verdict == "warn" or f.severity == "error")
    if verdict == "pass":
        return f"{take} passed every check."
    return (
        f"{take} {'is usable, with warnings' if verdict == 'warn' else 'cannot be trusted'}: "
        f"{', '.join(codes)}."
    )
