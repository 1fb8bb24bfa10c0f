"""The HTML report: one file, with nothing to fetch."""

import base64
import hashlib
import html
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from syncsweep_cli import __version__
from syncsweep_cli.base.quoting import printable
from syncsweep_cli.views.html.plots import library, own_script, plots_section
from syncsweep_cli.views.report import Report, Section
from syncsweep_cli.views.terminal.screen import Line

_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'"
_TONES = {"pass": "pass", "warn": "warn", "fail": "fail", "untrusted": "fail", "unreadable": "fail"}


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
    verdict = report.verdict
    badge = f'<span class="badge">{verdict.status.upper()}</span> ' if verdict.status else ""
    remarks = "".join(f"<li>{_text(each)}</li>" for each in verdict.remarks)
    return (
        f'<section class="verdict {verdict.status}"><h1>{badge}{_text(report.title)}</h1>'
        f"<p>{_text(verdict.text)}</p>{f'<ul>{remarks}</ul>' if remarks else ''}</section>"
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
    body = [_verdict(report), _lines(report.summary), plots]
    body += [_section(each) for each in report.sections if not each.is_folded]
    body += [folded, *(_section(each) for each in report.sections if each.is_folded)]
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
