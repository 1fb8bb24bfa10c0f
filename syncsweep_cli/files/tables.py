"""The CSV files of a result folder, and tables that hold people's own text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from syncsweep_cli.dsp.numerics.arrays import Array, decibels
from syncsweep_cli.dsp.numerics.fourier import FREQUENCY_DECIMALS, log_grid
from syncsweep_cli.dsp.records.result import Buzz, Response, Result
from syncsweep_cli.dsp.response.impedance import box_tuning, impedance_of, minimum, resonances
from syncsweep_cli.dsp.response.phase import output_spectra
from syncsweep_cli.errors import FileError
from syncsweep_cli.files.atomic import write_text
from syncsweep_cli.files.documents import Document
from syncsweep_cli.files.text import read_text, text_checksum
from syncsweep_cli.units import command_text

_LEVEL_COLUMNS = {"dB SPL": "db_spl", "dBV": "dbv", "dB re 1 A": "db_amp"}
_BUZZ_COLUMNS = ("buzz_peak_db", "buzz_db", "buzz_noise_db")
_ALIAS_COLUMNS = ("alias_db", "alias_noise_db")
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")

MAX_OHMS = 1e7


def _polar(h: Array) -> dict[str, Array]:
    """Decibels and degrees of each order's column."""
    columns: dict[str, Array] = {}
    for order, values in enumerate(h.T, 1):
        columns |= {f"h{order}_db": decibels(values), f"h{order}_deg": np.angle(values, deg=True)}
    return columns


def numbers_text(tables: Sequence[dict[str, Array]]) -> str:
    """CSV of tables that have the same columns, one below the other. NaN is an empty cell."""
    formats = {"channel": "%d", "frequency_hz": f"%.{FREQUENCY_DECIMALS}f"}
    formats |= dict.fromkeys(("thd_percent", "thdn_percent"), "%.8f")
    line = ",".join(formats.get(name, "%.5f") for name in tables[0]) + "\n"
    text = [",".join(tables[0]) + "\n"]
    for table in tables:
        cells = np.column_stack(list(table.values()))
        text.append(((line * len(cells)) % tuple(cells.ravel().tolist())).replace("nan", ""))
    return "".join(text)


def responses_text(result: Result) -> str:
    units = [unit for unit in _LEVEL_COLUMNS if any(c.level_unit == unit for c in result.channels)]
    tables = []
    for channel, response in zip(result.channels, result.responses, strict=True):
        hz = response.frequency_hz
        table = {
            "channel": np.full(len(hz), channel.channel),
            "frequency_hz": hz,
            **_polar(response.h),
        }
        table |= {"thd_percent": response.thd_percent, "group_delay_ms": response.group_delay_ms}
        table |= {f"h{n}_noise_db": decibels(each) for n, each in enumerate(response.noise.T, 1)}
        for unit in units:
            offset_db = (channel.level_offset_db or 0) if channel.level_unit == unit else np.nan
            for n, each in enumerate(response.h.T, 1):
                table[f"h{n}_{_LEVEL_COLUMNS[unit]}"] = decibels(each) + offset_db
        if result.sweep.envelope_db:
            table["drive_dbfs"] = result.sweep.level_dbfs + result.sweep.drive_db(hz)
        if response.window_ms is not None:
            table |= {f"h{n}_window_ms": each for n, each in enumerate(response.window_ms.T, 1)}
        if result.buzz_above:
            levels = vars(response.buzz).values() if response.buzz else [hz * np.nan] * 3
            table |= dict(zip(_BUZZ_COLUMNS, levels, strict=True))
        table["h1_repeat_db"] = hz * np.nan if response.repeat_db is None else response.repeat_db
        if response.alias_db is not None and response.alias_noise_db is not None:
            table |= dict(
                zip(_ALIAS_COLUMNS, (response.alias_db, response.alias_noise_db), strict=True)
            )
        if response.thdn_percent is not None:
            table["thdn_percent"] = response.thdn_percent
        tables.append(table)
    return numbers_text(tables)


def write_bins(path: Path, result: Result) -> None:
    hz, spectra = output_spectra(result)
    tables = [
        {
            "channel": np.full(len(hz), each.channel),
            "frequency_hz": hz,
            **_polar(spectra[:, column]),
        }
        for column, each in enumerate(result.channels)
    ]
    write_text(path, numbers_text(tables))


def read_numbers(path: Path, checksum: int | None, remedy: str) -> dict[str, Array]:
    """The columns of a table that syncsweep wrote. One that has been changed is refused."""
    text = read_text(path).content
    try:
        header, *rows = filter(None, csv.reader(text.splitlines()))
        cells = np.array([[float(cell or "nan") for cell in row] for row in rows])
        columns = dict(zip(header, cells.T, strict=True))
        is_whole = text.endswith("\n") and not (abs(cells) > 1e30).any()
    except (ValueError, csv.Error):
        is_whole = False
    if not is_whole or checksum not in (None, text_checksum(text)):
        raise changed(path, remedy)
    return columns


def changed(path: Path, remedy: str) -> FileError:
    return FileError(f"{path} has been edited, cut off or saved by a spreadsheet. {remedy}")


def read_responses(
    path: Path, head: Result, n_orders: int, checksum: int | None
) -> tuple[Response, ...]:
    """The responses of a result that has none yet. The first release stored no `checksum`."""
    again = command_text(["syncsweep", "separate", path.parent, "-o", "NEW_FOLDER"])
    remedy = f"Make it again with: {again}"
    columns, wanted_hz = (
        read_numbers(path, checksum, remedy),
        log_grid(head.sweep.f1_hz, head.sweep.f2_hz),
    )

    def orders(suffix: str) -> Array:
        return np.column_stack([columns[f"h{n + 1}_{suffix}"] for n in range(n_orders)])

    try:
        h = 10 ** (orders("db") / 20) * np.exp(1j * np.radians(orders("deg")))
        noise, responses = 10 ** (orders("noise_db") / 20), []
        for channel in (each.channel for each in head.channels):
            own = columns["channel"] == channel
            hz, delay_ms = columns["frequency_hz"][own], columns["group_delay_ms"][own]
            if len(hz) != len(wanted_hz) or not abs(hz - wanted_hz).max() < 1e-3:
                raise changed(path, remedy)
            window_ms = orders("window_ms")[own] if "h1_window_ms" in columns else None
            buzz = (
                Buzz(*(columns[name][own] for name in _BUZZ_COLUMNS)) if head.buzz_above else None
            )
            repeat_db = columns["h1_repeat_db"][own] if head.timing.cross_checked else None
            reference = head.separation.thd_reference
            tracked = {
                name: columns[name][own]
                for name in (*_ALIAS_COLUMNS, "thdn_percent")
                if name in columns
            }
            further = reference, window_ms, buzz, repeat_db
            responses.append(
                Response(channel, hz, h[own], noise[own], delay_ms, *further, **tracked)
            )
    except KeyError as error:
        raise changed(path, remedy) from error
    return tuple(responses)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, table_text([header, *rows]))


def table_text(rows: Iterable[Sequence[object]]) -> str:
    """A table in which text is quoted, and can never be read as a formula. None is empty."""

    def cell(value: object) -> str:
        if not isinstance(value, str):
            return "" if value is None else str(value)
        text = "".join(char if char.isprintable() else " " for char in value)
        # Some locales split a line at semicolons whatever the quotes, so each part is guarded.
        parts = (
            f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
            for part in text.split(";")
        )
        quoted = io.StringIO()
        csv.writer(quoted, lineterminator="").writerow([";".join(parts)])
        return quoted.getvalue() if text else ""

    return "".join(",".join(map(cell, row)) + "\n" for row in rows)


def summary_of(result: Result) -> Document:
    """What result.json says about the impedance."""
    curve = impedance_of(result)
    return {"resonances": resonances(curve), "minimum": minimum(curve), "tuning": box_tuning(curve)}


def write_impedance(table: Path, zma: Path, result: Result) -> None:
    curve = impedance_of(result)
    assert not (curve.degrees is None or curve.noise_ohms is None or curve.current is None)
    # An open circuit has no finite value.
    ohms = np.where(curve.ohms < MAX_OHMS, curve.ohms, np.nan)
    columns = {"frequency_hz": curve.frequency_hz, "ohms": ohms, "degrees": curve.degrees}
    rows = np.column_stack(list(columns.values()))[np.isfinite(ohms)]
    columns["noise_ohms"] = np.minimum(curve.noise_ohms, MAX_OHMS)
    for order, harmonic in enumerate(curve.current.T[1:], 2):
        columns[f"current_h{order}_db"] = decibels(harmonic)
        columns[f"current_h{order}_deg"] = np.angle(harmonic, deg=True)
    write_text(table, numbers_text([columns]))
    simulated = " (simulated)" if result.origin.simulated else ""
    lines = [
        f"* syncsweep impedance{simulated}, verdict {result.verdict}",
        "* Freq(Hz) Z(Ohms) Phase(degrees)",
    ]
    lines += [f"{hz:.4f}\t{size:.5f}\t{phase:.4f}" for hz, size, phase in rows]
    write_text(zma, "\n".join(lines) + "\n")
