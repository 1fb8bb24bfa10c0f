"""What a check has to say about a take, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    """One doubt or fault. `time_s` counts from the start of the recording."""

    code: str
    severity: Literal["warning", "error"]
    message: str
    channel: int | None = None
    time_s: float | None = None


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    severities = {finding.severity for finding in findings}
    return "fail" if "error" in severities else "warn" if severities else "pass"
