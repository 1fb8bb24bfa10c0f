"""From result folders and impulse responses to a room's figures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from syncsweep_cli.analysis.room import Position, mean_of, room_parameters
from syncsweep_cli.dsp.pipeline import separate
from syncsweep_cli.dsp.records.result import Imported
from syncsweep_cli.errors import UsageError
from syncsweep_cli.files.imports import open_curve
from syncsweep_cli.files.result import read_deconvolved
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import Time


def survey(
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
