"""PortAudio's own reports of underflows and overflows."""

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.glitch import DROPOUT_REMEDY
from syncsweep_cli.dsp.records.segment import Heard
from syncsweep_cli.dsp.records.take import Xrun


def judge_xruns(
    heard: Heard, xruns: tuple[Xrun, ...], latency: float, proven: bool
) -> list[Finding]:
    """The first flag that touches the sweep: an error, unless a loopback has `proven` it whole.

    Healthy streams raise flags as they start, so the others are passed over. An output's flag
    comes `latency` frames before its damage is recorded.
    """
    for xrun in xruns:
        frame = xrun.frame + (max(latency, 0) if xrun.flag.startswith("output") else 0)
        if heard.start < frame + xrun.n_frames and frame < heard.end:
            report = f"PortAudio reported an {xrun.flag} at {heard.where(frame)}"
            if proven:
                message = f"{report}, but the loopback shows no break. Raise --buffer if it recurs."
                return [heard.finding("xrun", "warning", frame, message)]
            return [heard.finding("dropout", "error", frame, f"{report}. {DROPOUT_REMEDY}")]
    return []
