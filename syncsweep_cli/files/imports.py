"""Opens other programs' curves: responses, microphone files, impedances and impulse responses."""

import io
import math
import os
import re
import struct
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.curves import from_impedance, from_impulse, from_table
from syncsweep_cli.analysis.directivity import Place
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array, peak_of
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.calibration import Impedance
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.dsp.response.impedance import impedance_of, resonances
from syncsweep_cli.errors import FileError, FileWarning, UsageError
from syncsweep_cli.files.atomic import write_bytes, write_text
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.columns import Columns, Quantity, read_columns
from syncsweep_cli.files.result import read_result
from syncsweep_cli.files.tables import MAX_OHMS, read_numbers
from syncsweep_cli.files.text import read_text, unreadable, what_it_is
from syncsweep_cli.findings import Finding
from syncsweep_cli.units import with_plain_minus

OHMS = Quantity("impedance curve", "ohms", ("ohm",), 1e-4, MAX_OHMS)
# A resonance of this height swings the phase by ten degrees or more.
RADIANS_PROMINENCE = 1.4

# The mark, the version, the text's length, the rate in kHz and in Hz, the number of samples, the
# kind of input, its sensitivity, the kind of measurement, and the number of averages.
_PIR_HEADER = struct.Struct("<4sii8xfiiifi4xi28x")
PIR_MARK, PIR_VERSION, PIR_VOLTAGE, PIR_SINGLE_CHANNEL = b"PIR\0", 0x0100, 0, 1
REW_MARK, REW_DATA = "* Impulse Response data saved by REW", "* Data start"
# The samples start at the first bare number. Version 5.19 has no stars, and no mark before the
# data.
_REW_BODY = re.compile(r"^[ \t]*[-+]?[\d.,]+(?:[eE][-+]?\d+)?[ \t]*$", re.M)
MIN_SAMPLES, MAX_SAMPLES, LARGEST = 16, 2**25, 1e15

LEVELS = Quantity("response", "decibels", ("dB", "ohm"), -400, 400, takes_first=True, min_rows=2)
CURVE_ENDINGS = (".frd", ".txt", ".csv", ".zma", ".pir", ".wav", ".flac")
_AUDIO_ENDINGS = (".wav", ".flac", ".mp3", ".au", ".snd", ".m4a", ".aac", ".sph", ".voc")
_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"caff", b"OggS", b"ID3")

# Beyond 60 dB it is a loudspeaker's sound pressure level, or a misread decimal mark.
DECIBELS = Quantity("microphone's response", "decibels", ("dB",), -60, 60)


def read_impedance_file(path: Path) -> Impedance:
    """A text file of hertz, ohms and perhaps a phase, in degrees or radians."""
    if read_text(path).content.startswith("frequency_hz,ohms,degrees,noise_ohms"):
        own = read_numbers(path, None, "Give its folder, or the ZMA file beside it.")
        return Impedance(own["frequency_hz"], own["ohms"], own["degrees"], own["noise_ohms"])
    return impedance_in(read_columns(path, OHMS))


def impedance_in(columns: Columns) -> Impedance:
    curve = Impedance(columns.frequency_hz, columns.values)
    # A program that has no phase writes zeros.
    if columns.deg is None or not columns.deg.any():
        return curve
    is_small = abs(columns.deg).max() <= np.pi
    in_radians = is_small and not columns.layout.degrees and resonances(curve, RADIANS_PROMINENCE)
    degrees = np.degrees(columns.deg) if in_radians else columns.deg
    return replace(curve, degrees=(degrees + 180) % 360 - 180)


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
    return text.lstrip("* \t\n").startswith(REW_MARK.removeprefix("* "))


def read_rew_impulse(path: Path) -> Impulse:
    text = read_text(path).content
    head, mark, body = text.partition(REW_DATA)
    if not mark and (first := _REW_BODY.search(text)):
        head, body = text[: first.start()], text[first.start() :]
    if not is_rew_impulse(head):
        raise _damaged(path, "it lacks REW's first line")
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


def is_curve_file(path: Path) -> bool:
    """Whether a path is a file or standard input, or by its name a file that is missing."""
    return (
        os.path.isfile(path)
        or str(path) == "-"
        or (path.suffix.lower() in CURVE_ENDINGS and not path.is_dir())
    )


def read_impulse(path: Path) -> Impulse | None:
    """The impulse response in a file, which its first bytes tell; or None for a table."""
    try:
        with nullcontext(io.BytesIO(b"RIFF")) if str(path) == "-" else path.open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise unreadable(path, error) from error
    if head == PIR_MARK or path.suffix.lower() == ".pir":
        return read_pir(path)
    if head.startswith(_AUDIO_MARKS) or path.suffix.lower() in _AUDIO_ENDINGS:
        take = read_take(path)
        return Impulse(take.samples, take.rate_hz, findings=take.findings)
    return read_rew_impulse(path) if is_rew_impulse(read_text(path).content) else None


@validated
def open_curve(path: Path | str, settings: Separation | None = None) -> Result:
    """Open a result folder, or another program's curve.

    Args:
        path: A result folder; a text table of hertz, decibels and perhaps degrees; a ZMA file; or
            an impulse response, as an audio file, REW's text or ARTA's .pir.
        settings: The smoothing for another program's curve, and the gate for an impulse response.

    Returns:
        The result. Another program's curve gives one with H1 alone, no noise floor and no findings.

    Example:
        >>> import syncsweep_cli as ss
        >>> with open("flat.frd", "w") as file:
        ...     print("20 85", "1000 85", "20000 85", sep="\\n", file=file)
        >>> round(float(ss.open_curve("flat.frd").response().db().mean()))
        85
    """
    path, settings = Path(path), settings or Separation()
    if not is_curve_file(path):
        return read_result(path)
    if path.suffix.lower() == ".zma":
        return from_impedance(read_impedance_file(path), str(path))
    if impulse := read_impulse(path):
        if not impulse.samples.any():
            raise FileError(f"{path} holds only zeros, and so no response. Export it again.")
        found = from_impulse(impulse.samples, impulse.rate_hz, impulse.start_s, str(path), settings)
        unit = None if impulse.offset_db is None else "dB SPL"
        channels = (
            replace(each, level_offset_db=impulse.offset_db, level_unit=unit)
            for each in found.channels
        )
        return replace(found, channels=tuple(channels), findings=impulse.findings)
    if read_text(path).content.startswith("channel,frequency_hz,h1_db,"):
        raise FileError(
            f"{path} is one table of a result. Give its folder, or a curve that "
            "`syncsweep export` has written from it."
        )
    columns = read_columns(path, LEVELS)
    if columns.layout.unit == "ohm":
        return from_impedance(impedance_in(columns), str(path))
    return from_table(Curve(columns.frequency_hz, columns.values, columns.deg), str(path), settings)


_NUMBER = r"[-+]?\d{1,3}(?:[.,]\d+)?(?!\d)"
# A letter straight after a number is a unit, as in 2.83V, and so is one after the angle, as in 1m.
_PLACE = re.compile(
    r"(?<![a-z])(hor(?:izontal)?|ver(?:tical)?|h|(?<!\d)v)"
    rf"[ _]*(?:deg[ _]*)?({_NUMBER})(?![.,]\d|[cm]?m\b)",
    re.IGNORECASE,
)


def places_in_names(paths: Sequence[Path]) -> list[Place]:
    """The plane and angle in each name, as in `box hor -30.frd`, `box_V 7.5.txt` or `30.txt`.

    What is the same in every name, such as a version, is no angle.
    """
    names = [with_plain_minus(path.name) for path in paths]
    named = [_PLACE.findall(name) for name in names]
    shared = set.intersection(*map(set, named)) if len(set(names)) > 1 else set()
    named = [[each for each in own if each not in shared] for own in named]
    if not any(named) and (angles := _varying_number([Path(name).stem for name in names])):
        message = "The files' names give no plane, so their angles are taken as horizontal."
        warnings.warn(message, FileWarning, stacklevel=1)
        named = [[("hor", each)] for each in angles]
    places: list[Place] = []
    for path, own in zip(paths, named, strict=True):
        spelt_out = [each for each in own if len(each[0]) > 1] or own
        found = {(word[0].lower(), float(angle.replace(",", "."))) for word, angle in spelt_out}
        if len(found) != 1 or abs((only := found.pop())[1]) > 360:
            what = "more than one" if len(found) > 1 else "no"
            raise UsageError(
                f"The name of {path} holds {what} plane and angle. Name it like `box hor -30.frd` "
                f"or `box_V 20.txt`, or give a set of angles from `measure`."
            )
        places.append(("hor" if only[0] == "h" else "ver", only[1]))
    return places


def _varying_number(stems: list[str]) -> Sequence[str]:
    """Each name's number, if the names differ in just one."""
    numbers = [re.findall(r"[-+]?\d+(?:[.,]\d+)?", stem) for stem in stems]
    if len(set(map(len, numbers))) != 1:
        return ()
    varying = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(varying) != 1:
        return ()
    # A dash before every number, even the axis's, is no minus.
    is_dash = all(each.startswith("-") for each in varying[0])
    return [each.removeprefix("-" * is_dash) for each in varying[0]]


@validated
def read_microphone(path: Path | str) -> Curve:
    """Read a microphone's calibration file.

    Args:
        path: A text file with rows of hertz, decibels and perhaps degrees.

    Returns:
        The microphone's own response. A line that cannot be read raises, with its number.

    Example:
        >>> import syncsweep_cli as ss
        >>> from pathlib import Path
        >>> _ = Path("mic.txt").write_text("20 -1.5\\n1000 0\\n20000 1.5\\n")
        >>> float(ss.read_microphone("mic.txt").db_at(1000))
        0.0
    """
    if Path(path).suffix.lower() == ".zma":
        raise FileError(f"{path} is no microphone's response. {what_it_is(Path(path))}")
    columns = read_columns(Path(path), DECIBELS)
    return Curve(columns.frequency_hz, columns.values, columns.deg)


@validated
def read_impedance(source: Path | str) -> Impedance:
    """Read an impedance curve.

    Args:
        source: A folder from `syncsweep impedance`, or a ZMA or other text file with rows of hertz,
            ohms and perhaps a phase.

    Returns:
        The curve. A take that cannot be trusted raises, and so does a line that cannot be read.

    Example:
        >>> import syncsweep_cli as ss
        >>> from pathlib import Path
        >>> _ = Path("load.zma").write_text("20 8.1 0\\n1000 8.2 5\\n20000 9.5 30\\n")
        >>> ss.read_impedance("load.zma").ohms.tolist()
        [8.1, 8.2, 9.5]
    """
    if not os.path.isdir(source):
        return read_impedance_file(Path(source))
    result = read_result(source)
    result.require_trusted(f"Measure {source} again.")
    return impedance_of(result)
