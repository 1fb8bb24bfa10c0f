"""The peers' figure for stored impulse responses, as JSON: room_peers.py FILE BAND_HZ FIGURE"""

import json
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

RATE_HZ = 48000


def by_phonometry(samples: Any, band_hz: int, name: str) -> float:
    from phonometry import room

    found = room.room_parameters(samples, RATE_HZ)
    band = abs(found.frequency - band_hz).argmin()
    is_valid = getattr(found, f"{name}_valid")[band] if name != "c50" else True
    return float(getattr(found, name)[band]) if is_valid else np.nan


def by_pyrato(samples: Any, band_hz: int, name: str) -> float:
    import pyfar
    import pyrato

    bands = pyfar.dsp.filter.fractional_octave_bands(
        pyfar.Signal(samples, RATE_HZ), 1, frequency_range=(band_hz, 1.1 * band_hz)
    )
    curve = pyrato.edc.energy_decay_curve_chu_lundeby(bands.flatten()[0], band_hz)
    if name == "c50":
        return float(np.ravel(pyrato.parameters.clarity(curve, 50))[0])
    return float(
        np.ravel(pyrato.parameters.reverberation_time_linear_regression(curve, name.upper()))[0]
    )


def attempt(peer: Callable[[Any, int, str], float], samples: Any) -> float | None:
    """A peer that raises has given no figure."""
    try:
        return peer(samples, int(sys.argv[2]), sys.argv[3][:3])
    except ValueError:
        return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peers, responses = {"phonometry": by_phonometry, "pyrato": by_pyrato}, np.load(sys.argv[1])
    print(
        json.dumps(
            {name: [attempt(peer, each) for each in responses] for name, peer in peers.items()}
        )
    )
