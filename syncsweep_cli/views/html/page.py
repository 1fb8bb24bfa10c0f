"""The HTML report: one file, with no script and nothing to fetch."""

import base64
import html
from collections.abc import Iterable, Sequence

from syncsweep_cli import __version__
from syncsweep_cli.base.text import printable
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.figures.sheet import panel_svg, panels_of
from syncsweep_cli.views.terminal.summary import result_lines, verdict_text

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 1120px; margin: 0 auto; padding: 16px; overflow-wrap: anywhere; }
h1 { font-size: 1.35rem; margin: 0; } h2 { font-size: 1.1rem; margin: 24px 0 8px; }
.verdict { border-left: 8px solid var(--tone); background: #f5f5f5; padding: 12px 16px;
  margin-bottom: 12px; break-inside: avoid; }
.verdict b, .badge { color: var(--tone); } .verdict p { margin: 4px 0 0; white-space: pre-wrap; }
.verdict ul { margin: 8px 0 0; padding-left: 20px; }
.pass { --tone: #00704f; } .warn { --tone: #9a5b00; } .fail { --tone: #b3261e; }
dl { display: grid; grid-template-columns: 7.5em 1fr; gap: 2px 12px; margin: 12px 0;
  break-inside: avoid; }
dt { color: #555; white-space: pre-wrap; } dd { margin: 0; white-space: pre-wrap; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 420px), 1fr));
  gap: 12px 20px; }
.plots img { width: 100%; break-inside: avoid; }
pre { background: #f5f5f5; padding: 10px; white-space: pre-wrap; }
footer { color: #666; margin-top: 24px; font-size: 0.85rem; }
@page { margin: 14mm; }
@media print { body { font-size: 10pt; padding: 0; } h2 { break-after: avoid; }
  .plots { grid-template-columns: 1fr 1fr; gap: 4px 12px; } }
"""


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _list(pairs: Iterable[tuple[str, object]]) -> str:
    rows = (f"<dt>{_text(name)}</dt><dd>{_text(value)}</dd>" for name, value in pairs if value)
    return f"<dl>{''.join(rows)}</dl>"


def _verdict(name: str, result: Result) -> str:
    findings = "".join(
        f"<li><b>{_text(finding.code)}</b> ({finding.severity}): {_text(finding.message)}</li>"
        for finding in result.findings
    )
    note = f"<p>{_text(result.origin.note)}</p>" if result.origin.note else ""
    return (
        f'<section class="verdict {result.verdict}">'
        f'<h1><span class="badge">{result.verdict.upper()}</span> {_text(name)}</h1>'
        f"<p>{_text(verdict_text(result.findings, result.origin))}</p>"
        f"{note}{f'<ul>{findings}</ul>' if findings else ''}</section>"
    )


def _settings(result: Result) -> str:
    sweep, separation, origin = result.sweep, result.separation, result.origin
    in_ms = (
        f"{1000 * n / sweep.rate_hz:.3g} ms"
        for n in (sweep.fade_in_samples, sweep.fade_out_samples)
    )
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
        ("Fades", " in, ".join(in_ms) + " out"),
        ("Rate", f"{result.rate_hz} Hz"),
        ("Orders", len(result.impulse_responses)),
        ("Window", f"{separation.window or 'automatic'}, {separation.taper} taper"),
        ("Smoothing", f"1/{1 / octaves:.3g} octave" if octaves else "none"),
        ("THD against", f"H1 at {'f' if separation.thd_reference == 'fundamental' else 'n f'}"),
        *(("Microphone", each.name) for each in separation.microphones),
    ]
    command = f"<p>To repeat it:</p><pre>{_text(origin.command)}</pre>" if origin.command else ""
    return _list(pairs) + command


def page(traces: Sequence[Trace], settings: PlotSettings) -> str:
    names = {trace.result: trace.name for trace in traces}

    def heading(title: str, name: str) -> str:
        return f"<h2>{title}: {_text(name)}</h2>" if len(names) > 1 else f"<h2>{title}</h2>"

    body = [_verdict(name, result) for result, name in names.items()]
    for result, name in names.items():
        body += [
            heading("Key figures", name),
            _list((line.label, line.text) for line in result_lines(result)),
        ]
    images = []
    for panel in panels_of(traces, settings):
        title, svg = panel_svg(panel, settings)
        images.append(
            f'<img alt="{_text(title)}" '
            f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
        )
    if images:
        hint = "<p>A faded curve lies in the noise, or below what the gate resolves.</p>"
        body.append(f'<h2>Plots</h2>{hint}<div class="plots">{"".join(images)}</div>')
    for result, name in names.items():
        body += [heading("Settings", name), _settings(result)]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<link rel="icon" href="data:,">'
        f"<title>{_text(', '.join(names.values()))}</title><style>{_STYLE}</style>"
    )
    footer = f"<footer>syncsweep {__version__}</footer>"
    return (
        '<!doctype html>\n<html lang="en">'
        f"<head>{head}</head>\n<body>{''.join(body)}{footer}</body></html>\n"
    )
