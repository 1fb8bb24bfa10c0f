"""The HTML report: one file, with nothing to fetch."""

import base64
import hashlib
import html
import importlib.util
import json
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from syncsweep_cli import __version__
from syncsweep_cli.errors import FileError
from syncsweep_cli.units import printable
from syncsweep_cli.views.charts.catalogue import Panel, is_crowd
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.traces import MEAN_POINTS, PlotSettings
from syncsweep_cli.views.html.figures import Json, figure_of
from syncsweep_cli.views.report import Report, Section
from syncsweep_cli.views.terminal.screen import Line

# The rows that each choice averages, at 48 to the octave.
SMOOTHINGS = {1: "None", 5: "1/12 octave", 9: "1/6 octave", 17: "1/3 octave", 49: "1 octave"}
# The library takes 4.6 of the page's 8 MiB. Past this much data, fewer smoothings are offered.
MAX_DATA_BYTES = 3 * 2**20

_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'"
_HINT = (
    '<span class="pointing">Point at a curve to read it, drag to zoom, and click a name to hide '
    "its "
    'curve. </span><span class="touching">Tap a curve to read it, or a name to hide it. To zoom, '
    "press "
    "a chart's magnifier first. </span>A faded curve lies in the noise, or below what the gate "
    "resolves."
)
_TONES = {"pass": "pass", "warn": "warn", "fail": "fail", "untrusted": "fail", "unreadable": "fail"}


def library() -> str:
    """plotly's JavaScript, which its Python package carries. Importing that would take longer."""
    spec = importlib.util.find_spec("plotly")
    if spec is None or spec.origin is None:
        raise FileError("An HTML report needs plotly, which is missing. Run: pip install plotly")
    return Path(spec.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8")


def own_script() -> str:
    return Path(__file__).with_name("report.js").read_text("utf-8")


def _menu(name: str, label: str, choices: dict[int, str], chosen: int) -> str:
    options = "".join(
        f'<option value="{value}"{" selected" * (value == chosen)}>{text}</option>'
        for value, text in choices.items()
    )
    return f'<label>{label} <select id="{name}" autocomplete="off">{options}</select></label>'


def _described(
    panels: Sequence[Panel],
    settings: PlotSettings,
    further: Sequence[Chart],
    smoothings: Sequence[int],
) -> tuple[list[str], str]:
    """The charts' titles, and as JSON their figures for every choice of the menus."""
    columns: dict[tuple[float | None, ...], int] = {}

    def stored(chart: Chart) -> Json:
        """Each column of numbers is stored once, however many traces use it."""
        figure = figure_of(chart)
        for trace in figure["data"]:
            keys = (key for key in "xy" if key in trace)
            trace.update({key: columns.setdefault(tuple(trace[key]), len(columns)) for key in keys})
        return figure

    described: list[Json] = [{"figures": [stored(chart)], "choices": {}} for chart in further]
    titles = [each["figures"][0]["title"] for each in described]
    for panel in panels:
        figures: list[Json] = []
        choices = {}
        for n_points in smoothings if panel.kind.is_adjustable else smoothings[:1]:
            for percent in (0, 1) if panel.kind.is_adjustable else (0,):
                figure = stored(panel.chart(replace(settings, percent=bool(percent)), n_points))
                figures += [] if figure in figures else [figure]
                choices[f"{n_points} {percent}"] = figures.index(figure)
        described.append({"figures": figures, "choices": choices})
        titles.append(figures[0]["title"])
    data = json.dumps(
        {"panels": described, "columns": list(columns)}, separators=(",", ":"), allow_nan=False
    )
    # No name can end the script element, once each opening bracket is escaped.
    return titles, data.replace("<", "\\u003c")


def _boxes(titles: Sequence[str], wide: Sequence[bool]) -> str:
    boxes = (
        f'<figure class="{"wide" * is_wide}"><figcaption>{html.escape(title)}</figcaption>'
        '<div class="chart"></div></figure>'
        for title, is_wide in zip(titles, wide, strict=False)
    )
    return f'<div class="plots">{"".join(boxes)}</div>'


def plots_section(report: Report) -> tuple[str, str]:
    """The charts that are shown, and those that are folded away.

    Every choice of the menus is worked out here, so the page only picks among figures.
    """
    panels, settings = report.panels, report.settings
    first = max((trace.n_averaged for panel in panels for trace in panel.traces), default=1)
    offers = (tuple(SMOOTHINGS), (1, MEAN_POINTS), (first,))
    for offered in (
        offers[-1:] if any(is_crowd(each.traces, settings) for each in panels) else offers
    ):
        titles, data = _described(panels, settings, report.charts, offered)
        if len(data) < MAX_DATA_BYTES:
            break
    n_shown = len(titles) - sum(each.is_folded for each in panels)
    # The first chart has the whole width, and so has the second if that evens the rows out, or all
    # if they are few.
    wide = [n == 0 or (n == 1 and n_shown % 2 == 0) or n_shown <= 3 for n in range(n_shown)]
    menus = _menu("smoothing", "Smoothing", {n: SMOOTHINGS[n] for n in offered}, first)
    menus += _menu("unit", "Distortion", {0: "Decibels", 1: "Percent"}, int(settings.percent))
    shown = (
        "<div><noscript>The plots need JavaScript.</noscript>"
        f'<nav>{menus * bool(panels)}<button id="reset">Reset zoom</button></nav>'
        f'<p class="hint">{_HINT}</p>{_boxes(titles, wide)}</div>'
        f'<script type="application/json" id="charts">{data}</script>'
    )
    rest = _boxes(titles[n_shown:], [False] * len(titles))
    return shown, f"<details><summary>How it was measured</summary>{rest}</details>" * (
        n_shown < len(titles)
    )


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _table(rows: Sequence[Line]) -> str:
    def cell(text: str) -> str:
        tone = f' class="{_TONES[text]}"' if text in _TONES else ""
        return f"<td{tone}>{_text(text)}</td>"

    head = "".join(f"<th>{_text(each)}</th>" for each in rows[0].cells)
    body = "".join(f"<tr>{''.join(map(cell, row.cells))}</tr>" for row in rows[1:])
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _lines(lines: Sequence[Line]) -> str:
    """Rows become a table, labelled lines a list, and the others a paragraph."""
    parts = []
    for (is_row, has_label), run in groupby(
        lines, lambda line: (bool(line.cells), bool(line.label))
    ):
        if is_row:
            parts.append(_table(list(run)))
        elif has_label:
            pairs = (f"<dt>{_text(each.label)}</dt><dd>{_text(each.text)}</dd>" for each in run)
            parts.append(f"<dl>{''.join(pairs)}</dl>")
        else:
            parts.append(f'<p class="hint">{_text(" ".join(each.text for each in run))}</p>')
    return "".join(parts)


def _verdict(report: Report) -> str:
    status = report.summary.status
    badge = f'<span class="badge">{status.upper()}</span> ' if status else ""
    remarks = "".join(f"<li>{_text(each)}</li>" for each in report.remarks)
    stamp = "".join(
        f"<span>{_text(each.label)}: {_text(each.text)}</span> " for each in report.stamp
    )
    return (
        f'<section class="verdict {status}"><h1>{badge}{_text(report.title)}</h1>'
        f'<p>{_text(report.summary.text)}</p><p class="stamp">{stamp}</p>'
        f"{f'<ul>{remarks}</ul>' if remarks else ''}</section>"
    )


def _section(section: Section) -> str:
    body = _lines(section.lines)
    if section.command:
        body += f"<p>To repeat it:</p><pre>{_text(section.command)}</pre>"
    if section.is_folded:
        return f"<details><summary>{_text(section.title)}</summary>{body}</details>"
    return f"<h2>{_text(section.title)}</h2>{body}"


def _allowed(script: str) -> str:
    """The policy's name for one script. No other can run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def page(report: Report) -> str:
    scripts = [library(), own_script()] if report.panels or report.charts else []
    plots, folded = plots_section(report) if scripts else ("", "")
    body = [_verdict(report), _lines(report.opening), plots]
    body += [_section(each) for each in report.closing if not each.is_folded]
    body += [folded, *(_section(each) for each in report.closing if each.is_folded)]
    policy = f"{_POLICY}; script-src {' '.join(map(_allowed, scripts))}" if scripts else _POLICY
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<link rel="icon" href="data:,">'
        f"<title>{_text(report.title)}</title><style>{style}</style>"
    )
    footer = f"<footer>syncsweep {__version__}</footer>"
    footer += "".join(f"<script>{script}</script>" for script in scripts)
    return (
        '<!doctype html>\n<html lang="en">'
        f"<head>{head}</head>\n<body>{''.join(body)}{footer}</body></html>\n"
    )
