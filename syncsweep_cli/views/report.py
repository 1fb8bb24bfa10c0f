"""What a report says, whether it becomes a page, a PDF or a picture."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from syncsweep_cli.analysis.equalizer import Equalizer, Tuning
from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.dsp.records.result import Imported, Result
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.views.charts.catalogue import Panel
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.frequency import crossover_chart, equalizer_charts
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.listings import equalizer_lines, tuning_lines, yield_text
from syncsweep_cli.views.terminal.screen import Line, table
from syncsweep_cli.views.terminal.summary import count, result_lines, simulated_note, verdict_text

# Past this many results, a report leaves out each one's own figures and settings.
MAX_DESCRIBED = 12


@dataclass(frozen=True)
class Verdict:
    """The one answer. `status` is "pass", "warn" or "fail", or empty if nothing was checked."""

    status: str
    text: str
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    """Lines under a heading. One that `is_folded` is there for those who look for it."""

    title: str
    lines: Sequence[Line]
    is_folded: bool = False
    command: str = ""


@dataclass(frozen=True)
class Report:
    """In order: the verdict, the `summary`, the `charts` and `panels`, and the `sections`."""

    title: str
    verdict: Verdict
    summary: Sequence[Line] = ()
    charts: Sequence[Chart] = ()
    panels: Sequence[Panel] = ()
    sections: Sequence[Section] = ()
    settings: PlotSettings = field(default_factory=PlotSettings)

    def drawn(self, *, folded: bool) -> list[Chart]:
        """Every chart. Those about the method come last, and only if `folded` asks for them."""
        panels = (each for each in self.panels if folded or not each.is_folded)
        return [*self.charts, *(each.chart(self.settings) for each in panels)]


def _tally(words: Iterable[str]) -> str:
    words = list(words)
    return ", ".join(f"{words.count(each)} {each}" for each in dict.fromkeys(words))


def verdict_of_takes(results: dict[str, Result]) -> Verdict:
    own = {name: each for name, each in results.items() if not isinstance(each, Imported)}
    if not own:
        return Verdict("", "These curves come from other programs, and were not checked.")
    status = verdict_of(finding for each in own.values() for finding in each.findings)
    if len(results) == 1:
        (result,) = own.values()
        findings = (f"{each.code} ({each.severity}): {each.message}" for each in result.findings)
        remarks = [*filter(None, [result.origin.note]), *findings]
        return Verdict(status, verdict_text(result.findings, result.origin), remarks)
    simulated = simulated_note(any(each.origin.simulated for each in own.values()))
    text = f"{count(len(own), 'take')}{simulated}: {_tally(each.verdict for each in own.values())}."
    if len(own) < len(results):
        text += f" {count(len(results) - len(own), 'curve')} from other programs, not checked."
    return Verdict(status, text)


def verdict_of_limits(inspections: Sequence[Inspection], simulated: bool) -> Verdict:
    good = [each for each in inspections if each.status == "pass"]
    text = yield_text(inspections)
    if len(inspections) == 1:
        text = {
            "pass": "The unit is within its limits",
            "fail": "The unit is outside its limits",
        }.get(inspections[0].status, f"The unit cannot be judged. {inspections[0].message[:-1]}")
    remarks = dict.fromkeys(note for each in inspections for note in each.notes)
    status = "pass" if len(good) == len(inspections) else "fail"
    return Verdict(status, f"{text}{simulated_note(simulated)}.", list(remarks))


def margin_table(inspections: Sequence[Inspection], names: Sequence[str]) -> list[Line]:
    """One unit's every limit, or each of several units' worst. Failures come first."""
    rows = []
    for name, unit in zip(names, inspections, strict=True):
        outcomes = unit.outcomes if len(inspections) == 1 else filter(None, [unit.worst])
        for each in outcomes:
            status = "pass" if each.passed else "fail"
            rows.append(
                [
                    name,
                    status,
                    each.title,
                    ", ".join(filter(None, (each.margin_text, each.message))),
                ]
            )
        if not unit.outcomes and len(inspections) > 1:
            rows.append([name, unit.status, "", unit.message])
    rows.sort(key=lambda row: row[1] == "pass")
    first = int(len(inspections) == 1)
    header = ("Unit", "Result", "Limit" if first else "Worst limit", "Margin")
    return table(header[first:], (row[first:] for row in rows)) if rows else []


def takes_table(results: dict[str, Result]) -> list[Line]:
    def row(name: str, result: Result) -> list[str]:
        verdict = "imported" if isinstance(result, Imported) else result.verdict
        return [name, verdict, ", ".join(dict.fromkeys(each.code for each in result.findings))]

    rows = [row(*each) for each in results.items()]
    n_columns = 2 + any(each[2] for each in rows)
    return table(("Result", "Take", "Findings")[:n_columns], (each[:n_columns] for each in rows))


def _settings(result: Result) -> list[Line]:
    sweep, separation, origin = result.sweep, result.separation, result.origin
    fades = (1000 * n / sweep.rate_hz for n in (sweep.fade_in_samples, sweep.fade_out_samples))
    octaves = separation.smooth_octaves
    pairs = [
        ("Date", origin.created.replace("T", " ")),
        ("Device", origin.device),
        ("Recording", origin.source),
        *origin.tags.items(),
        (
            "Sweep",
            f"{sweep.f1_hz:.6g} to {sweep.f2_hz:.6g} Hz, {sweep.duration_s:.4f} s, "
            f"{sweep.level_dbfs:.4g} dBFS",
        ),
        ("L", sweep.kind != "other" and f"{sweep.l_s:.6g} s"),
        ("Fades", "{:.3g} ms in, {:.3g} ms out".format(*fades)),
        ("Rate", f"{result.rate_hz} Hz"),
        ("Orders", f"1 to {len(result.impulse_responses)}"),
        ("Window", f"{separation.window or 'automatic'}, {separation.taper} taper"),
        ("Smoothing", f"1/{1 / octaves:.3g} octave" if octaves else "none"),
        ("THD against", f"H1 at {'f' if separation.thd_reference == 'fundamental' else 'n f'}"),
        *(("Microphone", each.name) for each in separation.microphones),
    ]
    return [Line(name, str(value)) for name, value in pairs if value]


def findings_section(results: dict[str, Result]) -> list[Section]:
    findings = [
        Line(each.code, each.message if len(results) == 1 else f"{name}: {each.message}")
        for name, result in results.items()
        for each in result.findings
    ]
    return [Section("Findings", findings)] if findings else []


def sections_of(results: dict[str, Result], has_findings: bool) -> list[Section]:
    """The findings, unless the verdict `has_findings` already; then figures and settings."""
    own = {name: each for name, each in results.items() if not isinstance(each, Imported)}
    is_one = len(results) == 1
    sections = [] if has_findings else findings_section(results)
    for name, result in own.items() if len(own) <= MAX_DESCRIBED else ():
        of = "" if is_one else f": {name}"
        note = [Line("Note", result.origin.note)] if result.origin.note and not has_findings else []
        sections += [
            Section(f"Key figures{of}", [*note, *result_lines(result)], not is_one),
            Section(f"Settings{of}", _settings(result), True, result.origin.command),
        ]
    return sections


def equalizer_report(
    title: str, fitted: Equalizer | Tuning, results: dict[str, Result], notes: Sequence[str]
) -> Report:
    """The settings first, then the predicted sums, and then each output's curves."""
    if isinstance(fitted, Tuning):
        summary, charts = tuning_lines(fitted), list(map(crossover_chart, fitted.crossovers))
        charts += [
            chart
            for n, each in fitted.outputs.items()
            for chart in equalizer_charts(each, f"Output {n}")
        ]
    else:
        summary, charts = equalizer_lines(fitted), equalizer_charts(fitted)
    takes = verdict_of_takes(results)
    verdict = Verdict(
        takes.status, f"This is a prediction, so measure again to see it. {takes.text}", notes
    )
    return Report(title, verdict, summary, charts, sections=findings_section(results))
