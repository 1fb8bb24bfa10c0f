"""The cells of the grid that the device fills itself: its arrivals, and their decays."""

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array
from syncsweep_cli.dsp.deconvolution.band_levels import BAND, DELAY, TOP_ORDER, BandLevels, by_band
from syncsweep_cli.dsp.sweep.windows import FRACTION_BEFORE

# A harmonic's decay may stand this far (as power) above the one that is predicted for it.
DECAY_MARGIN = 4.0
# Up to this order there is a pause before each arrival, which must stand this far above it.
MAX_SPARSE_ORDER, ARRIVAL_RISE = 5, 3.0
# Reverberation may build up for this long before it has to decay.
BUILD_UP_S = 0.15
# A band shows the shape of the decay if its linear response is this far above its noise.
STRONG = 1e3
# An echo rises by this factor at one delay, in this many neighbouring bands at least.
ECHO_RISE, ECHO_BANDS = 4.0, 6
# The cells cut the two sides of a peak unequally, so equal ringing may differ by this factor.
MIRROR_MARGIN = 10.0
# Single precision leaves an error of about this fraction of the strongest cell in every other.
PRECISION = 1e-13


def own_answer(levels: BandLevels, steady: Array, chance: Array) -> tuple[Array, Array, Array]:
    """The linear response's envelope, the harmonics as they arrive, and all that these explain.

    `steady` is each band's noise, and `chance` the most that it reaches in one cell.
    """
    density = levels.density
    linear = _linear_envelope(levels, chance)
    harmonics = np.where(_harmonic_arrivals(levels) & (density > chance), density, 0)
    sources = np.where(_edges_of_sweep(levels) & (density > chance), density, harmonics)
    explained = DECAY_MARGIN * np.maximum(linear, _decays(levels, sources, linear, steady))
    return linear, harmonics, explained


def _trailing_maximum(values: Array, n_cells: Array) -> Array:
    """The largest of each cell and of at least `n_cells` - 1 before it, in powers of two."""
    steps = np.broadcast_to(np.ceil(np.log2(np.maximum(n_cells, 1))).astype(int), values.shape)
    running, largest = values.copy(), values.copy()
    for step in range(int(steps.max(initial=0))):
        running[:, 1 << step :] = np.maximum(running[:, 1 << step :], running[:, : -(1 << step)])
        np.copyto(largest, running, where=steps > step)
    return largest


def _falling_envelope(levels: BandLevels, cells: Array, n_free: int) -> Array:
    """The least curve that covers a decay's fluctuations, and only falls after `n_free` cells."""
    width = np.maximum(4 / by_band(levels.n_independent), 3 + 0.25 * np.arange(cells.shape[1]))
    upper = _trailing_maximum(cells, width)
    upper[:, n_free:] = np.minimum.accumulate(upper[:, n_free:], axis=DELAY)
    return upper


def _echoes(levels: BandLevels, chance: Array) -> list[int]:
    """The cells at which many bands rise together. No other sound is so locked to the sweep."""
    density = levels.density
    if len(density) < ECHO_BANDS:
        return []
    before = np.roll(_trailing_maximum(density, np.array(2)), 3, axis=DELAY)
    rising = density > np.maximum(ECHO_RISE * before, chance)
    counts = np.cumsum(np.pad(rising, ((1, 0), (0, 0))), axis=BAND)
    together: Array = (counts[ECHO_BANDS:] - counts[:-ECHO_BANDS] == ECHO_BANDS).any(axis=BAND)
    together &= levels.delay_s > BUILD_UP_S / 2
    return list(np.flatnonzero(together & ~np.roll(together, 1)).tolist())


def _linear_envelope(levels: BandLevels, chance: Array) -> Array:
    """The linear response with its echoes and pre-ringing, down to where it meets the noise."""
    density, zero = levels.density, levels.cell_at(0)
    envelope = np.zeros(density.shape)
    n_free = round(min(BUILD_UP_S, levels.sweep.l_s / 2) / levels.cell_s) + 2
    n_ahead = round(FRACTION_BEFORE * levels.sweep.advance_s(2) / levels.cell_s)
    starts = [zero, *_echoes(levels, chance)]
    for start, stop in zip(starts, [*starts[1:], density.shape[1]], strict=True):
        envelope[:, start:stop] = _falling_envelope(levels, density[:, start:stop], n_free)
        first = max(start - n_ahead, 0)
        ahead = _falling_envelope(levels, density[:, first : start + 1][:, ::-1], 2)[:, ::-1]
        envelope[:, first : start + 1] = np.maximum(envelope[:, first : start + 1], ahead)
    # A linear-phase filter rings for as long before its peak as after it.
    n_mirrored = min(zero + 1, density.shape[1] - zero)
    before = _falling_envelope(levels, density[:, zero::-1], 2)[:, :n_mirrored]
    after = envelope[:, zero:][:, :n_mirrored]
    is_symmetric = (before < MIRROR_MARGIN * after) & (after < MIRROR_MARGIN * before)
    mirrored = np.where(is_symmetric, before, 0)[:, ::-1]
    ahead = envelope[:, zero + 1 - n_mirrored : zero + 1]
    np.maximum(ahead, mirrored, out=ahead)
    return np.where(envelope > chance, envelope, 0)


def arrival_cells(levels: BandLevels, order: float) -> Array:
    """The cells in which an order arrives. A filter before the distortion delays it by a period."""
    late_s = levels.delay_s + levels.sweep.l_s * np.log(order)
    reach_s = by_band(levels.cell_s + levels.ringing_s)
    period_s = order / by_band(levels.centre_hz)
    return np.asarray((late_s > -reach_s - levels.rise_s) & (late_s < reach_s + period_s))


def _harmonic_arrivals(levels: BandLevels) -> Array:
    """The cells of every harmonic, and of the subharmonic that a cone or an octaver can make."""
    arrivals = np.broadcast_to(
        levels.delay_s < -levels.sweep.advance_s(TOP_ORDER), levels.density.shape
    ).copy()
    bands = np.arange(len(arrivals))[:, None]
    for order in (0.5, *range(2, TOP_ORDER + 1)):
        cells = arrival_cells(levels, order)
        if order <= MAX_SPARSE_ORDER:
            # An arrival is a rise. Noise that was there just before it is none.
            gap = np.ceil(2 * levels.ringing_s / levels.cell_s).astype(int)[:, None]
            earlier = np.maximum(cells.argmax(axis=DELAY)[:, None] - gap - np.arange(3), 0)
            before = levels.density[bands, earlier].mean(axis=DELAY)
            cells &= ((levels.density * cells).max(axis=DELAY) > ARRIVAL_RISE * before)[:, None]
        arrivals |= cells
    return arrivals


def _edges_of_sweep(levels: BandLevels) -> Array:
    """The ends of the sweep and of the recording, which click, and whatever came before them."""
    sweep, time_s, blur_s = levels.sweep, levels.time_s, by_band(levels.blur_s)
    faded_s = min(sweep.fade_out_samples / sweep.rate_hz, sweep.dwell_s(sweep.f2_hz))
    outside = (time_s < max(levels.span_s[0], 0) + blur_s) | (time_s > levels.span_s[1] - blur_s)
    return np.asarray(outside | (abs(time_s - sweep.duration_s) < blur_s + faded_s))


def _decays(levels: BandLevels, sources: Array, linear: Array, steady: Array) -> Array:
    """The `sources`, each followed by the linear response's decay: they share one room."""
    zero, n_cells = levels.cell_at(0), sources.shape[1]
    arrival = (levels.density * arrival_cells(levels, 1)).max(axis=DELAY) + TINY
    width = np.maximum(1.5 / by_band(levels.n_independent), 2 + 0.1 * np.arange(n_cells - zero))
    own = np.minimum(linear[:, zero:], _trailing_maximum(levels.density[:, zero:], width))
    # The cells' edges cut each order at another place, so its echo may come one cell sooner.
    own[:, :-1] = np.maximum(own[:, :-1], own[:, 1:])
    shapes = np.minimum(own / by_band(arrival), DECAY_MARGIN)
    swept = levels.centre_hz < levels.sweep.f2_hz
    strong = np.flatnonzero(swept & (arrival > STRONG * np.maximum(steady, arrival.max() * 1e-9)))
    decays = sources.copy()
    for band in np.flatnonzero(sources.any(axis=DELAY)):
        n_ahead = int(6 * levels.ringing_s[band] / levels.cell_s) + 1
        lag_s = np.arange(-n_ahead, shapes.shape[1]) * levels.cell_s
        shape = np.exp(-np.minimum((lag_s / levels.ringing_s[band] / 1.2) ** 2, 200))
        if len(strong):
            nearest = strong[abs(strong - band).argmin()]
            # A resonance before the distortion rings too, in the square of its own decay at least.
            driving = strong[
                (strong < band) & (levels.centre_hz[strong] > levels.centre_hz[band] / 6)
            ]
            ringing = np.minimum(shapes[driving], 1).max(axis=BAND, initial=0) ** 2
            shape[n_ahead:] = np.maximum.reduce([shape[n_ahead:], shapes[nearest], ringing])
        shape = shape[: np.flatnonzero(shape > PRECISION)[-1] + 1]
        decays[band] = np.convolve(sources[band], shape)[n_ahead : n_ahead + n_cells]
    return decays
