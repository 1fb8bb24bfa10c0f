"""The sizes that syncsweep accepts. They keep a typing error from exhausting the memory."""

from typing import NamedTuple

from syncsweep_cli.errors import UsageError


class Bound(NamedTuple):
    """A closed range of allowed values."""

    low: float
    high: float
    unit: str = ""

    def check(self, name: str, value: float) -> None:
        """Refuse a value outside the range, NaN included."""
        if not self.low <= value <= self.high:
            shown = f"{value:.10g}" if abs(value) < 1e300 else "of that size"
            raise UsageError(
                f"{name} {shown}{self.unit} is out of range. "
                f"Choose a value from {self.low:.10g} to {self.high:.10g}{self.unit}."
            )


RATE = Bound(1000, 768_000, " Hz")
FREQUENCY = Bound(0.1, 384_000, " Hz")
DURATION = Bound(0.1, 1200, " s")
SILENCE = Bound(0, 120, " s")
LEVEL = Bound(-120, 0, " dBFS")
CHANNEL = Bound(1, 256)
REPEATS = Bound(1, 256)
ORDER = Bound(1, 100)
# Clipping shows first in the third harmonic, so a THD without it is no limit.
MIN_THD_ORDER = 3
# Crystals differ by 200 ppm at worst; ten times that is a wrong sample rate, not drift.
DRIFT = Bound(-2000, 2000, " ppm")
# No clock is further off than that, but a take may have been played at a wrong speed.
SPEED_ERROR = Bound(-50_000, 50_000, " ppm")
LATENCY = Bound(-3600, 3600, " s")
WINDOW = Bound(1e-4, 120, " s")
CYCLES = Bound(1, 1000, " cycles")
SMOOTHING = Bound(1 / 96, 2, " octaves")

# One sweep, whose transform needs about 100 bytes a sample: 46 minutes at 48 kHz.
MAX_SWEEP_SAMPLES = 2**27
# One file or take: 93 minutes at 48 kHz, and 4 GiB of 32-bit samples over all channels.
MAX_FRAMES = 2**28
MAX_SAMPLES = 2**30 - 2**10
MAX_TEXT_BYTES = 2**25


def check_size(what: str, n_frames: int, n_channels: int, remedy: str) -> None:
    """Refuse audio that would not fit in memory, before any is allocated."""
    limit = min(MAX_FRAMES, MAX_SAMPLES // n_channels)
    if n_frames > limit:
        raise UsageError(
            f"{what} has {n_frames:,} frames; the limit with {n_channels} channel(s) is "
            f"{limit:,}. {remedy}"
        )


BUZZ_ABOVE = Bound(2, 100)
OHMS = Bound(1e-3, 1e6, " ohm")
MASS, VOLUME, AREA = Bound(1e-6, 10, " kg"), Bound(1e-6, 10, " m3"), Bound(1e-6, 2, " m2")
RETRIES = Bound(0, 100)
