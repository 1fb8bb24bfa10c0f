"""Measures a loudspeaker at each angle of a turntable, and writes FRD files for VituixCAD.

    python turntable.py NAME [DEVICE]

The loopback on input 2 gives every angle one time zero, so the files keep the differences in
delay. The gate is found on axis, and then serves all angles.
"""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import syncsweep_cli as ss


def measure_polar(
    name: str,
    turn_to: Callable[[int], object],
    angles: Iterable[int],
    device: str | None,
    sweep: ss.Sweep,
) -> list[Path]:
    """`turn_to` gets each angle in degrees, and returns when the table stands still there."""
    separation, paths = ss.Separation(harmonics=1, window="direct"), []
    for angle in sorted(angles, key=abs):
        turn_to(angle)
        result = ss.measure(sweep, device=device, loopback=2, separation=separation, retries=2)
        for finding in result.findings:
            print(f"{angle} degrees: {finding.message}", file=sys.stderr)
        paths.append(Path(f"{name} hor {angle}.frd"))
        ss.write_frd(paths[-1], result)
        if window := result.impulse_responses[0].windows[0]:
            separation = ss.Separation(harmonics=1, window=window.end_s)
    return paths


def ask(angle: int) -> None:
    """Put the commands for a motor's controller in this function's place."""
    input(f"Turn the table to {angle} degrees, and press Enter. ")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    try:
        measure_polar(sys.argv[1], ask, range(0, 181, 10), (*sys.argv, None)[2], ss.design_sweep())
    except ss.SyncsweepError as error:
        sys.exit(str(error))
