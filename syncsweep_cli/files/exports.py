"""Files for other tools: a result in their formats, and tables of rooms and directivity."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.curves import power_mean
from syncsweep_cli.analysis.directivity import Directivity
from syncsweep_cli.analysis.room import FIGURES, STRAIGHTNESS, Position
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import Array, decibels, excerpt, fade_ends, peak_of, scipy_io
from syncsweep_cli.dsp.numerics.fourier import PASSBAND, resampled_filters
from syncsweep_cli.dsp.records.result import Imported, Result
from syncsweep_cli.dsp.response.impedance import impedance_of
from syncsweep_cli.dsp.response.phase import PhaseKind, minimum_phase_impulse, phase_deg
from syncsweep_cli.errors import UntrustedError, UsageError
from syncsweep_cli.files import documents
from syncsweep_cli.files.atomic import replacing_together, write_bytes, write_text
from syncsweep_cli.files.audio import write_audio
from syncsweep_cli.files.imports import Impulse, write_pir, write_rew_impulse
from syncsweep_cli.files.result import result_document
from syncsweep_cli.files.tables import numbers_text, write_table
from syncsweep_cli.findings import verdict_of
from syncsweep_cli.units import Time, printable

# A convolver's response starts this long before it first comes within 30 dB of its peak,
# which keeps the ringing that a band-limited pulse has ahead of it.
ONSET_FRACTION, BEFORE_ONSET_S = 0.03, 0.001
NORMAL_PEAK_DBFS = -1.0
PIR_ARRIVAL_MS = 10
ROOM, ROOM_TABLE = "room.json", "room.csv"
_ROOM_COLUMNS = ("channel", "band_hz", *FIGURES, "source", "note", *STRAIGHTNESS)
DIRECTIVITY, CURVES, BEAMWIDTH = "directivity.json", "cta2034.csv", "beamwidth.csv"
ENDINGS = {name: f".{name}" for name in ("frd", "txt", "zma", "wav", "pir", "mat", "npz")} | {
    "rew-impulse": ".txt"
}


@dataclass(frozen=True)
class ExportSettings:
    """`channel` None is the first for one curve, and all for the rest.

    `length`, `rate_hz`, `bits` and `normalize` are for WAV. `kind` is one of `ENDINGS`, and by
    default follows from the name's ending.
    """

    channel: int | None = None
    order: int = 1
    phase: PhaseKind = "wrapped"
    length: Time | None = None
    rate_hz: int | None = None
    bits: str = "float"
    normalize: bool = False
    kind: str | None = None


def export(path: Path, result: Result, settings: ExportSettings) -> str:
    """Write the format that the name's ending asks for. Returns what was written, in words."""
    writers = {"frd": _text, "txt": _text, "wav": _impulse, "mat": _arrays, "npz": _arrays}
    writers |= {"zma": _text, "pir": _pir, "rew-impulse": _rew_impulse}
    kind = settings.kind or path.suffix.lower()[1:]
    if kind not in writers:
        endings = ", ".join(dict.fromkeys(ENDINGS.values()))
        raise UsageError(f"There is no export to {path.name}. End the name in {endings}.")
    if kind == "zma" and not result.is_impedance:
        raise UsageError("A ZMA file holds an impedance, and this is a response. Write .frd.")
    if not result.impulse_responses and kind not in ("frd", "txt", "zma"):
        raise UsageError("A table or a sum has no impulse response. Write .frd or .txt.")
    if not 1 <= settings.order <= (n_orders := result.response().h.shape[1]):
        raise UsageError(
            f"`order` {settings.order} is not in the result, which has 1 to {n_orders}."
        )
    return writers[kind](path, result, replace(settings, kind=kind))


@validated
def write_frd(path: Path | str, result: Result, channel: int | None = None) -> None:
    """Write H1 as an FRD file, for VituixCAD, XSim or REW.

    Args:
        path: The file, which is replaced if it is there.
        result: The result. One that cannot be trusted raises.
        channel: Its input; by default the first.

    Example:
        >>> import syncsweep_cli as ss
        >>> sweep = ss.design_sweep(duration_s=1)
        >>> result = ss.analyze(ss.stimulus_frames(sweep) / 2, sweep)
        >>> ss.write_frd("half.frd", result)
    """
    result.require_trusted("Measure again.")
    _text(Path(path), result, ExportSettings(channel))


def _nothing(settings: ExportSettings) -> UntrustedError:
    return UntrustedError(
        f"H{settings.order} was not measured on this channel. Choose another `order` or `channel`."
    )


def _text(path: Path, result: Result, settings: ExportSettings) -> str:
    channel = result.channels[result.column(settings.channel)]
    response = result.response(settings.channel)
    if result.is_impedance:
        return _ohms(path, result)
    if settings.order > 1 and settings.phase != "wrapped":
        raise UsageError(
            f"`kind` {settings.phase} is for the fundamental. Leave it or `order` out."
        )
    degrees = (
        phase_deg(result, settings.channel, settings.phase)
        if settings.order == 1
        else np.angle(response.h[:, settings.order - 1], deg=True)
    )
    db = response.db(settings.order) + (channel.level_offset_db or 0)
    rows = np.column_stack([response.frequency_hz, db, degrees])[np.isfinite(db)]
    if not len(rows):
        raise _nothing(settings)
    unit = channel.level_unit or ("dB" if isinstance(result, Imported) else "dB re the sweep")
    simulated = " (simulated)" if result.origin.simulated else ""
    comments = [
        f"syncsweep H{settings.order} of channel {channel.channel}{simulated}, "
        f"verdict {result.verdict}",
        f"Level in {unit}; {settings.phase} phase with time zero from {result.timing.reference}",
        *([f"Gated: valid from {channel.valid_from_hz:g} Hz"] if channel.valid_from_hz else []),
        *([f"Note: {' '.join(result.origin.note.split())}"] if result.origin.note else []),
    ]
    _write_rows(path, comments, rows)
    text = f"{len(rows)} rows of H{settings.order} in {unit}, channel {channel.channel}"
    if settings.channel is None and len(result.channels) > 1:
        text += f" of {len(result.channels)}"
    is_own_peak = result.timing.reference == "peak" and settings.phase != "minimum"
    return text + "; time zero is the take's own peak, so it holds no delay" * is_own_peak


def _ohms(path: Path, result: Result) -> str:
    curve = (isinstance(result, Imported) and result.impedance) or impedance_of(result)
    rows = np.column_stack([curve.frequency_hz, curve.ohms, np.asarray(curve.degrees)])
    rows = rows[np.isfinite(curve.ohms)]
    simulated = " (simulated)" if result.origin.simulated else ""
    _write_rows(
        path, [f"syncsweep impedance{simulated}, verdict {result.verdict}"], rows, "Z(Ohms)"
    )
    return f"{len(rows)} rows of the impedance, in ohms"


def _write_rows(path: Path, comments: list[str], rows: Array, title: str = "SPL(dB)") -> None:
    gap = "\t" if path.suffix.lower() in (".frd", ".zma") else " "
    lines = [f"* {printable(each)}" for each in (*comments, f"Freq(Hz) {title} Phase(degrees)")]
    lines += [f"{hz:.4f}{gap}{level:.5f}{gap}{phase:.5f}" for hz, level, phase in rows]
    write_text(path, "\n".join(lines) + "\n")


def export_mean(path: Path, results: list[Result], channel: int | None) -> str:
    """Write the power mean of H1 as text. Returns what was written, in words."""
    if path.suffix.lower() not in (".frd", ".txt"):
        raise UsageError(
            f"A mean has no phase, and so cannot be {path.name}. End the name in .frd or .txt."
        )
    mean, first = power_mean(results, channel), results[0]
    count = sum(len(each.columns(channel)) for each in results)
    unit = first.channels[first.column(channel)].level_unit or "dB re the sweep"
    simulated = " (simulated)" if any(each.origin.simulated for each in results) else ""
    verdict = verdict_of(finding for each in results for finding in each.findings)
    comments = [
        f"syncsweep power mean of {count} positions{simulated}, verdict {verdict}",
        f"Level in {unit}; a mean has no phase, so that column is zero",
    ]
    _write_rows(
        path, comments, np.column_stack([mean.frequency_hz, mean.db, np.zeros(len(mean.db))])
    )
    return f"{len(mean.db)} rows of the power mean of {count} positions, in {unit}"


def _impulse(path: Path, result: Result, settings: ExportSettings) -> str:
    ir, rate_hz = result.impulse_responses[settings.order - 1], settings.rate_hz or result.rate_hz
    samples = ir.samples[:, result.columns(settings.channel)]
    if not samples.any():
        raise _nothing(settings)
    samples, _ = resampled_filters(samples.astype(float), 0, result.rate_hz, rate_hz)
    # One start for all channels keeps the delays between them.
    loud = (abs(samples) > ONSET_FRACTION * abs(samples).max(axis=0)).any(axis=1)
    before = round(BEFORE_ONSET_S * rate_hz)
    start = int(loud.argmax()) - before
    if settings.phase == "minimum" and ir.band_hz:
        band_hz = ir.band_hz[0], min(ir.band_hz[1], PASSBAND * rate_hz / 2)
        columns = [minimum_phase_impulse(each, rate_hz, band_hz) for each in samples.T]
        samples, start, before = np.column_stack(columns)[: len(samples) - start], 0, 0
    length = round(settings.length.samples(rate_hz)) if settings.length else len(samples) - start
    bounds.Bound(2 * before + 8, bounds.SILENCE.high * rate_hz, " samples").check(
        "`length`", length
    )
    n_out = length // 10 if length < len(samples) - start else 0
    cut = excerpt(samples, start, length) * fade_ends(np.ones(length), before // 2, n_out)[:, None]
    gain = 10 ** (NORMAL_PEAK_DBFS / 20) / peak_of(cut) if settings.normalize else 1.0
    if settings.bits != "float" and gain * peak_of(cut) > 1:
        raise UsageError(
            f"The response peaks at {decibels(peak_of(cut)):+.1f} dBFS, and integers end at 0. "
            "Add `normalize`, or use `bits` float."
        )
    write_audio(path, gain * cut, rate_hz, settings.bits)
    kind = {1: "mono", 2: "stereo"}.get(cut.shape[1], f"{cut.shape[1]} channels")
    return f"{length} samples at {rate_hz} Hz, {kind}, gain {20 * math.log10(gain):+.2f} dB"


def _one_impulse(result: Result, settings: ExportSettings) -> Impulse:
    ir, column = result.impulse_responses[settings.order - 1], result.column(settings.channel)
    if not ir.samples[:, column].any():
        raise _nothing(settings)
    channel = result.channels[column]
    offset_db = channel.level_offset_db if channel.level_unit == "dB SPL" else None
    return Impulse(
        ir.samples[:, [column]], result.rate_hz, -ir.zero_sample / result.rate_hz, offset_db
    )


def _rew_impulse(path: Path, result: Result, settings: ExportSettings) -> str:
    impulse = _one_impulse(result, settings)
    simulated = " (simulated)" if result.origin.simulated else ""
    write_rew_impulse(
        path, impulse, f"syncsweep H{settings.order}{simulated}, verdict {result.verdict}"
    )
    return f"{len(impulse.samples)} samples at {impulse.rate_hz} Hz, with time zero and level"


def _pir(path: Path, result: Result, settings: ExportSettings) -> str:
    """Its first sample is time zero. A response that comes too soon after it gets a lead."""
    impulse, rate_hz = _one_impulse(result, settings), result.rate_hz
    arrival_ms = result.channels[result.column(settings.channel)].arrival_ms or 0
    lead_ms = 0 if arrival_ms >= 1000 * BEFORE_ONSET_S else math.ceil(PIR_ARRIVAL_MS - arrival_ms)
    first = round((-impulse.start_s - lead_ms / 1000) * rate_hz)
    samples = excerpt(impulse.samples[:, 0], first, len(impulse.samples) - first)
    write_pir(path, samples, rate_hz)
    zero = (
        f"time zero lies {lead_ms} ms in, to keep the pre-ringing" if lead_ms else "from time zero"
    )
    return f"{len(samples)} samples at {rate_hz} Hz; {zero}"


def _arrays(path: Path, result: Result, settings: ExportSettings) -> str:
    columns = result.columns(settings.channel)

    def stacked(name: str) -> Array:
        return np.stack([getattr(result.responses[column], name) for column in columns], axis=1)

    arrays: dict[str, Any] = {
        name: stacked(name) for name in ("h", "noise", "thd_percent", "group_delay_ms")
    }
    arrays |= {f"ir{ir.order}": ir.samples[:, columns] for ir in result.impulse_responses}
    arrays |= {
        "format": documents.FORMAT,
        "frequency_hz": result.responses[0].frequency_hz,
        "channels": np.array([result.channels[column].channel for column in columns]),
        "rate_hz": float(result.rate_hz),
        "zero_samples": np.array([ir.zero_sample for ir in result.impulse_responses]),
        "result_json": documents.dumps(result_document(result)),
    }
    memory = io.BytesIO()
    if settings.kind == "npz":
        np.savez_compressed(memory, **arrays)
    else:
        scipy_io.savemat(memory, arrays, do_compression=True, oned_as="column")
    write_bytes(path, memory.getbuffer())
    return f"{len(result.impulse_responses)} complex response(s) on {len(columns)} channel(s)"


def _room_rows(positions: Sequence[Position]) -> list[documents.Document]:
    pairs = ((position, band) for position in positions for band in position.bands)
    return [
        {name: (vars(position) | vars(band))[name] for name in _ROOM_COLUMNS}
        for position, band in pairs
    ]


def room_document(positions: Sequence[Position]) -> documents.Document:
    return documents.document("room", {"rows": _room_rows(positions)})


def write_room(folder: Path, positions: Sequence[Position]) -> None:
    with replacing_together(folder, ROOM) as staged:
        write_table(
            staged / ROOM_TABLE,
            _ROOM_COLUMNS,
            [list(row.values()) for row in _room_rows(positions)],
        )
        documents.write_document(staged / ROOM, room_document(positions))


def write_directivity(folder: Path, found: Directivity, content: documents.Document) -> None:
    hz = {"frequency_hz": found.frequency_hz}
    widths = {
        "horizontal_deg": found.beamwidth_deg["hor"],
        "vertical_deg": found.beamwidth_deg["ver"],
    }
    write_text(folder / CURVES, numbers_text([hz | found.curves]))
    write_text(folder / BEAMWIDTH, numbers_text([hz | widths]))
    documents.write_document(folder / DIRECTIVITY, content)
