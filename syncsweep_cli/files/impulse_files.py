"""Other programs' impulse responses: ARTA's .pir, and the text that REW exports."""

import math
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syncsweep_cli.base import bounds
from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import Array, peak_of
from syncsweep_cli.errors import FileError, UsageError
from syncsweep_cli.files.decoding import read_text, unreadable
from syncsweep_cli.files.writing import write_bytes, write_text

# The mark, the version, the text's length, the rate in kHz and in Hz, the number of samples, the
# kind of input, its sensitivity, the kind of measurement, and the number of averages.
_PIR_HEADER = struct.Struct("<4sii8xfiiifi4xi28x")
PIR_MARK, PIR_VERSION, PIR_VOLTAGE, PIR_SINGLE_CHANNEL = b"PIR\0", 0x0100, 0, 1
REW_MARK, REW_DATA = "* Impulse Response data saved by REW", "* Data start"
MIN_SAMPLES, MAX_SAMPLES, LARGEST = 16, 2**25, 1e15


class Impulse(NamedTuple):
    """Samples of shape (frames, channels), whose first lies `start_s` after time zero.

    `offset_db` turns their gain into a sound pressure level, if the file says so. The `findings`
    are those of an audio file.
    """

    samples: Array
    rate_hz: int
    start_s: float = 0.0
    offset_db: float | None = None
    findings: tuple[Finding, ...] = ()


def _damaged(path: Path, reason: str) -> FileError:
    return FileError(f"{path} is damaged: {reason}. Export it again from its program.")


def _checked(path: Path, impulse: Impulse) -> Impulse:
    try:
        bounds.RATE.check("its rate of", impulse.rate_hz)
        bounds.LATENCY.check("its start time of", impulse.start_s)
        bounds.Bound(-1000, 1000, " dB").check("its offset of", impulse.offset_db or 0)
    except UsageError as error:
        raise _damaged(path, str(error).rstrip(".")) from error
    if not (np.isfinite(impulse.samples).all() and peak_of(impulse.samples) < LARGEST):
        raise _damaged(path, "some of its samples are no numbers, or are huge")
    return impulse


def read_pir(path: Path) -> Impulse:
    """No field holds time zero, so it is the first sample."""
    try:
        with path.open("rb") as file:
            head, n_bytes = file.read(_PIR_HEADER.size), path.stat().st_size
            if len(head) < _PIR_HEADER.size or not head.startswith(PIR_MARK):
                raise FileError(f"{path} is no .pir file of ARTA's. Check the name.")
            rate_hz, count = _PIR_HEADER.unpack(head)[4:6]
            n_held = (n_bytes - len(head)) // 4
            if not MIN_SAMPLES <= count <= min(n_held, MAX_SAMPLES):
                raise _damaged(path, f"it claims {count:,} samples, and has room for {n_held:,}")
            samples = np.fromfile(file, "<f4", count)
    except OSError as error:
        raise unreadable(path, error) from error
    return _checked(path, Impulse(samples[:, None], rate_hz))


def write_pir(path: Path, samples: Array, rate_hz: int) -> None:
    """One channel, from time zero. Readers differ on where a text stands, so there is none."""
    sizes = 0, rate_hz / 1000, rate_hz, len(samples)
    head = _PIR_HEADER.pack(PIR_MARK, PIR_VERSION, *sizes, PIR_VOLTAGE, 1, PIR_SINGLE_CHANNEL, 1)
    write_bytes(path, head + samples.astype("<f4").tobytes())


def is_rew_impulse(text: str) -> bool:
    return text.lstrip().startswith(REW_MARK)


def read_rew_impulse(path: Path) -> Impulse:
    head, found, body = read_text(path).content.partition(REW_DATA)
    if not (found and is_rew_impulse(head)):
        raise _damaged(path, f"it lacks REW's first line, or the line {REW_DATA!r}")
    pairs = (line.partition("//") for line in head.splitlines())
    fields = {" ".join(label.split()): value for value, _, label in pairs}

    def number(label: str) -> float:
        try:
            value = float(fields[label].replace(",", "."))
        except (KeyError, ValueError):
            value = math.nan
        if not abs(value) < LARGEST:
            raise _damaged(path, f"it has no number for {label!r}")
        return value

    try:
        samples = np.array(body.replace(",", ".").split(), float)
    except ValueError as error:
        raise _damaged(path, f"a sample is no number ({str(error)[-40:]})") from error
    if len(samples) != (count := number("Response length")) or count < MIN_SAMPLES:
        raise _damaged(path, f"it claims {count:,.0f} samples, and holds {len(samples):,}")
    if re.search(r"IR is normali[sz]ed", head):
        samples = samples.clip(-LARGEST, LARGEST) * number("Peak value before normalisation")
    rate_hz = round(1 / max(number("Sample interval (seconds)"), 1e-9))
    offset_db = number("Data offset (dB)") if "Data offset (dB)" in fields else None
    return _checked(
        path, Impulse(samples[:, None], rate_hz, number("Start time (seconds)"), offset_db)
    )


def write_rew_impulse(path: Path, impulse: Impulse, remark: str) -> None:
    """Readers know the format by its first line, so the `remark` says who really wrote it."""
    samples = impulse.samples[:, 0]
    fields = {
        "Peak value before normalisation": peak_of(samples),
        "Peak index": int(abs(samples).argmax()),
        "Response length": len(samples),
        "Sample interval (seconds)": 1 / impulse.rate_hz,
        "Start time (seconds)": impulse.start_s,
        "Data offset (dB)": impulse.offset_db,
    }
    lines = [
        f"{REW_MARK} (its format, written by syncsweep)",
        "* IR is not normalised",
        "* IR window has not been applied",
        "* IR is not the min phase version",
        f"* Source: {remark}",
        *(f"{value} // {label}" for label, value in fields.items() if value is not None),
        REW_DATA,
        *(f"{each:.8E}" for each in samples.tolist()),
    ]
    write_text(path, "\n".join(lines) + "\n")
