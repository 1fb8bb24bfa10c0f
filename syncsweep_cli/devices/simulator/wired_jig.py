"""A simulated load behind a resistor, as an impedance jig's two inputs see it."""

from dataclasses import replace

import numpy as np

from syncsweep_cli.devices.simulator.models import Woofer, filtered
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.records.jig import Jig

# A headphone output's peak at full scale.
VOLTS_FULL_SCALE = 4.0


def jig_inputs(jig: Jig, load: Woofer | float, samples: Array, rate_hz: int) -> tuple[Array, Array]:
    """The sensing input and the reference. A load that is a number is a resistor, or infinite."""
    if isinstance(load, Woofer):
        current = _current(replace(load, re_ohm=load.re_ohm + jig.resistor_ohm), samples, rate_hz)
    else:
        current = samples / (load + jig.resistor_ohm)
    across_resistor = jig.resistor_ohm * current
    return across_resistor if jig.is_shunt else samples - across_resistor, samples


def _current(woofer: Woofer, samples: Array, rate_hz: int) -> Array:
    """Amperes for each volt of full scale.

    The woofer's trapezoidal rule squeezes the frequency axis, which would double the coil's
    inductance in the treble. That error of the linear part is known, and is taken out.
    """
    scaled = replace(woofer, volts_full_scale=VOLTS_FULL_SCALE, amperes_full_scale=VOLTS_FULL_SCALE)

    def error(s: Array) -> Array:
        s = s + 1e-9
        return np.asarray(
            1 / woofer.ohms(s) - 1 / woofer.ohms(2 * rate_hz * np.tanh(s / (2 * rate_hz)))
        )

    return np.asarray(scaled(samples, rate_hz)[1] + filtered(samples, rate_hz, error))
