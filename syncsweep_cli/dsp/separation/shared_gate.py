"""One gate for all the angles of a loudspeaker.

From behind, the direct sound can be weaker than the first reflection, so only the front's take can
place the gate.
"""

from dataclasses import replace
from typing import NamedTuple

from syncsweep_cli.base.units import Time
from syncsweep_cli.dsp.records.deconvolved import Deconvolved, Input
from syncsweep_cli.dsp.records.result import Separation
from syncsweep_cli.dsp.separation.orders import with_own_gate


class SharedGate(NamedTuple):
    """The settings with the gate's end in place of "direct", and the front's inputs."""

    separation: Separation
    front: tuple[Input, ...]

    def applied(self, take: Deconvolved) -> tuple[Deconvolved, Separation]:
        """An arrival in the gate's later half is a reflection's, and gives way to the front's."""
        if not isinstance(gate := self.separation.window, Time):
            return take, self.separation
        end_s = gate.seconds(take.rate_hz)
        inputs = (
            replace(own, arrival_s=front.arrival_s, onset_s=front.onset_s, polarity=None)
            if own.band_hz and own.arrival_s > (front.arrival_s + end_s) / 2
            else own
            for own, front in zip(take.inputs, self.front, strict=True)
        )
        return replace(take, inputs=tuple(inputs)), self.separation


def front_gate(front: Deconvolved, separation: Separation) -> SharedGate:
    return SharedGate(with_own_gate(front, 0, separation)[0], front.inputs)
