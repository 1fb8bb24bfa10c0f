"""What a check has to say about a take, and the verdict that follows."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from syncsweep_cli.base.finding_table import GUESSES, KINDS

Verdict = Literal["pass", "warn", "fail"]
# Messages name Python parameters. A command passes one of these, to put its flags in their place.
Wording = Callable[[str], str]
# Two findings that are this close in time can be one event.
NEARBY_S = 0.5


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
