"""Checks of the recorded samples: is the sweep there, once, whole and unbroken?"""

import math
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.noise.residual import Residual
from syncsweep_cli.dsp.noise.spectrogram import by_band
from syncsweep_cli.dsp.numerics.arrays import excerpt, peak_of, phasor, runs
from syncsweep_cli.dsp.records.deconvolved import Alignment
from syncsweep_cli.dsp.records.take import DECAY_S, Segment, Take, Xrun
from syncsweep_cli.dsp.stimulus.layout import Stimulus
from syncsweep_cli.dsp.timing.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.timing.locate import Search
from syncsweep_cli.dsp.timing.select import MAX_APART_S, Selection
from syncsweep_cli.findings import Finding, finding
from syncsweep_cli.units import hertz, seconds

# Rounding alone makes short runs of zeros in a quiet signal; a gate or a dead zone makes many.
GAP_SAMPLES, GAP_EDGE_STEPS, MAX_GAPS = 8, 32, 12
# Gaps are sought clear of this fraction at each end of the sweep, between this many samples on
# each side that reach this fraction of the peak.
GAP_MARGIN, GAP_SIDE_SAMPLES, GAP_EDGE_FRACTION = 0.02, 32, 1e-3
MAX_REPORTED = 5
LOOPBACK_REMEDY = "Check the cable and the channel given to `loopback`."
DROPOUT_REMEDY = (
    "Close other programs, raise `buffer_frames`, and measure again; `retries` does so."
)

# With less than this fraction of its octaves, a take is no longer the one that was asked for.
MIN_FRACTION = 0.5
# Noise as a stimulus may lose this fraction of its length.
MAX_LOST_NOISE = 0.01
# A decay is cut if its last 10 ms are within 40 dB of the peak, and 12 dB above the noise.
LAST_S, AUDIBLE, OVER_NOISE = 0.01, 0.01, 4.0

# A resonance that is cut at this fraction of its amplitude reads 0.3 dB low.
MAX_LEFT = 0.03
# An output wakes within this time, and within this fraction of the sweep.
MAX_WAKING_S, MAX_FRACTION = 3.0, 0.6
# The sweep's level is followed in blocks of this many periods, and at least this fraction of L.
BLOCK_PERIODS, BLOCK_L = 1.5, 0.02
# Within two blocks it rises by this factor over all that came before, and stays there for the
# next few. Where the blocks are long, it must also outdo a filter of this order.
MIN_RISE, N_LASTING, STEEPEST_ORDER = 10.0, 4, 12
# What came before is at least this many blocks, since noise or a room's null can empty one.
MIN_BLOCKS_BEFORE = 3
# Under this fraction of the peak, it may only be the sweep rising past the last bit.
MIN_LEVEL = 1e-3
# Within this fraction of L, no loudspeaker's own slope rises by `MIN_RISE`.
SETTLING_L = 0.15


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


def check_selection(
    inputs: DeconvolvedInputs, selection: Selection, alignment: Alignment
) -> list[Finding]:
    """Report a choice that was made unasked, and each input that lacks the sweep."""
    take, stimulus, findings = inputs.take, inputs.stimulus, []
    if len(selection.occurrences) > 1 and inputs.responses and alignment.pick is None:
        times = ", ".join(f"{each.frame / take.rate_hz:.1f}" for each in selection.occurrences)
        message = (
            f"The recording holds {len(selection.occurrences)} sweeps, at {times} s; this is "
            f"number {selection.chosen + 1}. Choose one with `pick`."
        )
        findings.append(finding("several_sweeps", message))
    for channel, search in selection.searches.items():
        if channel not in inputs.responses:
            # A detection that the residual has not confirmed was some other sound.
            is_tentative = search and any(each.is_tentative for each in search.detections)
            found = Search() if channel in selection.detections or is_tentative else search
            findings.append(_absence(channel, found, channel == alignment.loopback, take, stimulus))
    for channel in (n for n in inputs.responses if selection.detections[n].order > 1):
        message = (
            f"Input {channel} has no fundamental, as after a full-wave rectifier. The harmonics "
            "are measured, and timed by the second. H1 and THD mean nothing here."
        )
        findings.append(finding("no_fundamental", message, channel))
    # Many dropouts can leave nothing to find, and then the cables are not to blame.
    late = [each for each in take.xruns if each.frame > stimulus.sweep.start_sample]
    if late and any(each.code in ("no_sweep", "no_loopback") for each in findings):
        time_s = round(late[0].frame / take.rate_hz, 3)
        message = f"PortAudio reported an {late[0].flag} at {time_s:.2f} s. {DROPOUT_REMEDY}"
        findings.insert(0, finding("dropout", message, None, time_s))
    return findings


def _absence(
    channel: int, search: Search | None, is_loopback: bool, take: Take, stimulus: Stimulus
) -> Finding:
    """Say what an input holds in place of the sweep."""
    if search is None:
        what = "holds only zeros"
        remedy = (
            "Unmute it, or leave it out of `channels`. On macOS, give the terminal the microphone "
            "permission in System Settings > Privacy & Security > Microphone."
        )
    elif search.detections:
        start_s = search.detections[0].frame / take.rate_hz
        what = f"holds the sweep at {start_s:.1f} s, over {MAX_APART_S:.0f} s from time zero"
        remedy = "Check `latency`, which counts from the start of the stimulus file."
    elif search.other_duration_s:
        what = (
            f"holds another sweep, which would cross this band in {search.other_duration_s:.2f} s "
            f"and not {stimulus.sweep.duration_s:.2f} s"
        )
        remedy = "Give the file that was played as `stimulus`, and check the sample rates."
    else:
        what = "does not hold this sweep"
        remedy = (
            "Check the cables, `play`, `channels` and the gain, and that the sweep is the "
            "one played."
        )
    if is_loopback:
        if search is None or not (search.detections or search.other_duration_s):
            remedy = LOOPBACK_REMEDY
        message = f"The loopback on input {channel} {what}. {remedy}"
        return finding("no_loopback", message, channel)
    code = "silence" if search is None else "no_sweep"
    return finding(code, f"Input {channel} {what}. {remedy}", channel)


def check_truncation(segment: Segment) -> list[Finding]:
    """Report a recording that starts after the sweep does, or ends before its decay does."""
    sweep, (early_s, late_s) = segment.sweep, segment.missing_s
    if not (early_s or late_s):
        return _check_decay(segment)
    low_hz, high_hz = segment.recorded_band_hz
    lacks = [f"the {end} {seconds(s)}" for end, s in (("first", early_s), ("last", late_s)) if s]
    enough = math.log(high_hz / low_hz) >= MIN_FRACTION * math.log(sweep.f2_hz / sweep.f1_hz)
    left = f"{hertz(low_hz)} to {hertz(high_hz)} is left" if high_hz > low_hz else "none is left"
    if sweep.kind == "other" and high_hz <= low_hz:
        # Any part of a noise holds every frequency, so losing one lowers the whole response.
        enough, left = (
            early_s + late_s < MAX_LOST_NOISE * sweep.duration_s,
            "the response is too low",
        )
    remedy = "Start the recorder earlier" if early_s else "Record for longer"
    message = (
        f"Input {segment.channel} misses {' and '.join(lacks)} of the sweep: {left}. {remedy}."
    )
    frame = 0 if early_s else len(segment.samples)
    found = segment.finding("truncated", frame, message)
    return [found if enough else replace(found, severity="error")]


def _check_decay(segment: Segment) -> list[Finding]:
    after_s = (len(segment.samples) - segment.end) / segment.clock_hz
    if after_s > DECAY_S:
        return []
    n_last = round(LAST_S * segment.clock_hz)
    last = segment.samples[max(math.ceil(segment.end), len(segment.samples) - n_last) :]
    before = segment.samples[: segment.span.start][-20 * n_last : -2 * n_last]
    noise = float(before.std()) if len(before) else 0.0
    least = max(AUDIBLE * peak_of(segment.samples[segment.span]), OVER_NOISE * noise)
    if len(last) < n_last or last.std() < least:
        return []
    message = (
        f"The recording ends {1000 * after_s:.0f} ms after the sweep, while input "
        f"{segment.channel} still decays, so the top octave is low. Record for longer."
    )
    return [segment.finding("truncated", len(segment.samples), message)]


def check_slow_decay(segment: Segment, residual: Residual) -> list[Finding]:
    """Report a band that still rings when the recording ends, however early it was swept."""
    levels = residual.levels
    # The recording's end clicks, so the decay is read a little before it.
    is_last = levels.recorded & (levels.time_s < levels.span_s[1] - 2 * by_band(levels.blur_s))
    last = is_last.shape[1] - 1 - is_last[:, ::-1].argmax(axis=1)
    left = np.minimum(residual.linear, levels.density)[np.arange(len(last)), last]
    peaks = residual.linear.max(axis=1)
    has_decayed = levels.delay_s[last] > DECAY_S + 2 * levels.blur_s
    rings = has_decayed & (peaks > AUDIBLE**2 * peaks.max()) & (left > MAX_LEFT**2 * peaks)
    rings &= left > OVER_NOISE**2 * residual.steady
    if not rings.any():
        return []
    message = (
        f"Input {segment.channel} still rings near "
        f"{hertz(levels.centre_hz[(left * rings).argmax()])} when the recording ends, so the "
        f"response around that is wrong. Record for longer; a live take does so with a longer "
        f"`tail_s`."
    )
    return [finding("truncated", message, segment.channel)]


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


def awake_hz(segment: Segment) -> float:
    """The frequency from which the input holds the sweep, or 0 if it does from the start."""
    return max((each.band_hz[1] for each in check_lost_start(segment) if each.band_hz), default=0)


def check_lost_start(segment: Segment) -> list[Finding]:
    """Report a response that sets in suddenly, out of nothing, part of the way into the sweep."""
    sweep, clock_hz = segment.sweep, segment.clock_hz
    if sweep.kind == "other" or segment.start < 0:
        return []
    times_s = [sweep.fade_in_samples / sweep.rate_hz / 2]
    while times_s[-1] < min(MAX_WAKING_S, MAX_FRACTION * sweep.duration_s):
        times_s.append(
            times_s[-1] + max(BLOCK_PERIODS / sweep.frequency_at(times_s[-1]), BLOCK_L * sweep.l_s)
        )
    edges = np.rint(segment.start + np.array(times_s) * clock_hz).astype(int)
    if len(edges) < N_LASTING + 3:
        return []
    # Some tens of samples to a period are enough to follow the level.
    step = max(int(clock_hz / sweep.frequency_at(times_s[-1]) / 16), 1)
    frames = np.arange(edges[0], edges[-1], step)
    samples = excerpt(segment.samples, edges[0], edges[-1] - edges[0])[::step]
    carrier = phasor(-sweep.cycles_at((frames - segment.start) / clock_hz))
    starts = np.searchsorted(frames, edges[:-1])
    sums = np.add.reduceat((samples - samples[: starts[1]].mean()) * carrier, starts)
    level = abs(sums) / np.diff(starts, append=len(frames))
    lasting = np.lib.stride_tricks.sliding_window_view(level, N_LASTING).min(axis=1)[2:]
    before = np.maximum.accumulate(level)[: len(lasting)]
    audible = lasting > MIN_LEVEL * peak_of(segment.samples[segment.span])
    middles_s = np.convolve(times_s, [0.5, 0.5], "valid")
    e_folds = (middles_s[2:] - middles_s[:-2])[: len(lasting)] / sweep.l_s
    least = np.maximum(MIN_RISE, np.exp(np.minimum(STEEPEST_ORDER * e_folds, 30)))
    # A steep filter's skirt rises suddenly too, but far under its passband.
    soon = np.searchsorted(middles_s, middles_s[2:] + SETTLING_L * sweep.l_s)
    tops = np.array([level[at + 2 : soon[at] + 1].max() for at in range(len(lasting))])
    sudden = np.flatnonzero((lasting > least * before) & audible & (lasting * MIN_RISE > tops))
    sudden = sudden[sudden + 1 >= MIN_BLOCKS_BEFORE]
    if not len(sudden):
        return []
    frame = int(edges[sudden[-1] + 2])
    from_hz, lost_s = segment.frequency_at(frame), (frame - segment.start) / clock_hz
    lead_s = np.ceil(sweep.start_sample / sweep.rate_hz + lost_s + 0.5)
    message = (
        f"Input {segment.channel} has nothing of the sweep's first {lost_s:.1f} s, up to "
        f"{hertz(from_hz)}, and then it sets in at once. If an HDMI or Bluetooth output was "
        "asleep, "
        f"the response under that is wrong: set `lead_s` to {lead_s:g}, or `wake` to that if it "
        "wakes only on a signal. A noise gate on the input does the same."
    )
    return [segment.finding("lost_start", frame, message, (sweep.f1_hz, from_hz))]
