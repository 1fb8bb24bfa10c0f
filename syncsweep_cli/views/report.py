"""What a report holds, and in which order, whether it becomes a page, a PDF or a picture."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from syncsweep_cli.analysis.limits import Inspection
from syncsweep_cli.dsp.records.result import Imported, Result
from syncsweep_cli.views.charts.catalogue import Panel
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.traces import PlotSettings
from syncsweep_cli.views.terminal.screen import Line, table
from syncsweep_cli.views.terminal.summary import (
    Summary,
    summary_of_take,
)

# Past this many results, a report leaves out each one's own figures and settings.
MAX_DESCRIBED = 12
# So many findings stand with the verdict, and so many rows of a table before the charts.
MAX_REMARKS, MAX_ROWS_FIRST = 4, 24


@dataclass(frozen=True)
class Section:
    """Lines under a heading. One that `is_folded` is there for those who look for it."""

    title: str
    lines: Sequence[Line]
    is_folded: bool = False
    command: str = ""


@dataclass(frozen=True)
class Report:
    """The `summary` that the terminal shows too, with charts and further `sections`.

    The `stamp` tells a print from others: the date, the device, the tags and the note.
    """

    title: str
    summary: Summary
    charts: Sequence[Chart] = ()
    stamp: Sequence[Line] = ()
    panels: Sequence[Panel] = ()
    sections: Sequence[Section] = ()
    settings: PlotSettings = field(default_factory=PlotSettings)

    @property
    def remarks(self) -> list[str]:
        """What stands with the verdict: the notes, and the findings if they are few."""
        findings = [f"{each.label} {each.text}" for each in self.summary.findings]
        if len(findings) > MAX_REMARKS:
            findings = [f"There are {len(findings)} findings, which are listed below."]
        return [*findings, *self.summary.notes]

    @property
    def _has_short_table(self) -> bool:
        details = self.summary.details
        return len(details) <= MAX_ROWS_FIRST and all(each.cells for each in details)

    @property
    def opening(self) -> list[Line]:
        """What comes before the charts."""
        return [*self.summary.answer, *(self.summary.details if self._has_short_table else ())]

    @property
    def closing(self) -> list[Section]:
        """What comes after the charts: the rest of the summary, and the further sections."""
        findings = self.summary.findings
        own = [Section("Findings", findings)] * (len(findings) > MAX_REMARKS)
        own += [
            Section("Details" if self.summary.answer else "Key figures", self.summary.details)
        ] * (not self._has_short_table)
        return [*own, *self.sections]

    def drawn(self, *, whole: bool) -> list[Chart]:
        """Every chart, or for one picture only the main ones that have something to show."""
        is_asked = whole or bool(self.settings.plots)
        panels = (each for each in self.panels if is_asked or not (each.is_folded or each.caption))
        charts = [*self.charts, *(each.chart(self.settings) for each in panels)]
        return [each for each in charts if is_asked or not each.note]


def stamp_of(results: Collection[Result]) -> list[Line]:
    """The first take's date, and whatever all the takes have in common."""
    origins = [each.origin for each in results if not isinstance(each, Imported)]
    if not origins:
        return []
    first, *others = (
        [("Device", each.device), *each.tags.items(), ("Note", each.note)] for each in origins
    )
    pairs = [("Date", min(each.created for each in origins).replace("T", " "))]
    pairs += [
        (name, value or "")
        for name, value in first
        if all((name, value) in each for each in others)
    ]
    return [Line(name, value) for name, value in pairs if value]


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
        ("Note", origin.note),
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


def sections_of(results: dict[str, Result], has_figures: bool) -> list[Section]:
    """Each take's settings; and its key figures, unless the summary `has_figures` already."""
    own = {name: each for name, each in results.items() if not isinstance(each, Imported)}
    sections = []
    for name, result in own.items() if len(own) <= MAX_DESCRIBED else ():
        of, take = "" if len(results) == 1 else f": {name}", summary_of_take(result)
        sections += [Section(f"Key figures{of}", [*take.details, *take.answer], True)] * (
            not has_figures
        )
        sections.append(Section(f"Settings{of}", _settings(result), True, result.origin.command))
    return sections
