"""Decay times, clarity, definition and centre time, band by band."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from syncsweep_cli import bounds
from syncsweep_cli.analysis.decay import (
    MAX_ECHO_S,
    Decay,
    decay_of,
    require_impulse_response,
    response_in,
)
from syncsweep_cli.bounds import validated
from syncsweep_cli.dsp.numerics.arrays import (
    TINY,
    Array,
    Band,
    fade_ends,
    power,
    real_array,
    signal,
)
from syncsweep_cli.dsp.numerics.fourier import bins_hz, fast_size
from syncsweep_cli.dsp.records.result import Result
from syncsweep_cli.errors import UsageError
from syncsweep_cli.units import Time

NOMINAL_HZ = (100, 125, 160, 200, 250, 315, 400, 500, 630, 800)
# Each decay time's stretch of the curve, in dB. The noise must lie this far under its end.
SPANS = {"edt_s": (0, -10), "t20_s": (-5, -25), "t30_s": (-5, -35)}
HEADROOM_DB = 10
# A filter rings for about 5 / B. Under the first product of B and the decay time it is run
# backwards, which puts its ringing before the decay. Under the second even that fails.
FORWARDS_FROM, BACKWARDS_FROM = 12, 4
FILTER_ORDER, RINGING = 3, 16
# A digital filter's lower skirt grows shallow towards half the rate. A band that reaches past this
# fraction of the rate is therefore filtered at this multiple of it.
WARPED_FROM, OVERSAMPLING = 0.2, 4
# ISO 3382-2 finds a decay suspect beyond this curvature in percent, or this non-linearity in per
# mille. Chance gives a straight one about these over the root of B T, and over B T, at the most.
MAX_CURVATURE, MAX_NONLINEARITY, CHANCE_CURVATURE, CHANCE_NONLINEARITY = 10, 10, 200, 1000
# A band counts if no more than this factor of it lies outside the sweep's.
EDGE_SLACK = 1.15
# An early decay that is quicker than this, against the later one, is the direct sound alone.
MIN_EARLY_FRACTION = 0.1
# A band on a steep slope has much of its sound just outside its edge. One with under this share
# inside holds only its filter's leakage.
MIN_OWN_SHARE = 0.1
# Another program's response does not say what was swept. Where nothing was, the ends of the sweep
# and of its inverse each leak about -40 dB, and so leave under this share of the strongest band's
# density. A loudspeaker's own roll-off can be real down to there.
UNSWEPT = 1e-7
# Splitting the response spreads strong neighbours into the band. Past this factor of its energy,
# which is a just noticeable difference in clarity, the parts are no longer the band's own.
MAX_SPLATTER = 10 ** (1 / 10)
CURVE_POINTS = 400
# A note holds no comma, so that a script can split room.csv on commas.
NO_DECAY = "The band has no decay above its noise. Raise the level or lengthen the sweep."
EMPTY = "The response holds next to nothing in this band. Use a sweep and a source that reach it."
SPLATTERED = (
    "A stronger band beside this one hides its clarity. Use a source with a flatter response."
)
NOISE_REMEDY = "it meets the noise. Raise the level or lengthen the sweep"
NO_LATE_ENERGY = "The decay is over within 80 ms and leaves no late energy for the clarity."
BENT = "The decay is bent and no one time describes it. Look for a coupled space or an echo."
TOO_SHORT = "The decay is shorter than this band's filter can show. Use a wider or a higher band."


@dataclass(frozen=True, eq=False)
class RoomBand:
    """A room's figures in one band. None stands for one that the decay cannot support.

    Attributes:
        band_hz: The band's nominal frequency.
        edt_s: The early decay time, from 0 to -10 dB.
        t20_s: The reverberation time, from -5 to -25 dB.
        t30_s: The reverberation time, from -5 to -35 dB.
        c50_db: The energy of the first 50 ms over that of the rest.
        c80_db: The same for 80 ms.
        d50: The first 50 ms's share of the energy.
        ts_ms: The centre time.
        range_db: How far the decay falls before the noise, or the response's end, cuts it off.
        note: Why figures are withheld, and what would help; and whether the decay is bent.
        curve: The decay curve, with rows of seconds after the onset and decibels.
        lines: The line behind each decay time, as two such rows.
        curvature_percent: How much longer T30 is than T20, after ISO 3382-2.
        nonlinearity_permille: 1000 (1 - r^2) of the line behind T30, or else T20.
    """

    band_hz: float
    edt_s: float | None = None
    t20_s: float | None = None
    t30_s: float | None = None
    c50_db: float | None = None
    c80_db: float | None = None
    d50: float | None = None
    ts_ms: float | None = None
    range_db: float | None = None
    note: str = ""
    curve: Array | None = field(default=None, repr=False)
    lines: dict[str, Array] = field(default_factory=dict, repr=False)
    curvature_percent: float | None = None
    nonlinearity_permille: float | None = None


@dataclass(frozen=True)
class Position:
    """The bands of one channel of one input. The mean of several has no `channel`."""

    source: str
    channel: int | None
    bands: tuple[RoomBand, ...]


FIGURES = ("edt_s", "t20_s", "t30_s", "c50_db", "c80_db", "d50", "ts_ms", "range_db")
STRAIGHTNESS = ("curvature_percent", "nonlinearity_permille")


def bands_within(band_hz: Band, rate_hz: float, kind: str) -> dict[float, Band]:
    """The edges of each base-ten band from 25 Hz to 20 kHz, by its nominal frequency."""
    step, found = 3 if kind == "octave" else 1, {}
    for number in (n for n in range(-16, 14) if n % step == 0):
        low_hz, high_hz = (1000 * 10 ** ((number + side * step / 2) / 10) for side in (-1, 1))
        if low_hz * EDGE_SLACK >= band_hz[0] and high_hz < min(
            EDGE_SLACK * band_hz[1], rate_hz / 2
        ):
            found[round(NOMINAL_HZ[number % 10] * 10.0 ** (number // 10 + 1), 1)] = (
                low_hz,
                high_hz,
            )
    return found


def linear_response(result: Result, channel: int | None = None) -> tuple[Array, Band]:
    """One input's impulse response, as far as its window leaves it untouched; and its band."""
    if (
        isinstance(result.separation.window, Time)
        or result.channels[result.column(channel)].valid_from_hz
    ):
        raise UsageError(
            "The result is gated, and so has lost its decay. Make it with `window` auto."
        )
    ir, column = result.impulse_responses[0], result.column(channel)
    window = ir.windows[column]
    stop = ir.zero_sample + round(window.flat_to_s * result.rate_hz) if window else 0
    return ir.samples[: max(stop, 0), column].astype(float), ir.band_hz or (0, 0)


@validated
def room_parameters(
    source: Result | Array,
    rate_hz: int | None = None,
    *,
    channel: int | None = None,
    bands: Literal["octave", "third"] = "octave",
) -> tuple[RoomBand, ...]:
    """Work out a room's decay times and clarity, after the published description of ISO 3382.

    Args:
        source: A result that is not gated, or an impulse response of shape (frames,).
        rate_hz: The impulse response's sample rate. A result has its own.
        channel: The result's input; by default the first.
        bands: Octaves, or thirds of an octave.

    Returns:
        The figures of each band that the response covers, from the lowest up.

    Example:
        >>> import syncsweep_cli as ss
        >>> room = ss.measure(ss.design_sweep(duration_s=2), device="sim:room")
        >>> [round(band.t30_s, 1) for band in ss.room_parameters(room) if band.band_hz == 4000]
        [0.3]
    """
    if isinstance(source, Result):
        source.require_response("a room's decay")
        (samples, band_hz), rate_hz = linear_response(source, channel), source.rate_hz
    else:
        samples, band_hz = real_array("source", source).astype(float), (0, math.inf)
        if rate_hz is None or samples.ndim != 1 or not np.isfinite(samples).all():
            raise UsageError(
                "An impulse response needs finite samples of shape (frames,), and `rate_hz`."
            )
        bounds.RATE.check("`rate_hz`", rate_hz)
        require_impulse_response(samples, rate_hz)
    edges = bands_within(band_hz, rate_hz, bands)
    if not samples.any():
        return tuple(RoomBand(hz, note="The response is silent.") for hz in edges)
    samples, onset = response_in(samples, rate_hz)
    filters = {hz: _Filter(each, rate_hz) for hz, each in edges.items()}
    early = samples[: onset + round(MAX_ECHO_S * rate_hz)].copy()
    empty = _empty_bands(
        fade_ends(early, 0, (len(early) - onset) // 4),
        filters,
        0 if isinstance(source, Result) else UNSWEPT,
    )
    return tuple(
        RoomBand(hz, note=EMPTY) if hz in empty else _band(hz, each, samples, onset)
        for hz, each in filters.items()
    )


class _Filter:
    """A band's Butterworth filter, which gives squared samples."""

    def __init__(self, edges_hz: Band, rate_hz: int) -> None:
        self.edges_hz = edges_hz
        self.rate_hz, self.width_hz = rate_hz, edges_hz[1] - edges_hz[0]
        self.n_ringing = round(RINGING / self.width_hz * rate_hz)
        self._factor = OVERSAMPLING if edges_hz[1] > WARPED_FROM * rate_hz else 1
        self._sections = signal.butter(
            FILTER_ORDER, edges_hz, "bandpass", output="sos", fs=self._factor * rate_hz
        )

    def energy(self, samples: Array, rings_out: bool = False) -> Array:
        padded = np.pad(samples, (0, self.n_ringing * rings_out))
        fine = signal.resample_poly(padded, self._factor, 1) if self._factor > 1 else padded
        squared = signal.sosfilt(self._sections, fine) ** 2
        return np.asarray(squared.reshape(-1, self._factor).mean(axis=1))


def _empty_bands(samples: Array, filters: dict[float, _Filter], least: float) -> set[float]:
    """The bands that hold only their filter's leakage, or under `least` of the highest density."""
    spectrum = power(np.fft.rfft(samples, size := fast_size(2 * len(samples))))
    densities, empty = {}, set()
    for band_hz, each in filters.items():
        first, stop = np.searchsorted(bins_hz(size, each.rate_hz), each.edges_hz)
        own = 2 * float(spectrum[first:stop].sum()) / size
        densities[band_hz] = own / each.width_hz
        if own < MIN_OWN_SHARE * each.energy(samples, rings_out=True).sum():
            empty.add(band_hz)
    strongest = max(densities.values(), default=0)
    return empty | {band_hz for band_hz, each in densities.items() if each < least * strongest}


def _decay_times(decay: Decay, rate_hz: int) -> tuple[dict[str, float], dict[str, Array]]:
    """Each decay time that the range supports, and its line."""
    db, times, lines = decay.db, {}, {}
    for name, (top_db, bottom_db) in SPANS.items():
        first, stop = (int((db <= level).argmax()) for level in (top_db, bottom_db))
        if decay.range_db >= HEADROOM_DB - bottom_db and stop - first > 2:
            time_s = np.arange(first, stop) / rate_hz
            line = np.polyfit(time_s, db[first:stop], 1)
            times[name] = float(-60 / line[0])
            lines[name] = np.column_stack([time_s[[0, -1]], np.polyval(line, time_s[[0, -1]])])
    return times, lines


def _clarity(band: _Filter, samples: Array, onset: int, decay: Decay) -> dict[str, float]:
    """The response is split before it is filtered, so the filter's delay moves no energy.

    There are no figures if the parts do not add up to the whole, or contradict each other.
    """
    cut, tail, figures = onset + len(decay.remaining) - 1, float(decay.remaining[-1]), {}
    for ms in (50, 80):
        split = onset + round(ms * band.rate_hz / 1000)
        late = tail * math.exp(min(cut - split, 0) / decay.late_samples)
        if cut > split:
            late += max(
                float(band.energy(samples[split:cut], True).sum()) - decay.noise * (cut - split), 0
            )
        first = max(onset - round(band.rate_hz / 1000), 0)
        early = float(band.energy(samples[first : min(split, cut)], True).sum())
        whole = float(band.energy(samples[first:cut], True).sum()) + tail
        if early + late > MAX_SPLATTER * whole:
            return {}
        # A decay that has met the noise before the split leaves the late energy unknown.
        if cut > split:
            figures[f"c{ms}_db"] = 10 * math.log10(early / (late + TINY) + TINY)
        if ms == 50:
            figures["d50"] = early / (early + late)
    own = band.energy(np.ones(1), True)
    centre = (decay.remaining.sum() + tail * decay.late_samples) / decay.remaining[0]
    figures["ts_ms"] = max(
        1000 * float(centre - own @ np.arange(len(own)) / own.sum()) / band.rate_hz, 0
    )
    # What has arrived by 50 ms has arrived by 80 ms, and what has not pulls the centre time.
    is_ordered = figures.get("c80_db", math.inf) >= figures.get("c50_db", -math.inf)
    return figures if is_ordered and figures["ts_ms"] >= 50 * (1 - figures["d50"]) else {}


def _band(band_hz: float, band: _Filter, samples: Array, onset: int) -> RoomBand:
    """Work out every figure, and then withhold those that there is a reason against."""
    forwards = decay = decay_of(band.energy(samples)[onset:], band.rate_hz, band.width_hz)
    if forwards is None or decay is None:
        return RoomBand(band_hz, note=NO_DECAY)
    times, lines = _decay_times(decay, band.rate_hz)
    if band.width_hz * times.get("t20_s", times.get("edt_s", math.inf)) < FORWARDS_FROM:
        decay = decay_of(band.energy(samples[::-1])[::-1][onset:], band.rate_hz, band.width_hz)
        if decay is None:
            return RoomBand(band_hz, note=TOO_SHORT)
        times, lines = _decay_times(decay, band.rate_hz)
    figures = times | _clarity(band, samples, onset, forwards)
    is_cut = len(decay.remaining) > 0.85 * (len(samples) - onset)
    reasons = _reasons(figures, band.width_hz, decay.range_db, forwards.range_db, is_cut)
    withheld = {name for names, _ in reasons for name in names}
    given: dict[str, Any] = {
        n: round(value, 4) for n, value in figures.items() if n not in withheld
    }
    straightness = _straightness(decay, given)
    is_bent = _is_bent(straightness, band.width_hz * given.get("t20_s", 0))
    notes = [note for names, note in reasons if names and note] + [BENT] * is_bent
    given |= straightness
    points = np.unique(np.linspace(0, len(decay.remaining) - 1, CURVE_POINTS).astype(int))
    return RoomBand(
        band_hz,
        **given,
        range_db=round(decay.range_db, 1),
        note=" ".join(notes),
        curve=np.column_stack([points / band.rate_hz, decay.db[points]]),
        lines={name: line for name, line in lines.items() if name in given},
    )


def _straightness(decay: Decay, times: dict[str, float]) -> dict[str, float]:
    """ISO 3382-2's curvature and non-linearity, as far as the decay `times` were given."""
    if "t20_s" not in times:
        return {}
    top_db, bottom_db = SPANS["t30_s" if "t30_s" in times else "t20_s"]
    db = decay.db[(decay.db <= top_db) & (decay.db > bottom_db)]
    found = {"nonlinearity_permille": 1000 * (1 - np.corrcoef(np.arange(len(db)), db)[0, 1] ** 2)}
    if "t30_s" in times:
        found["curvature_percent"] = 100 * (times["t30_s"] / times["t20_s"] - 1)
    return {name: round(float(value), 2) for name, value in found.items()}


def _is_bent(straightness: dict[str, float], bt: float) -> bool:
    """Whether a decay is further from straight than chance makes one with this B T."""
    return bt > 0 and (
        abs(straightness.get("curvature_percent", 0))
        > max(MAX_CURVATURE, CHANCE_CURVATURE / bt**0.5)
        or straightness["nonlinearity_permille"] > MAX_NONLINEARITY + CHANCE_NONLINEARITY / bt
    )


def _reasons(
    figures: dict[str, float], width_hz: float, range_db: float, forwards_db: float, is_cut: bool
) -> list[tuple[list[str], str]]:
    """Each reason to withhold figures: those that it applies to, and its note."""
    lacking = [name for name, span in SPANS.items() if range_db < HEADROOM_DB - span[1]]
    first = lacking[0] if lacking else "t30_s"
    needed_db = HEADROOM_DB - SPANS[first][1]
    ending = "the response ends. Record a longer tail" if is_cut else NOISE_REMEDY
    least_edt_s = MIN_EARLY_FRACTION * figures.get("t20_s", 0)
    hidden = [name for name in SPANS if name not in (*figures, *lacking)]
    hidden += ["edt_s"] * (figures.get("edt_s", math.inf) < least_edt_s)
    times = {name: figures[name] for name in SPANS if name in figures and name not in hidden}
    has_clarity = forwards_db >= 2 * HEADROOM_DB
    return [
        (hidden, "The direct sound hides the early decay. Move further from the source."),
        (
            lacking,
            f"{first[:3].upper()} needs {needed_db} dB of decay before {ending}.",
        ),
        ([name for name, s in times.items() if width_hz * s < BACKWARDS_FROM], TOO_SHORT),
        ([] if has_clarity else ["c50_db", "c80_db", "d50", "ts_ms"], ""),
        (["d50"] * (has_clarity and "d50" not in figures), SPLATTERED),
        (
            ["c80_db"] * (has_clarity and "d50" in figures and "c80_db" not in figures),
            NO_LATE_ENERGY,
        ),
    ]


def mean_of(positions: list[tuple[RoomBand, ...]]) -> tuple[RoomBand, ...]:
    """The arithmetic mean of each figure, over the positions that have it."""
    means = []
    for band_hz in sorted({each.band_hz for bands in positions for each in bands}):
        own = [each for bands in positions for each in bands if each.band_hz == band_hz]
        known = {
            name: [v for each in own if (v := getattr(each, name)) is not None]
            for name in (*FIGURES, *STRAIGHTNESS)
        }
        is_partial = any(0 < len(values) < len(positions) for values in known.values())
        figures: dict[str, Any] = {
            name: round(float(np.mean(values)), 4) for name, values in known.items() if values
        }
        means.append(
            RoomBand(band_hz, **figures, note="Not every position has every figure." * is_partial)
        )
    return tuple(means)
