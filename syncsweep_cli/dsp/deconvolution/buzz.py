"""Rub and buzz: what a take holds above a multiple of the excitation frequency."""

import math
from dataclasses import replace

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, decibels, ramp
from syncsweep_cli.dsp.basics.fourier import POINTS_PER_OCTAVE, log_grid
from syncsweep_cli.dsp.deconvolution.all_inputs import DeconvolvedInputs
from syncsweep_cli.dsp.deconvolution.lining_up import lined_up
from syncsweep_cli.dsp.records.deconvolved import BuzzLevels, Deconvolved, Input
from syncsweep_cli.dsp.records.segment import Segment
from syncsweep_cli.errors import UsageError

# The high-pass rises between these distances above the highest order that it rejects.
STOP_ORDERS, PASS_ORDERS = 0.25, 0.75
# Rows end where the high-pass has reached this fraction of half the sample rate.
TOP_FRACTION = 0.85
# The sweep's start and end click, and are kept this many periods away.
EDGE_PERIODS = 3
# A peak between samples reads up to 0.2 dB low at 7 kHz and 48 kHz, after this oversampling.
OVERSAMPLING = 2


def with_buzz(inputs: DeconvolvedInputs, deconvolved: Deconvolved, above: float) -> Deconvolved:
    """Add each input's buzz. Of several repeats the median counts, which a stray sound cannot move.

    The repeats are not averaged, since a loose particle strikes at other moments in each.
    """
    sweep = deconvolved.sweep
    if sweep.kind == "other":
        raise UsageError(
            "`buzz_above` needs an exponential sweep, and this stimulus is none. Leave it out, "
            "or play one from `syncsweep generate`."
        )
    n_repeats, n_frames = len(inputs.clock.lags), round(sweep.duration_s * deconvolved.clock_hz)
    sources, sound = [], np.zeros((n_frames, len(deconvolved.inputs)), np.float32)
    for column, source in enumerate(deconvolved.inputs):
        hz, readings = _rows(deconvolved, source, above), []
        for repeat in range(n_repeats if len(hz) else 0):
            isolated = sound_above(inputs.segment(source.channel, repeat), n_frames, above)
            readings.append(_read(isolated, deconvolved, hz))
            sound[:, column] = isolated[::OVERSAMPLING]
        if readings:
            peak, rms, centre_hz = np.median(readings, axis=0)
            noise = _noise(deconvolved, source, (above + 0.5) * hz) * math.sqrt(n_repeats)
            drive_db = sweep.level_dbfs + (sweep.drive_db(hz) if sweep.envelope_db else 0)
            in_db = (
                np.round(decibels(each + TINY) - drive_db, 3)
                for each in (peak, 2**0.5 * rms, 2**0.5 * noise)
            )
            peak_db, rms_db, noise_db = in_db
            source = replace(
                source, buzz=BuzzLevels(hz, peak_db, rms_db, noise_db, centre_hz.round(1))
            )
            sound[:, column] *= _within(deconvolved, hz, n_frames)
        sources.append(source)
    return replace(deconvolved, inputs=tuple(sources), buzz_above=above, buzz_sound=sound)


def _rows(deconvolved: Deconvolved, source: Input, above: float) -> Array:
    """The excitation frequencies at which the drive is steady and the buzz can be recorded."""
    sweep = deconvolved.sweep
    hz = log_grid(sweep.f1_hz, sweep.f2_hz)
    low_hz, high_hz = source.band_hz or (math.inf, 0)
    time_s, edge_s = sweep.l_s * np.log(hz / sweep.f1_hz), EDGE_PERIODS / hz
    edge_s = np.maximum(edge_s, np.sqrt(sweep.l_s / hz))
    usable = (
        (hz >= low_hz)
        & (hz <= high_hz)
        & ((above + 1) * hz < TOP_FRACTION * deconvolved.clock_hz / 2)
    )
    usable &= time_s > sweep.fade_in_samples / sweep.rate_hz + edge_s
    usable &= time_s < sweep.duration_s - sweep.fade_out_samples / sweep.rate_hz - edge_s
    return np.asarray(hz[usable])


def _within(deconvolved: Deconvolved, hz: Array, n_frames: int) -> Array:
    """A fade that leaves the part of the sweep that the rows cover."""
    first_s, last_s = (deconvolved.sweep.time_of(float(each)) for each in hz[[0, -1]])
    time_s = np.arange(n_frames) / deconvolved.clock_hz
    return np.asarray(ramp(time_s, first_s - 0.01, first_s) * ramp(time_s, last_s + 0.01, last_s))


def sound_above(segment: Segment, n_frames: int, above: float) -> Array:
    """What lies above an order, oversampled, from the sweep's arrival to its end."""
    lined = lined_up(segment, n_frames)
    edges_s = (-segment.sweep.l_s * math.log(above + each) for each in (STOP_ORDERS, PASS_ORDERS))
    return lined.restored(lined.samples() * ramp(lined.time_s, *edges_s), n_frames, OVERSAMPLING)


def _read(isolated: Array, deconvolved: Deconvolved, hz: Array) -> Array:
    """The peak, the rms and the rms frequency at each row, over whole periods that cover it."""
    sweep, rate_hz = deconvolved.sweep, OVERSAMPLING * deconvolved.clock_hz
    middles = sweep.l_s * np.log(hz / sweep.f1_hz) * rate_hz
    row_s = sweep.l_s * math.log(2) / POINTS_PER_OCTAVE
    halves = np.ceil(row_s * hz) / hz * rate_hz / 2
    readings = np.empty((3, len(hz)))
    for row, (middle, half) in enumerate(zip(middles, halves, strict=True)):
        part = isolated[max(round(middle - half), 0) : round(middle + half) + 1]
        energy, steps = float(part @ part) + TINY, np.diff(part)
        sine = min(math.sqrt(float(steps @ steps) / energy) / 2, 1)
        centre_hz = max(rate_hz / math.pi * math.asin(sine), hz[row])
        readings[:, row] = abs(part).max(), math.sqrt(energy / len(part)), centre_hz
    return readings


def _noise(deconvolved: Deconvolved, source: Input, from_hz: Array) -> Array:
    """The rms of the steady noise above each frequency."""
    if source.noise is None:
        return np.full(len(from_hz), np.nan)
    hz = np.linspace(0, deconvolved.clock_hz / 2, 2**14 + 1)[1:]
    above = np.cumsum(source.noise.power_at(hz)[::-1])[::-1] / len(hz)
    return np.asarray(np.sqrt(np.interp(from_hz, hz, above)))
