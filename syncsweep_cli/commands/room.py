"""`syncsweep room` gives a room's decay times and clarity."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from syncsweep_cli.analysis.room import Position, mean_of, room_parameters
from syncsweep_cli.commands.options import CHANNEL, WritingOptions
from syncsweep_cli.commands.output import Output
from syncsweep_cli.commands.overwrite import check_overwrite, lock
from syncsweep_cli.commands.parameters import Choice, argument, command, option
from syncsweep_cli.commands.stored import results_in
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.result import Imported
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.exports import ROOM, ROOM_TABLE, room_document, write_room
from syncsweep_cli.files.imports import open_curve
from syncsweep_cli.files.result import read_deconvolved
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Time, parse_path
from syncsweep_cli.views.terminal.listings import room_lines
from syncsweep_cli.views.terminal.screen import Line
from syncsweep_cli.views.terminal.summary import finding_lines


class RoomOptions(WritingOptions):
    inputs = argument("INPUT...", nargs=-1)
    output = option(
        "Output",
        "-o --output",
        "DIR",
        parse_path,
        "The folder for room.csv and room.json.",
        repeated=False,
    )
    bands = option(
        "Output",
        "--bands",
        "NAME",
        Choice("octave", "third"),
        "The width of the bands",
        default="octave",
    )
    channel = CHANNEL


def positions_in(
    sources: Sequence[Path], channel: int | None, bands: Literal["octave", "third"]
) -> tuple[list[Position], list[Finding]]:
    """Each channel of each source, with the mean of several sources; and their warnings."""
    positions: list[Position] = []
    findings: list[Finding] = []
    for source in sources:
        result = open_curve(source)
        result.require_response("a room's decay")
        result.require_trusted(f"Measure {source} again.")
        if not result.impulse_responses:
            raise UsageError(
                f"{source} is a table of levels, and a room's decay needs an impulse response. "
                "Export that from its program."
            )
        if isinstance(result.separation.window, Time) or result.separation.window == "direct":
            ungated = replace(result.separation, window="full", harmonics=1)
            result = separate(read_deconvolved(source), ungated)
        columns = result.columns(channel)
        numbers = [result.channels[column].channel for column in columns]
        if isinstance(result, Imported):
            samples = result.impulse_responses[0].samples
            found = [room_parameters(samples[:, n], result.rate_hz, bands=bands) for n in columns]
        else:
            found = [room_parameters(result, channel=n, bands=bands) for n in numbers]
        positions += [Position(str(source), *pair) for pair in zip(numbers, found, strict=True)]
        findings += [replace(each, message=f"{source}: {each.message}") for each in result.findings]
    if len(sources) > 1:
        positions.append(Position("mean", None, mean_of([each.bands for each in positions])))
    return positions, findings


@command(first="output bands channel")
def room(options: RoomOptions, out: Output) -> None:
    """Give a room's decay times and clarity, after the published description of ISO 3382.

    An INPUT is a result folder, a folder from `--each`, or an impulse response: an audio file,
    REW's text or ARTA's .pir. Several also get their mean.

    \b
    Example:
      syncsweep room left right --bands third -o acoustics
    """

    if folder := options.output:
        lock(options, folder, is_folder=True)
        check_overwrite(options, [folder / ROOM, folder / ROOM_TABLE])
    positions, findings = positions_in(
        results_in(out, options.inputs),
        options.channel,
        "third" if options.bands == "third" else "octave",
    )
    out.say(line for position in positions for line in room_lines(position))
    out.warn(finding_lines(findings))
    if folder:
        write_room(folder, positions)
        out.say([Line("Wrote", str(folder / ROOM_TABLE))])
    out.emit(room_document(positions))
