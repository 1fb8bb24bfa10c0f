"""The HTML report: one file, with nothing to fetch."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence

from syncsweep_cli import __version__
from syncsweep_cli.base.quoting import printable
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.views.charts.catalogue import panels_of
from syncsweep_cli.views.charts.chart import Chart
from syncsweep_cli.views.charts.traces import PlotSettings, Trace
from syncsweep_cli.views.html.plots import library, own_script, plots_section
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import result_lines, verdict_text

_POLICY = "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'"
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
figure { margin: 0; min-width: 0; break-inside: avoid; } figcaption { font-weight: 600; }
.chart { height: 350px; } .hint { color: #555; margin: 0; }
nav { position: sticky; top: 0; z-index: 1002; background: #fff; padding: 8px 0; display: flex;
  flex-wrap: wrap; gap: 6px 18px; } select, button { font: inherit; }
.table { white-space: pre; overflow-x: auto; }
pre { background: #f5f5f5; padding: 10px; white-space: pre-wrap; }
footer { color: #666; margin-top: 24px; font-size: 0.85rem; }
@page { margin: 14mm; }
@media print { body { font-size: 10pt; padding: 0; }
  h2, p:has(+ pre) { break-after: avoid; }
  .plots { grid-template-columns: 340px 340px; gap: 4px; } .chart { height: 290px; }
  nav, .modebar, .pointing { display: none !important; } }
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


def _allowed(script: str) -> str:
    """The policy's name for one script. No other can run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def page(
    traces: Sequence[Trace],
    settings: PlotSettings,
    further: Sequence[Chart] = (),
    summary: Sequence[Line] = (),
) -> str:
    """The report. The `further` charts and the `summary` speak of all its results together."""
    names = {trace.result: trace.name for trace in traces}

    def heading(title: str, name: str) -> str:
        return f"<h2>{title}: {_text(name)}</h2>" if len(names) > 1 else f"<h2>{title}</h2>"

    body = [_verdict(name, result) for result, name in names.items()]
    if summary:
        rows = "\n".join(_text(f"{line.label} {line.text}".lstrip()) for line in summary)
        body.append(f'<h2>Summary</h2><pre class="table">{rows}</pre>')
    figures = [
        heading("Key figures", name)
        + _list((line.label, line.text) for line in result_lines(result))
        for result, name in names.items()
    ]
    panels = panels_of(traces, settings)
    scripts = [library(), own_script()] if panels else []
    plots = [plots_section(panels, settings, further)] if panels else []
    body += [*figures, *plots] if len(names) == 1 else [*plots, *figures]
    for result, name in names.items():
        body += [heading("Settings", name), _settings(result)]
    policy = f"{_POLICY}; script-src {' '.join(map(_allowed, scripts))}" if scripts else _POLICY
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<link rel="icon" href="data:,">'
        f"<title>{_text(', '.join(names.values()))}</title><style>{_STYLE}</style>"
    )
    footer = f"<footer>syncsweep {__version__}</footer>"
    footer += "".join(f"<script>{script}</script>" for script in scripts)
    return (
        '<!doctype html>\n<html lang="en">'
        f"<head>{head}</head>\n<body>{''.join(body)}{footer}</body></html>\n"
    )
