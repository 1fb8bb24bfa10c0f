"""Rewrites the library's messages for the command line.

The library names a Python parameter in backticks, as in `f2_hz`. A command shows the flag that
sets it in its place, and stores its findings in that form too.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from syncsweep_cli.base.findings import Finding

FLAGS = {
    "f1_hz": "--f1",
    "f2_hz": "--f2",
    "duration_s": "--duration",
    "rate_hz": "--rate",
    "level_dbfs": "--level",
    "fade_in_s": "--fade-in",
    "fade_out_s": "--fade-out",
    "lead_s": "--lead",
    "tail_s": "--tail",
    "repeats": "--repeats",
    "markers": "--markers",
    "play": "--play",
    "marker_output": "--marker-output",
    "stimulus": "--sweep",
    "channels": "--channels",
    "loopback": "--loopback",
    "latency": "--latency",
    "card": "--calibration",
    "drift_ppm": "--drift",
    "divide_card": "--divide-card",
    "pick": "--pick",
    "each": "--each",
    "channel": "--channel",
    "reference": "--reference",
    "mass_kg": "--mass",
    "volume_m3": "--volume",
    "area_m2": "--area",
    "mms_kg": "--mms",
    "re_ohm": "--re",
    "added_mass": "--added-mass",
    "in_box": "--in-box",
    "buzz": "--buzz",
    "buzz_above": "--buzz-above",
    "harmonics": "--harmonics",
    "window": "--window",
    "taper": "--taper",
    "smooth_octaves": "--smooth",
    "thd_reference": "--thd-reference",
    "sensitivities": "--sensitivity",
    "kind": "--phase",
    "n_powers": "--powers",
    "other": "--verify",
    "tolerance_db": "--tolerance",
    "band_hz": "--band",
    "buffer_frames": "--buffer",
    "retries": "--retries",
    "device": "--device",
    "input_device": "--input-device",
    "output_device": "--output-device",
    "host_api": "--host-api",
    "exclusive": "--exclusive",
    "n_outputs": "--outputs",
    "wake": "--wake",
    "sim_faults": "--sim-fault",
}


def with_flags(text: str) -> str:
    """The text with each parameter's flag in place of its name."""
    return re.sub(r"`(\w+)`", lambda found: FLAGS.get(found[1], found[0]), text)


def findings_with_flags(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(replace(each, message=with_flags(each.message)) for each in findings)
