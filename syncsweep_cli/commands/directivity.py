"""`syncsweep directivity` works out a loudspeaker's response all round."""

import os
from itertools import groupby
from pathlib import Path

import numpy as np

from syncsweep_cli.analysis import directivity as analysis
from syncsweep_cli.analysis.directivity import PLANES, Directivity, Place
from syncsweep_cli.commands.options import CHANNEL, STRICT, WindowOptions, WritingOptions
from syncsweep_cli.commands.outcome import REPORT, exit_code
from syncsweep_cli.commands.output import Output, with_flags
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import argument, command, option
from syncsweep_cli.commands.stored import opened, stored_members
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.atomic import replacing_together
from syncsweep_cli.files.documents import document
from syncsweep_cli.files.exports import BEAMWIDTH, CURVES, DIRECTIVITY, write_directivity
from syncsweep_cli.files.imports import CURVE_ENDINGS, places_in_names
from syncsweep_cli.files.result import RESULT
from syncsweep_cli.files.sets import read_manifest
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import hertz, parse_file_name, parse_path
from syncsweep_cli.views.charts.directivity import CURVE_NAMES, PLANE_NAMES, directivity_charts
from syncsweep_cli.views.report import Report, stamp_of
from syncsweep_cli.views.terminal.screen import Line, table
from syncsweep_cli.views.terminal.summary import count, simulated_note, summary_of_takes
from syncsweep_cli.workflows.report import require_report_name, save_report

SPOTS_HZ = (500, 1000, 2000, 4000, 8000, 16000)


def _planes(text: str) -> tuple[str, ...]:
    planes = tuple(each.strip().lower() for each in text.split(","))
    for each in set(planes) - {"hor", "ver"}:
        raise unknown("The plane", each, ("hor", "ver"))
    return planes


class DirectivityOptions(WindowOptions, WritingOptions):
    inputs = argument("INPUT...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The folder for the tables and report.html.",
        required=True,
        repeated=False,
    )
    plot = option(
        "Output",
        "--plot",
        "FILE",
        parse_file_name,
        "Also draw the charts as .png, .svg or .pdf.",
        general=False,
    )
    mirror = option(
        "Output",
        "--mirror",
        "PLANES",
        _planes,
        "Fill in the other side of a loudspeaker that is symmetric: hor, ver or hor,ver.",
        multiple=True,
    )
    channel = CHANNEL
    strict = STRICT


@command(first="output mirror window smooth")
def directivity(options: DirectivityOptions, out: Output) -> int:
    """Give the curves of CTA-2034 and the beamwidth, with contour maps and polar plots.

    An INPUT is a set from `measure --angles`, or a curve whose name holds its plane and angle, such
    as "box hor -30.frd" or "box_V 20.txt".

    \b
    Example:
      syncsweep directivity polar --mirror hor,ver -o spin
    """
    folder = options.output
    lock(options, folder, is_folder=True)
    check_overwrite(options, [folder / name for name in (DIRECTIVITY, CURVES, BEAMWIDTH, REPORT)])
    require_report_name(options.plot)
    check_overwrite(options, filter(None, [options.plot]))
    results = _by_place(options, out)
    mirror = [plane for plane in PLANES if any(plane in each for each in options.mirror)]
    found = analysis.directivity(results, mirror, options.channel)
    named = {f"{plane} {degrees:g}": each for (plane, degrees), each in results.items()}
    findings = [finding for each in results.values() for finding in each.findings]
    notes = _left_empty(found, results, options.channel)
    simulated = any(each.origin.simulated for each in results.values())
    body = {"verdict": verdict_of(findings), "simulated": simulated, "angles": list(results)}
    content = document(
        "directivity",
        body
        | {
            "mirror": mirror,
            "missing": found.missing,
            "interpolated": found.interpolated,
            "notes": notes,
        },
    )
    summary = summary_of_takes(named)._replace(answer=_spots(found), notes=notes)
    with replacing_together(folder, DIRECTIVITY) as staged:
        report = Report(
            folder.resolve().name, summary, directivity_charts(found), stamp_of(results.values())
        )
        save_report(staged / REPORT, report)
        write_directivity(staged, found, content)
    if options.plot:
        save_report(options.plot, report)
    out.tell(summary)
    text = f"{folder}, from {count(len(results), 'curve')}{simulated_note(simulated)}"
    out.say([Line("Wrote", text)])
    out.emit(content)
    return exit_code(findings, options.strict)


def _by_place(options: DirectivityOptions, out: Output) -> dict[Place, Result]:
    folders = opened(out, [path for each in options.inputs for path in _curves_in(each) or [each]])
    members = {path: each for folder in folders for path, each in folder.results.items()}
    unplaced = [path for path, each in members.items() if not (each and each.plane)]
    places = dict(zip(unplaced, places_in_names(unplaced), strict=True)) if unplaced else {}
    places |= {
        at: (each.plane, each.angle_deg or 0.0)
        for at, each in members.items()
        if each and each.plane
    }
    results: dict[Place, Result] = {}
    sources: dict[Place, Path] = {}
    for path, result in stored_members(options, *folders).items():
        if (other := sources.setdefault(place := places[path], path)) != path:
            raise UsageError(f"{other} and {path} are both at {place[0]} {place[1]:g}. Give one.")
        results[place] = result
    return results


def _curves_in(folder: Path) -> list[Path]:
    """The curves in a plain folder, such as the one that `export` writes for a set of angles."""
    if not os.path.isdir(folder) or read_manifest(folder) or os.path.exists(folder / RESULT):
        return []
    files = (each for each in folder.iterdir() if not each.name.startswith("."))
    return sorted(each for each in files if each.suffix.lower() in CURVE_ENDINGS)


def _left_empty(found: Directivity, results: dict[Place, Result], channel: int | None) -> list[str]:
    notes = []
    if found.interpolated:
        notes.append(
            f"The standard's steps are 10 degrees, so {count(len(found.interpolated), 'angle')} "
            "had to be interpolated between measured ones."
        )
    if found.missing:
        lacking = sorted({place for places in found.missing.values() for place in places})
        notes.append(
            f"These are empty: {', '.join(CURVE_NAMES[name] for name in found.missing)}, and the "
            f"curves that follow from them. They lack {_arcs(lacking)}. `mirror` can fill in a "
            f"side."
        )
    has_axis = np.isfinite(found.curves["on_axis_db"])
    for plane in PLANES:
        if np.isnan(found.beamwidth_deg[plane][has_axis]).any():
            notes.append(
                f"The {PLANE_NAMES[plane].lower()} beamwidth is empty wherever the level does not "
                "fall by 6 dB within the measured angles, on both sides."
            )
    gates_hz = [each.channels[each.column(channel)].valid_from_hz or 0 for each in results.values()]
    if any(gates_hz):
        notes.append(
            f"The gate resolves nothing under {hertz(max(gates_hz))}, so the curves begin there."
        )
    return list(map(with_flags, notes))


def _arcs(places: list[Place]) -> str:
    """Sorted angles in steps of 10 degrees, with each unbroken run as its two ends."""
    arcs = []
    for (plane, _), run in groupby(enumerate(places), lambda at: (at[1][0], at[1][1] - 10 * at[0])):
        first, *rest = (degrees for _, (_, degrees) in run)
        arcs.append(f"{plane} {first:g}" + (f" to {rest[-1]:g}" if rest else ""))
    return ", ".join(arcs)


def _spots(found: Directivity) -> list[Line]:
    columns = {
        f"{PLANE_NAMES[each]} beamwidth": (found.beamwidth_deg[each], "{:.0f} deg")
        for each in PLANES
    }
    columns["Sound power DI"] = found.curves["sound_power_di_db"], "{:.1f} dB"
    rows = []
    for name, (values, form) in columns.items():
        spots = np.interp(SPOTS_HZ, found.frequency_hz, values, np.nan, np.nan)
        if np.isfinite(spots).any():
            rows.append([name, *("-" if np.isnan(each) else form.format(each) for each in spots)])
    return table(("", *map(hertz, SPOTS_HZ)), rows) if rows else []
