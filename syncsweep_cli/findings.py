"""What a check has to say about a take, how findings bear on each other, and the verdict.

A cause stands above its symptoms. `findings.resolve` is the only reader of what explains what, and
docs/reference/findings.md is tested against this table.
"""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

Severity = Literal["warning", "error"]


Verdict = Literal["pass", "warn", "fail"]
# Messages name Python parameters. A command passes one of these, to put its flags in their place.
Wording = Callable[[str], str]
# Two findings that are this close in time can be one event.
NEARBY_S = 0.5


class Kind(NamedTuple):
    """One row of the table.

    A finding makes others redundant: those that it `explains` on its own input, those that it
    explains on `any_input`, and those that it explains only `nearby` in time. If it `corrupts` a
    repeat, these are the words for what it does to it. `retry` names it in words if another take
    may be free of it. One that `is_guess` infers a wrong H1 from a sign of it, and gives way to a
    cross-check that finds H1 right.
    """

    severity: Severity
    explains: tuple[str, ...] = ()
    any_input: tuple[str, ...] = ()
    nearby: tuple[str, ...] = ()
    corrupts: str = ""
    retry: str = ""
    is_guess: bool = False


_SOUNDS = ("glitch", "interference")
_RESIDUAL = ("gain_change", *_SOUNDS)
_NO_SIGNAL = ("no_sweep", "silence", "low_snr")
_WRONG_CIRCUIT = ("swapped_inputs", "open_load", "shorted_load", "not_passive")
_JIG_ADVICE = ("gain_moved", "outside_calibration", "resistor_mismatch", "large_signal")
_WARNING = Kind("warning")

KINDS: dict[str, Kind] = {
    "clipping": Kind(
        "error",
        explains=(
            "dropout",
            "lost_start",
            "input_overload",
            "not_repeatable",
            "aliasing",
            *_RESIDUAL,
        ),
        any_input=(*_WRONG_CIRCUIT, *_JIG_ADVICE, "clock_mismatch"),
        corrupts="clips",
    ),
    # With the inputs swapped, the reference is no cable and fails a cable's checks.
    "swapped_inputs": Kind("error", _NO_SIGNAL, ("no_loopback", "dropout", *_JIG_ADVICE)),
    "open_load": Kind("error", _NO_SIGNAL, _JIG_ADVICE),
    "shorted_load": Kind("error", _NO_SIGNAL, _JIG_ADVICE),
    "not_passive": Kind("error", _NO_SIGNAL, _JIG_ADVICE),
    "silence": Kind("error"),
    "no_sweep": Kind("error"),
    "dropout": Kind(
        "error",
        explains=("no_loopback", "lost_start"),
        any_input=(*_RESIDUAL, "xrun", "clock_mismatch", "not_repeatable", "uneven_loopback"),
        nearby=("dropout",),
        corrupts="has a dropout",
        retry="A dropout",
    ),
    "no_loopback": Kind("error", any_input=("clock_mismatch",)),
    # The other checks take their measure from the fundamental.
    "no_fundamental": Kind(
        "warning",
        (*_RESIDUAL, "lost_start", "not_repeatable", "input_overload", "aliasing", "low_snr"),
        any_input=("clock_mismatch", "overlap", "truncated"),
    ),
    # This is an error if less than half of the sweep is left. All inputs are cut alike.
    "truncated": Kind("warning", any_input=("truncated",), corrupts="lacks a part of it"),
    # At a wrong speed, the harmonics and the sweep's start are out of their places.
    "clock_mismatch": Kind(
        "warning", any_input=("interference", "lost_start", "not_repeatable"), is_guess=True
    ),
    # Aliases cross H1 at other places in a faster sweep.
    "aliasing": Kind("warning", ("not_repeatable", "gain_change", "low_snr")),
    "input_overload": Kind("warning", (*_RESIDUAL, "not_repeatable")),
    # A noise gate takes the start away too.
    "gain_change": Kind(
        "warning", ("lost_start", *_SOUNDS), corrupts="changes its gain", is_guess=True
    ),
    # An output clicks as it wakes.
    "lost_start": Kind(
        "warning", ("not_repeatable",), nearby=_SOUNDS, corrupts="lacks its start", is_guess=True
    ),
    "not_repeatable": Kind(
        "warning", corrupts="differs from the other repeats", retry="Two readings differ"
    ),
    "glitch": Kind("warning", corrupts="has a click or knock", retry="A click or knock"),
    "interference": Kind("warning", corrupts="picks up another sound", retry="Another sound"),
    "low_snr": Kind("warning", ("early_arrival", "overlap", "no_reflection", "early_reflection")),
    "low_headroom": _WARNING,
    "xrun": _WARNING,
    "repeat_left_out": _WARNING,
    "uneven_loopback": _WARNING,
    "estimated_drift": _WARNING,
    "no_marker": _WARNING,
    "uncertain_timing": _WARNING,
    "unsteady_latency": _WARNING,
    "early_arrival": _WARNING,
    "overlap": _WARNING,
    "short_window": _WARNING,
    "no_reflection": _WARNING,
    "early_reflection": _WARNING,
    "several_sweeps": _WARNING,
    "resampled": _WARNING,
    "unknown_layout": _WARNING,
    "other_volume": _WARNING,
    "lossy": _WARNING,
    "stale_description": _WARNING,
    "not_exponential": _WARNING,
    **dict.fromkeys(_JIG_ADVICE, _WARNING),
    "small_shift": _WARNING,
    "gated_impedance": _WARNING,
    "implausible": _WARNING,
    "poor_fit": _WARNING,
    "not_hammerstein": _WARNING,
    "more_orders": _WARNING,
    "outside_band": _WARNING,
    "too_loud": _WARNING,
    "over_full_scale": _WARNING,
}
GUESSES = {code for code, kind in KINDS.items() if kind.is_guess}


@dataclass(frozen=True)
class Finding:
    """One problem that a check has found.

    Attributes:
        code: Its name, such as "clipping". docs/reference/findings.md lists them all.
        severity: An "error" means that the take cannot be trusted, and a "warning" that it is
            usable with care.
        message: What happened, and what to do about it.
        channel: The input that it concerns, if it is only one.
        time_s: When it happened, from the start of the recording.
        band_hz: The lowest and highest excitation frequency that it spoils, if not all.
    """

    code: str
    severity: Literal["warning", "error"]
    message: str
    channel: int | None = None
    time_s: float | None = None
    band_hz: tuple[float, float] | None = None


def finding(
    code: str,
    message: str,
    channel: int | None = None,
    time_s: float | None = None,
    band_hz: tuple[float, float] | None = None,
) -> Finding:
    """A finding with the severity that the table gives its code."""
    return Finding(code, KINDS[code].severity, message, channel, time_s, band_hz)


def resolve(findings: Iterable[Finding], verified: Container[int | None] = ()) -> list[Finding]:
    """The findings that no other one explains, in their own order.

    Errors are weighed first, and only a finding that stays can explain another. A warning
    therefore never removes an error. On an input whose H1 a cross-check has `verified`, a mere
    guess that it was disturbed is dropped.
    """
    found, places = list(dict.fromkeys(findings)), {code: n for n, code in enumerate(KINDS)}
    kept: list[Finding] = []
    for each in sorted(found, key=lambda f: (f.severity != "error", places.get(f.code, 0))):
        is_refuted = each.channel in verified and each.code in GUESSES
        if not is_refuted and not any(_explains(cause, each) for cause in kept):
            kept.append(each)
    return [each for each in found if each in kept]


def _explains(cause: Finding, symptom: Finding) -> bool:
    if (kind := KINDS.get(cause.code)) is None:
        return False
    is_nearby = abs((cause.time_s or 0) - (symptom.time_s or 0)) <= NEARBY_S
    return (
        symptom.code in kind.any_input
        or (symptom.code in kind.explains and symptom.channel == cause.channel)
        or (symptom.code in kind.nearby and is_nearby)
    )


def reworded(findings: Iterable[Finding], wording: Wording) -> tuple[Finding, ...]:
    return tuple(replace(each, message=wording(each.message)) for each in findings)


def untrusted_by(findings: Iterable[Finding], strict: bool = False) -> list[Finding]:
    """The findings for which a take is not trusted: its errors, and if `strict` its warnings."""
    found = sorted(findings, key=lambda each: each.severity != "error")
    return [each for each in found if strict or each.severity == "error"]


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    severities = {each.severity for each in findings}
    return "fail" if "error" in severities else "warn" if severities else "pass"
