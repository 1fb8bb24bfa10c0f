"""The recorder's clock against the player's."""

from typing import NamedTuple

from syncsweep_cli.dsp.deconvolution.markers import MarkerTimes, time_markers
from syncsweep_cli.dsp.deconvolution.repeats import Repeats, drift_between
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import DriftSource
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# Drift that stretches the whole sweep by less than this many samples is measuring error.
NEGLIGIBLE_SAMPLES = 0.002


class Clock(NamedTuple):
    """`rate_hz` is the number of recorded samples in each of the player's seconds.

    The repeats to average start `lags` frames after the first one's place. `markers` is None if
    there are none, or if they were not detected. `rejected_ppm` is a drift that the markers or
    the repeats gave, and that the response did not bear out.
    """

    rate_hz: float
    drift_ppm: float | None = None
    source: DriftSource | None = None
    lags: tuple[float, ...] = (0.0,)
    markers: MarkerTimes | None = None
    rejected_ppm: float | None = None


def find_clock(
    take: Take,
    stimulus: Stimulus,
    selection: Selection,
    repeats: dict[int, Repeats],
    kept: list[int],
    alignment: Alignment,
) -> Clock:
    """Take the drift that is given, or else that of the `kept` repeats, or else the markers'.

    Repeats go first because they show a slip for what it is, where markers would take it for
    drift.
    """
    sweep = stimulus.sweep
    if not selection.detections:
        return Clock(take.rate_hz)
    lags: tuple[float, ...] = (0.0,)
    repeats_ppm = None
    if repeats:
        peaks = next(iter(repeats.values())).peaks
        period = sweep.period_samples * take.rate_hz / sweep.rate_hz
        repeats_ppm = drift_between(peaks, kept, period)
        # The first repeat's place is worked back from the first one that is kept.
        first = peaks[kept[0]] - kept[0] * period * (1 + (repeats_ppm or 0) * 1e-6)
        lags = tuple(peaks[index] - first for index in kept)
    markers = _marker_times(take, stimulus, selection, alignment.loopback)
    drifts: dict[DriftSource, float | None] = {
        "given": None if alignment.drift_ppm == "auto" else alignment.drift_ppm,
        "repeats": repeats_ppm,
        "markers": markers.drift_ppm if markers else None,
    }
    for source, drift_ppm in drifts.items():
        if drift_ppm is not None:
            stretch = abs(drift_ppm) * 1e-6 * sweep.duration_s * take.rate_hz
            rate_hz = take.rate_hz * (1 if stretch < NEGLIGIBLE_SAMPLES else 1 + drift_ppm * 1e-6)
            return Clock(rate_hz, round(drift_ppm, 4) + 0.0, source, lags, markers)
    return Clock(take.rate_hz, lags=lags)


def _marker_times(
    take: Take, stimulus: Stimulus, selection: Selection, loopback: int | None
) -> MarkerTimes | None:
    """Time the markers on the loopback, or else on the first other input."""
    for channel, detection in selection.detections.items() if stimulus.markers else ():
        times = time_markers(take.input(channel), stimulus, take.rate_hz, detection.frame)
        if times or channel != loopback:
            return times
    return None
