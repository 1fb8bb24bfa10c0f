"""The circuit that turns two voltages into an impedance, and that impedance."""

from dataclasses import dataclass

from syncsweep_cli.base import bounds
from syncsweep_cli.base.validation import conform
from syncsweep_cli.dsp.basics.arrays import Array
from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.errors import UsageError


@dataclass(frozen=True, eq=False)
class JigStep:
    """What the inputs read with a known load: None for an open circuit, and 0 for a short.

    `ratio` is the sensing input over the reference, `reference` the reference's own response, and
    `noise_db` the sensing input's noise over the reference's.
    """

    load_ohm: float | None
    ratio: Curve
    reference: Curve
    noise_db: float | None = None


@dataclass(frozen=True)
class Jig:
    """A resistor in series with a load, and the two inputs that measure its impedance.

    Attributes:
        resistor_ohm: The resistor.
        channel: The input across the load, or across the resistor if that is a shunt.
        reference: The input across both.
        is_shunt: Whether the resistor lies in the return lead, between the load and ground.
        steps: The open, short and load calibration, as far as it was made.
    """

    resistor_ohm: float
    channel: int = 1
    reference: int = 2
    is_shunt: bool = False
    steps: tuple[JigStep, ...] = ()

    def __post_init__(self) -> None:
        conform(self)
        bounds.OHMS.check("The resistor", self.resistor_ohm)
        if self.channel == self.reference:
            raise UsageError(
                f"Input {self.channel} cannot be the `reference` too. Name two different inputs."
            )

    def step(self, kind: str) -> JigStep | None:
        """The "open", "short" or "load" step."""
        return next((each for each in self.steps if kind_of(each.load_ohm) == kind), None)

    def __str__(self) -> str:
        kind = "shunt" if self.is_shunt else "resistor"
        return (
            f"a {kind} of {self.resistor_ohm:g} ohm on inputs {self.channel} and {self.reference}"
        )


def kind_of(load_ohm: float | None) -> str:
    return "open" if load_ohm is None else "load" if load_ohm else "short"


@dataclass(frozen=True, eq=False)
class Impedance:
    """An impedance curve. NaN stands for a value that was not measured.

    Attributes:
        frequency_hz: Rising frequencies, of shape (points,).
        ohms: The magnitude at each.
        degrees: The phase at each, or None for a file that has none.
        noise_ohms: The rms error to expect from noise, if that is known.
        current: Complex, of shape (points, orders): the current's harmonics, with the conventions
            of `Response.h`, each divided by the size of the current's fundamental.
    """

    frequency_hz: Array
    ohms: Array
    degrees: Array | None = None
    noise_ohms: Array | None = None
    current: Array | None = None

    def __post_init__(self) -> None:
        conform(self)
        columns = (self.ohms, self.ohms if self.degrees is None else self.degrees)
        if any(len(each) != len(self.frequency_hz) for each in columns):
            raise UsageError("An impedance needs one value for each of its frequencies.")
