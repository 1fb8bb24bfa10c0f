"""The limits file that `check` reads, and the JUnit XML that it writes."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.limits import PARAMETERS, ImpedanceLimits, Inspection, Limits
from syncsweep_cli.dsp.numerics.arrays import Band
from syncsweep_cli.dsp.numerics.curves import Curve
from syncsweep_cli.errors import UsageError, unknown
from syncsweep_cli.files.documents import FORMAT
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
_POLARITIES = {"normal": 1, "1": 1, "inverted": -1, "-1": -1}


def read_limits(path: Path) -> Limits:
    """A misspelt key is refused: passed over, it would let a bad unit through."""
    content = read_toml(path)
    try:
        limits = _limits(content)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from error
    if not any(value for name, value in vars(limits).items() if name != "channel"):
        raise UsageError(f"{path} sets no limit, so every unit would pass. Add one.")
    return limits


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
        polarity=_POLARITIES.get(polarity),
        delay_ms=_range(top["delay"], "delay", "ms") if top.get("delay") else None,
        impedance=_impedance(top),
    )


def _range(content: Any, name: str, unit: str) -> Band:
    """From the keys `min` and `max`, which end in the unit if there is one."""
    keys = [f"{end}_{unit.lower()}".rstrip("_") for end in ("min", "max")]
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
