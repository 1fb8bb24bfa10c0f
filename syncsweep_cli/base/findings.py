"""What a check has to say about a take, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    """One problem that a check has found.

    Attributes:
        code: Its name, such as "clipping". docs/troubleshooting.md lists them all.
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


def untrusted_by(findings: Iterable[Finding], strict: bool = False) -> list[Finding]:
    """The findings for which a take is not trusted: its errors, and if `strict` its warnings."""
    found = sorted(findings, key=lambda finding: finding.severity != "error")
    return [finding for finding in found if strict or finding.severity == "error"]


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    severities = {finding.severity for finding in findings}
    return "fail" if "error" in severities else "warn" if severities else "pass"
