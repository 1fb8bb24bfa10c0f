"""How loud the device under test is, and how much it may add that is at no order's place."""

from typing import NamedTuple

import numpy as np

from syncsweep_cli.dsp.basics.arrays import TINY, Array, quantile
from syncsweep_cli.dsp.deconvolution.own_answer import MAX_SPARSE_ORDER
from syncsweep_cli.dsp.deconvolution.residual import Residual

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
# A device compresses its own noise by up to this many dB for a THD of 100%. A cubic term does so
# in proportion to its harmonic; an even one does so only slightly, as in a half-wave rectifier.
DB_PER_ODD_THD, DB_PER_THD = 60.0, 15.0


class OwnSound(NamedTuple):
    """Powers in the recording, as mean squares.

    `power` is the sweep's typical one. The arrays give, at each of `time_s` into the sweep, that
    of the `fundamental`, of the `harmonics`, of the `odd` ones among them, and of the `aliases`
    that a digital device can have.
    """

    power: float
    time_s: Array
    fundamental: Array
    harmonics: Array
    odd: Array
    aliases: Array
    is_low_band: Array

    def compression_db(self, time_s: Array) -> Array:
        """How far the device may be turning its own noise down, by distorting."""
        of_all, of_odd = np.sqrt(
            np.array([self.harmonics, self.odd]) / (self.fundamental + PASSBAND * self.power)
        )
        db = np.maximum(DB_PER_THD * of_all, DB_PER_ODD_THD * of_odd)
        return np.asarray(np.interp(time_s, self.time_s, db))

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
    is_odd = np.rint(np.exp(-levels.delay_s / sweep.l_s)) % 2 == 1

    def around_each_step(cells: Array) -> Array:
        sums = np.bincount(step.ravel(), (arrivals * cells).ravel(), n_steps)
        padded = np.pad(sums * levels.cell_s / step_s, 1, "edge")
        return np.asarray(np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]]))

    harmonics, odd = around_each_step(low_orders), around_each_step(low_orders & is_odd)

    # Harmonics cross every top band at one delay, which no other sound does: hence the median.
    top = np.sort((arrivals * per_cell[:, None])[-TOP_BANDS:], axis=0)
    beyond = np.cumsum(top[len(top) // 2])
    # Without low orders up there, what looks like high ones is a buzz or another sound.
    beyond = np.minimum(beyond, HIGH_OVER_LOW_ORDERS * top[len(top) // 2, low_orders].sum())
    half_rate_s = sweep.time_of(min(levels.clock_hz, sweep.rate_hz) / 2)
    aliases = ALIAS_MARGIN * np.interp(time_s + step_s - half_rate_s, levels.delay_s, beyond)
    fundamental = np.interp(time_s, levels.swept_s, linear)
    is_low_band = levels.edges_hz[:-1] < DC_BELOW_HZ
    return OwnSound(typical, time_s, fundamental, harmonics, odd, aliases, is_low_band)
