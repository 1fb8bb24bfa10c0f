"""From result folders and impulse responses to a room's figures."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from syncsweep_cli.analysis.room.acoustics import Position, mean_of, room_parameters
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.deconvolved_file import read_deconvolved
from syncsweep_cli.files.folder import read_result


def survey(
    sources: Sequence[Path], channel: int | None, bands: Literal["octave", "third"]
) -> tuple[list[Position], list[Finding]]:
    """Each channel of each source, with the mean of several sources; and their warnings."""
    positions: list[Position] = []
    findings: list[Finding] = []
    for source in sources:
        if os.path.isdir(source):
            result = read_result(source)
            result.require_response("a room's decay")
            result.require_trusted(f"Measure {source} again.")
            if isinstance(result.separation.window, Time) or result.separation.window == "direct":
                result = separate(
                    read_deconvolved(source), replace(result.separation, window="full", harmonics=1)
                )
            own = result.findings
            numbers = [result.channels[column].channel for column in result.columns(channel)]
            found = [room_parameters(result, channel=n, bands=bands) for n in numbers]
        else:
            take = read_take(source)
            own, numbers = (
                take.findings,
                [channel] if channel else list(range(1, take.samples.shape[1] + 1)),
            )
            found = [room_parameters(take.input(n), take.rate_hz, bands=bands) for n in numbers]
        positions += [Position(str(source), *pair) for pair in zip(numbers, found, strict=True)]
        findings += [replace(each, message=f"{source}: {each.message}") for each in own]
    if len(sources) > 1:
        positions.append(Position("mean", None, mean_of([each.bands for each in positions])))
    return positions, findings
