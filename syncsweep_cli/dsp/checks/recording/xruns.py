"""PortAudio's own reports of underflows and overflows."""

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.checks.recording.zeros import DROPOUT_REMEDY
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.dsp.records.take import Xrun


def check_xruns(
    segment: Segment, xruns: tuple[Xrun, ...], latency: float, proven: bool
) -> list[Finding]:
    """The first flag that touches the sweep: an error, unless a loopback has `proven` it whole.

    Healthy streams raise flags as they start, so the others are passed over. An output's flag
    comes `latency` frames before its damage is recorded.
    """
    for xrun in xruns:
        frame = xrun.frame + (max(latency, 0) if xrun.flag.startswith("output") else 0)
        if segment.start < frame + xrun.n_frames and frame < segment.end:
            report = f"PortAudio reported an {xrun.flag} at {segment.where(frame)}"
            if proven:
                message = (
                    f"{report}, but the loopback shows no break. "
                    "Raise `buffer_frames` if it recurs."
                )
                return [segment.finding("xrun", frame, message)]
            return [segment.finding("dropout", frame, f"{report}. {DROPOUT_REMEDY}")]
    return []
