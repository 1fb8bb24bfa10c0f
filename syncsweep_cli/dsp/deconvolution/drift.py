"""The recorder's clock against the player's."""

from typing import NamedTuple

from syncsweep_cli.dsp.deconvolution.markers import MarkerTimes, time_markers
from syncsweep_cli.dsp.deconvolution.repeats import Repeats, drift_between
from syncsweep_cli.dsp.deconvolution.select_sweep import Selection
from syncsweep_cli.dsp.records.alignment import Alignment
from syncsweep_cli.dsp.records.deconvolved import DriftSource
from syncsweep_cli.dsp.records.take import Take
from syncsweep_cli.dsp.sweep.design import Sweep
from syncsweep_cli.dsp.sweep.stimulus import Stimulus

# Drift that stretches the whole sweep by less than this many samples is measuring error.
NEGLIGIBLE_SAMPLES = 0.002
# Two measurements of the drift disagree if they stretch the sweep differently by this many periods
# of its top frequency, which is one sample at 48 kHz, and by more than a warming crystal wanders.
DISAGREEING_PERIODS, WANDER_PPM = 0.4, 3.0


class Clock(NamedTuple):
    """`rate_hz` is the number of recorded samples in each of the player's seconds.

    The repeats to average start `lags` frames after the first one's place. `markers` is None if
    there are none, or if they were not detected. `rejected_ppm` is a drift that the markers or
    the repeats gave, and that another measurement contradicts. The drift `is_confirmed` if another
    one agrees with it.
    """

    rate_hz: float
    drift_ppm: float | None = None
    source: DriftSource | None = None
    lags: tuple[float, ...] = (0.0,)
    markers: MarkerTimes | None = None
    rejected_ppm: float | None = None
    is_confirmed: bool = False


def disagree(one_ppm: float, other_ppm: float, sweep: Sweep, top_hz: float) -> bool:
    periods = abs(one_ppm - other_ppm) * 1e-6 * sweep.duration_s * min(top_hz, sweep.f2_hz)
    return periods > DISAGREEING_PERIODS and abs(one_ppm - other_ppm) > WANDER_PPM


def find_clock(
    take: Take,
    stimulus: Stimulus,
    selection: Selection,
    repeats: dict[int, Repeats],
    kept: list[int],
    alignment: Alignment,
) -> Clock:
    """Take the drift that is given, or else that of the `kept` repeats, or else the markers'.

    Three repeats show a slip for what it is. Two repeats take it for drift, as markers do, and
    where these disagree the smaller drift is the likelier.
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
    rejected_ppm, top_hz = None, next(iter(selection.detections.values())).top_hz
    is_measured_twice = markers and repeats_ppm is not None and drifts["given"] is None
    if (
        is_measured_twice
        and markers
        and disagree(repeats_ppm or 0, markers.drift_ppm, sweep, top_hz)
    ):
        is_slip = len(kept) < 3 and abs(repeats_ppm or 0) > abs(markers.drift_ppm)
        rejected_ppm = drifts.pop("repeats" if is_slip else "markers")
    for source, drift_ppm in drifts.items():
        if drift_ppm is not None:
            stretch = abs(drift_ppm) * 1e-6 * sweep.duration_s * take.rate_hz
            rate_hz = take.rate_hz * (1 if stretch < NEGLIGIBLE_SAMPLES else 1 + drift_ppm * 1e-6)
            return Clock(rate_hz, round(drift_ppm, 4) + 0.0, source, lags, markers, rejected_ppm)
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
