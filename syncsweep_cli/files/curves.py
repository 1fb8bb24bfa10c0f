"""Opens any curve: a result of ours, or another program's table or impulse response."""

import io
import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from syncsweep_cli.analysis.importing import from_impedance, from_impulse, from_table
from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.result import Result, Separation
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.audio import read_take
from syncsweep_cli.files.columns import Quantity, read_columns
from syncsweep_cli.files.decoding import read_text, unreadable
from syncsweep_cli.files.folder import read_result
from syncsweep_cli.files.impedance_tables import impedance_in, read_impedance_file
from syncsweep_cli.files.impulse_files import (
    PIR_MARK,
    Impulse,
    is_rew_impulse,
    read_pir,
    read_rew_impulse,
)

LEVELS = Quantity("response", "decibels", ("dB", "ohm"), -400, 400, takes_first=True)
CURVE_ENDINGS = (".frd", ".txt", ".csv", ".zma", ".pir", ".wav", ".flac")
_AUDIO_ENDINGS = (".wav", ".flac", ".mp3", ".au", ".snd", ".m4a", ".aac", ".sph", ".voc")
_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"caff", b"OggS", b"ID3")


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


@conforming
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
