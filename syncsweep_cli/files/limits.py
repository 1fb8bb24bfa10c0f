"""The files of `check`: the limits file, the table of units, and JUnit XML."""

import json
import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.limits import PARAMETERS, GoldenThd, ImpedanceLimits, Inspection, Limits
from syncsweep_cli.dsp.numerics.arrays import Band
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.dsp.records.result import THD_REFERENCES, Result
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.documents import FORMAT
from syncsweep_cli.files.tables import table_text
from syncsweep_cli.files.text import read_toml
from syncsweep_cli.units import (
    parse_channel,
    parse_frequency,
    parse_number,
    printable,
    whole_number_in,
)

_ORDERS = {f"h{order}": order for order in range(2, int(bounds.ORDER.high) + 1)}
_CEILINGS = ("max_db", "max_percent")
# A written mask leaves out the points that move it by less than this, in decibels or ohms.
MASK_ERROR = 0.002
_POLARITIES = {"normal": 1, "1": 1, "inverted": -1, "-1": -1}


def read_limits(path: Path) -> list[Limits]:
    """The file's own limits, and those of each [[also]] table.

    A misspelt key is refused: passed over, it would let a bad unit through.
    """
    content = read_toml(path)
    further = content.pop("also", [])
    try:
        if not (isinstance(further, list) and all(isinstance(each, dict) for each in further)):
            raise UsageError("Further limits each follow a line [[also]], in double brackets.")
        found = [_limits(each) for each in (content, *further)]
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    found = [
        each for each in found if any(v for name, v in vars(each).items() if name != "channel")
    ]
    if not found:
        raise UsageError(f"{path} sets no limit, so every unit would pass. Add one.")
    return found


def _table(content: Any, name: str, keys: Collection[str]) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise UsageError(f"{name} must be a table: put [{name}] on a line of its own.")
    table = {key.strip().lower().replace("-", "_"): value for key, value in content.items()}
    if len(table) < len(content):
        keys = [key.strip().lower().replace("-", "_") for key in content]
        raise UsageError(f"{max(keys, key=keys.count)!r} is set twice, in two spellings. Keep one.")
    for key in table:
        if key not in keys:
            listed = [each for each in keys if each not in _ORDERS or _ORDERS[each] < 6]
            raise unknown(f"In [{name}], the key" if name else "The key", key, listed)
    return table


def _limits(content: dict[str, Any]) -> Limits:
    top = _table(
        content,
        "",
        (
            "format",
            "channel",
            "polarity",
            "response",
            "thd",
            "thdn",
            "golden_thd",
            "golden_buzz",
            "buzz",
            "aliasing",
            "delay",
            "impedance",
            *PARAMETERS,
            *_ORDERS,
        ),
    )
    if str(top.get("format", FORMAT)) != str(FORMAT):
        raise UsageError(
            f"Format {top['format']!r} is not known; this version reads {FORMAT}. Upgrade "
            "syncsweep."
        )
    response = _table(
        top.get("response", {}), "response", ("lower_db", "upper_db", "normalize_hz", "absolute")
    )
    if not isinstance(response.get("absolute", False), bool) or {"absolute", "normalize_hz"} <= set(
        response
    ):
        raise UsageError("absolute is true or false, and cannot go with normalize_hz. Keep one.")
    if response and not {"lower_db", "upper_db"} & set(response):
        raise UsageError(
            "[response] has no mask, so it would check nothing. Add lower_db or upper_db."
        )
    polarity = str(top.get("polarity", "")).strip().lower()
    if "polarity" in top and polarity not in _POLARITIES:
        raise unknown("The polarity", polarity, ("normal", "inverted"))
    normalize_hz = (
        parse_frequency(str(response["normalize_hz"])) if "normalize_hz" in response else None
    )
    bounds.FREQUENCY.check("normalize_hz", 1 if normalize_hz is None else normalize_hz)
    return Limits(
        channel=parse_channel(str(top["channel"])) if "channel" in top else None,
        lower=_mask(response["lower_db"], "lower_db") if "lower_db" in response else None,
        upper=_mask(response["upper_db"], "upper_db") if "upper_db" in response else None,
        normalize_hz=normalize_hz,
        absolute=response.get("absolute", False),
        thd=_ceiling(top["thd"], "thd") if "thd" in top else None,
        thd_orders=_thd_orders(top["thd"]) if "thd" in top else None,
        harmonics={order: _ceiling(top[key], key) for key, order in _ORDERS.items() if key in top},
        buzz=_ceiling(top["buzz"], "buzz") if "buzz" in top else None,
        aliasing=_ceiling(top["aliasing"], "aliasing") if "aliasing" in top else None,
        thdn=_ceiling(top["thdn"], "thdn") if "thdn" in top else None,
        golden_thd=_golden_thd(top["golden_thd"]) if "golden_thd" in top else None,
        golden_buzz=_golden_buzz(top["golden_buzz"]) if "golden_buzz" in top else None,
        polarity=_POLARITIES.get(polarity),
        delay_ms=_range(top["delay"], "delay", "ms") if top.get("delay") else None,
        impedance=_impedance(top),
    )


def _whole_table(content: Any, name: str, keys: Sequence[str]) -> list[Any]:
    table = _table(content, name, keys)
    if len(table) < len(keys):
        raise UsageError(f"[{name}] needs all of {', '.join(keys)}. `write_limits` writes them.")
    return [table[key] for key in keys]


def _golden_thd(content: Any) -> GoldenThd:
    points, orders, level, reference = _whole_table(
        content, "golden_thd", ("max_db", "orders", "level_dbfs", "reference")
    )
    if reference not in THD_REFERENCES:
        raise unknown("The reference", str(reference), THD_REFERENCES)
    n_orders = whole_number_in(bounds.Bound(2, bounds.ORDER.high))(str(orders))
    return GoldenThd(
        _mask(points, "golden_thd.max_db"), n_orders, parse_number(str(level), "dBFS"), reference
    )


def _golden_buzz(content: Any) -> tuple[Curve, float]:
    points, above = _whole_table(content, "golden_buzz", ("max_db", "above"))
    return _mask(points, "golden_buzz.max_db"), parse_number(str(above))


def _range_keys(unit: str) -> list[str]:
    """`min` and `max`, which end in the unit if there is one."""
    return [f"{end}_{unit.lower()}".rstrip("_") for end in ("min", "max")]


def _range(content: Any, name: str, unit: str) -> Band:
    keys = _range_keys(unit)
    table = _table(content, name, keys)
    if not table:
        raise UsageError(f"[{name}] would check nothing. Add {' or '.join(keys)}.")
    low, high = (
        parse_number(str(table[key]), unit) if key in table else default
        for key, default in zip(keys, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise UsageError(f"{keys[0]} {low:g} is above {keys[1]} {high:g}. Swap them.")
    return low, high


def _impedance(top: dict[str, Any]) -> ImpedanceLimits | None:
    keys = ("lower_ohms", "upper_ohms")
    table = _table(top.get("impedance", {}), "impedance", keys)
    if "impedance" in top and not table:
        raise UsageError(f"[impedance] would check nothing. Add {' or '.join(keys)}.")
    lower, upper = (_mask(table[key], key) if key in table else None for key in keys)
    ranges = {
        name: _range(top[name], name, unit) for name, (_, unit) in PARAMETERS.items() if name in top
    }
    return ImpedanceLimits(lower, upper, ranges) if table or ranges else None


def _thd_orders(content: Any) -> tuple[int, ...] | None:
    """`orders = 5` is 2 to 5, and `orders = [2, 3]` just those."""
    stated = _table(content, "thd", (*_CEILINGS, "orders")).get("orders")
    if stated is None:
        return None
    parse = whole_number_in(bounds.Bound(2, bounds.ORDER.high))
    if not isinstance(stated, list):
        return tuple(range(2, parse(str(stated)) + 1))
    if not stated:
        raise UsageError("thd.orders is empty. Give the highest order, or a list such as [2, 3].")
    return tuple(sorted({parse(str(each)) for each in stated}))


def _ceiling(content: Any, name: str) -> Curve:
    table = _table(content, name, (*_CEILINGS, "orders") if name == "thd" else _CEILINGS)
    table.pop("orders", None)
    if len(table) != 1:
        raise UsageError(f"[{name}] needs either max_db or max_percent.")
    ((key, points),) = table.items()
    mask = _mask(points, f"{name}.{key}")
    if key == "max_db":
        return mask
    if (mask.db <= 0).any():
        raise UsageError(f"{name}.{key} has a ceiling of {mask.db.min():g}%. Make it positive.")
    return Curve(mask.frequency_hz, 20 * np.log10(mask.db / 100))


def _mask(points: Any, name: str) -> Curve:
    shaped = isinstance(points, list) and all(isinstance(p, list) and len(p) == 2 for p in points)
    if not shaped or len(points) < 2:
        raise UsageError(
            f'{name} needs two or more [frequency, value] points: [[100, -3], ["10k", -3]].'
        )
    hz = np.array([parse_frequency(str(point[0])) for point in points])
    if hz[0] <= 0 or (np.diff(hz) < 0).any() or hz[-1] == hz[0]:
        raise UsageError(f"The frequencies of {name} must be positive, and rise.")
    # Two points at one frequency make a step.
    hz *= 1 + 1e-9 * np.cumsum(np.diff(hz, prepend=0) == 0)
    unit = {"percent": "%", "ohms": "ohm"}.get(name.rpartition("_")[2], "dB")
    return Curve(hz, np.array([parse_number(str(point[1]), unit) for point in points]))


def limits_text(limits: Sequence[Limits], unit: Result | None = None) -> str:
    """A limits file that judges as these limits do. `unit` is one that they were used on."""
    lines = [
        "# A mask is a list of [frequency, value] points, joined on a logarithmic axis.",
        f"format = {FORMAT}",
    ]
    for index, each in enumerate(limits):
        prefix = "also." * bool(index)
        lines += ["", "[[also]]"] * bool(index)
        for name, table in _tables(each, unit).items():
            keys = [f"{key} = {_toml(value)}" for key, value in table.items() if value is not None]
            lines += ["", f"[{prefix}{name}]", *keys] if name and keys else keys
    return "\n".join(lines) + "\n"


def _tables(limits: Limits, unit: Result | None) -> dict[str, dict[str, object]]:
    polarity, golden = limits.polarity, limits.golden
    if golden and golden.impulse_responses:
        polarity = golden.channels[0].polarity
    is_absolute = limits.is_absolute_for(unit.channels[0]) if unit else limits.absolute
    impedance = limits.impedance or ImpedanceLimits()
    tables: dict[str, dict[str, object]] = {
        "": {
            "channel": limits.channel,
            "polarity": {1: "normal", -1: "inverted"}.get(polarity or 0),
        },
        "response": {
            "normalize_hz": limits.normalize_hz,
            "absolute": (is_absolute and bool(limits.lower or limits.upper)) or None,
            "lower_db": limits.lower,
            "upper_db": limits.upper,
        },
        "thd": {"orders": limits.thd_orders and list(limits.thd_orders), "max_db": limits.thd},
        **{f"h{order}": {"max_db": mask} for order, mask in limits.harmonics.items()},
        **{name: {"max_db": getattr(limits, name)} for name in ("thdn", "buzz", "aliasing")},
        "impedance": {"lower_ohms": impedance.lower, "upper_ohms": impedance.upper},
    }
    if thd := limits.golden_thd:
        tables["golden_thd"] = {
            "orders": thd.n_orders,
            "level_dbfs": thd.level_dbfs,
            "reference": thd.reference,
            "max_db": thd.ceiling,
        }
    if limits.golden_buzz:
        tables["golden_buzz"] = {"above": limits.golden_buzz[1], "max_db": limits.golden_buzz[0]}
    ranges = {name: (ends, PARAMETERS[name][1]) for name, ends in impedance.ranges.items()}
    for name, (ends, of) in (
        ranges | ({"delay": (limits.delay_ms, "ms")} if limits.delay_ms else {})
    ).items():
        tables[name] = {
            key: end for key, end in zip(_range_keys(of), ends, strict=True) if math.isfinite(end)
        }
    return tables


def _toml(value: object) -> str:
    if not isinstance(value, Curve):
        return json.dumps(value)
    points = [
        f"[{value.frequency_hz[n]:.7g}, {round(value.db[n], 4) + 0:g}]," for n in _corners(value)
    ]
    rows = (" ".join(points[n : n + 4]) for n in range(0, len(points), 4))
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"


def _corners(mask: Curve) -> list[int]:
    """The points that a mask needs, to stay within `MASK_ERROR` of all the others."""
    x, y, kept = np.log(mask.frequency_hz), mask.db, [0]
    for end in range(2, len(x)):
        part, ends = slice(kept[-1], end + 1), [kept[-1], end]
        if abs(np.interp(x[part], x[ends], y[ends]) - y[part]).max() > MASK_ERROR:
            kept.append(end - 1)
    return [*kept, len(x) - 1]


def units_text(inspections: Sequence[Inspection]) -> str:
    """A row for each unit, with a column for each tag and for each kind of margin."""
    tags = list(dict.fromkeys(key for each in inspections for key in each.tags))
    margins = list(dict.fromkeys(name for each in inspections for name in each.margins))
    taken = {"unit", "verdict", "failed", *margins}
    header = [
        "unit",
        "verdict",
        *(f"tag_{key}" if key in taken else key for key in tags),
        *margins,
        "failed",
    ]
    rows = (
        [
            each.folder,
            each.verdict,
            *map(each.tags.get, tags),
            *map(each.margins.get, margins),
            " ".join(
                dict.fromkeys(outcome.kind for outcome in each.outcomes if not outcome.passed)
            ),
        ]
        for each in inspections
    )
    return table_text([header, *rows])


def junit_xml(inspections: Sequence[Inspection]) -> str:
    """A test suite for each folder, with a test case for each limit."""
    root = ElementTree.Element("testsuites", name="syncsweep check")
    for inspection in inspections:
        name = printable(inspection.folder)
        suite = ElementTree.SubElement(root, "testsuite", name=name)
        for outcome in inspection.outcomes:
            case = ElementTree.SubElement(
                suite, "testcase", classname=name, name=f"{outcome.name}, channel {outcome.channel}"
            )
            if outcome.passed:
                ElementTree.SubElement(case, "system-out").text = str(outcome)
            else:
                ElementTree.SubElement(case, "failure", message=str(outcome))
        if not inspection.outcomes:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name="take")
            ElementTree.SubElement(
                case, "error", type=inspection.status, message=printable(inspection.message)
            )
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    body: bytes = ElementTree.tostring(root, "us-ascii")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body.decode()}\n'
