"""Exact zeros in the middle of the sweep: a buffer that was never filled."""

import numpy as np

from syncsweep_cli.base.findings import Finding
from syncsweep_cli.dsp.basics.arrays import peak_of, runs
from syncsweep_cli.dsp.records.segment import Segment

# Rounding alone makes short runs of zeros in a quiet signal; a gate or a dead zone makes many.
GAP_SAMPLES, GAP_EDGE_STEPS, MAX_GAPS = 8, 32, 12
# Gaps are sought clear of this fraction at each end of the sweep, between this many samples on
# each side that reach this fraction of the peak.
GAP_MARGIN, GAP_SIDE_SAMPLES, GAP_EDGE_FRACTION = 0.02, 32, 1e-3
MAX_REPORTED = 5
DROPOUT_REMEDY = (
    "Close other programs, raise `buffer_frames`, and measure again; `retries` does so."
)


def check_gaps(segment: Segment) -> list[Finding]:
    """Report each run of zeros that interrupts a signal."""
    margin = round(GAP_MARGIN * (segment.end - segment.start))
    first = max(round(segment.start) + margin, 0)
    during = segment.samples[first : max(round(segment.end) - margin, first)]
    if segment.sweep.kind == "other" or np.count_nonzero(during) > len(during) - GAP_SAMPLES:
        return []
    zeros = runs(during == 0)
    zeros = zeros[zeros[:, 1] - zeros[:, 0] >= GAP_SAMPLES]
    # The samples themselves give the step: 16 bits are often stored in a wider format.
    step = float(abs(during[during != 0]).min(initial=1))
    edge = max(GAP_EDGE_STEPS * step, GAP_EDGE_FRACTION * peak_of(during))
    findings = []
    for start, stop in zeros.tolist() if len(zeros) <= MAX_GAPS else ():
        sides = during[max(start - GAP_SIDE_SAMPLES, 0) : start], during[stop:][:GAP_SIDE_SAMPLES]
        if min(map(peak_of, sides)) > edge and max(abs(sides[0][-1]), abs(sides[1][0])) > edge:
            message = (
                f"Input {segment.channel} holds {stop - start} zeros in place of the signal at "
                f"{segment.where(first + start)}. {DROPOUT_REMEDY}"
            )
            findings.append(segment.finding("dropout", first + start, message))
    return findings[:MAX_REPORTED]
