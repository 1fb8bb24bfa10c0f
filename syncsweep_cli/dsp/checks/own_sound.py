"""How loud the device under test is, and how much it may add that is at no order's place."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.deconvolution.residual import MAX_SPARSE_ORDER, Residual

# The sweep's typical power is the upper quartile of the bands within 20 dB of the loudest.
PASSBAND = 0.01
# Intermodulation and modulation noise stay this far under the harmonics that they come with.
SIDE_FRACTION = 0.01
# A harmonic counts as far as it stands this much above the excess noise.
OVER_NOISE = 3.0
# Even orders also make DC, whose changes reach up to this frequency.
DC_BELOW_HZ = 100.0
# Aliases are the orders that have left the top bands, and may be this much stronger than there.
TOP_BANDS, ALIAS_MARGIN = 7, 3.0
# A waveshaper's high orders together are at most this much stronger than its first few.
HIGH_OVER_LOW_ORDERS = 10.0


class OwnSound(NamedTuple):
    """Powers in the recording, as mean squares.

    `power` is the sweep's typical one. The arrays give, at each of `time_s` into the sweep, that
    of the `fundamental`, of the `harmonics`, and of the `aliases` that a digital device can have.
    """

    power: float
    time_s: Array
    fundamental: Array
    harmonics: Array
    aliases: Array
    is_low_band: Array

    def thd_around(self, time_s: Array) -> Array:
        thd = np.sqrt(self.harmonics / (self.fundamental + PASSBAND * self.power))
        return np.asarray(np.interp(time_s, self.time_s, thd))

    def side_products(self, time_s: Array) -> Array:
        """The most that the device adds to one band. `time_s` has one row, or one for each band."""
        harmonics, aliases = (
            np.interp(time_s, self.time_s, each) for each in (self.harmonics, self.aliases)
        )
        return np.asarray(
            harmonics * np.where(self.is_low_band, 1, SIDE_FRACTION)[:, None] + aliases
        )


def own_sound(residual: Residual) -> OwnSound:
    levels, sweep = residual.levels, residual.levels.sweep
    # A band's energy, over the time that the sweep spends in it, is the power of a tone.
    per_cell = levels.cell_s / (sweep.l_s * np.diff(np.log(levels.edges_hz)))
    linear = levels.mean_square(np.minimum(levels.density, residual.linear)).sum(axis=1) * per_cell
    typical = quantile(linear[linear >= PASSBAND * linear.max()], 0.75) + TINY

    n_steps = max(round(4 * sweep.duration_s / sweep.l_s), 1)
    step_s = sweep.duration_s / n_steps
    time_s = (np.arange(n_steps) + 0.5) * step_s
    # Noise that is there between the orders is there under them too, and is no distortion.
    arrivals = levels.mean_square(np.maximum(residual.harmonics - OVER_NOISE * residual.excess, 0))
    step = np.clip(levels.time_s / step_s, 0, n_steps - 1).astype(int)
    low_orders = levels.delay_s > -sweep.l_s * np.log(MAX_SPARSE_ORDER + 0.5)
    harmonics = np.bincount(step.ravel(), (arrivals * low_orders).ravel(), n_steps)
    padded = np.pad(harmonics * levels.cell_s / step_s, 1, "edge")
    harmonics = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])

    # Harmonics cross every top band at one delay, which no other sound does: hence the median.
    top = np.sort((arrivals * per_cell[:, None])[-TOP_BANDS:], axis=0)
    beyond = np.cumsum(top[len(top) // 2])
    # Without low orders up there, what looks like high ones is a buzz or another sound.
    beyond = np.minimum(beyond, HIGH_OVER_LOW_ORDERS * top[len(top) // 2, low_orders].sum())
    half_rate_s = sweep.time_of(min(levels.clock_hz, sweep.rate_hz) / 2)
    aliases = ALIAS_MARGIN * np.interp(time_s + step_s - half_rate_s, levels.delay_s, beyond)
    fundamental = np.interp(time_s, levels.swept_s, linear)
    is_low_band = levels.edges_hz[:-1] < DC_BELOW_HZ
    return OwnSound(typical, time_s, fundamental, harmonics, aliases, is_low_band)
