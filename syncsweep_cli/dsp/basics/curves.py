"""A response given as a table: a microphone's, a sound card's, or a noise spectrum."""

from dataclasses import dataclass

import numpy as np

from syncsweep_cli.dsp.basics.arrays import Array, real_array
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True, eq=False)
class Curve:
    """A response given as a table, such as a microphone's or an audio interface's.

    Between its points it is straight on a logarithmic frequency axis. Past its ends it holds the
    last value.

    Attributes:
        frequency_hz: Positive, rising frequencies, of shape (points,).
        db: The level at each.
        deg: The phase at each, or None for zero.
    """

    frequency_hz: Array
    db: Array
    deg: Array | None = None

    def __post_init__(self) -> None:
        for name in ("frequency_hz", "db") if self.deg is None else ("frequency_hz", "db", "deg"):
            object.__setattr__(self, name, real_array(name, getattr(self, name)))
        hz = self.frequency_hz
        columns = [hz, self.db] if self.deg is None else [hz, self.db, self.deg]
        if hz.ndim != 1 or not len(hz) or any(column.shape != hz.shape for column in columns):
            raise UsageError("A curve needs one value for each of its frequencies.")
        if not (np.isfinite(columns).all() and hz[0] > 0 and (np.diff(hz) > 0).all()):
            raise UsageError("A curve needs finite values at positive, rising frequencies.")

    def _interpolated(self, values: Array, hz: Array | float) -> Array:
        at = np.log(np.maximum(hz, self.frequency_hz[0]))
        return np.asarray(np.interp(at, np.log(self.frequency_hz), values))

    def db_at(self, hz: Array | float) -> Array:
        return self._interpolated(self.db, hz)

    def power_at(self, hz: Array) -> Array:
        return 10 ** (self.db_at(hz) / 10)

    def at(self, hz: Array) -> Array:
        """The complex gain."""
        gain: Array = 10 ** (self.db_at(hz) / 20) + 0j
        if self.deg is not None:
            gain *= np.exp(1j * self._interpolated(np.unwrap(np.radians(self.deg)), hz))
        return gain
