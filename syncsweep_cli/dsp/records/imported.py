"""Another program's curve, in the form of a result."""

from dataclasses import dataclass

from syncsweep_cli.dsp.basics.curves import Curve
from syncsweep_cli.dsp.records.jig import Impedance
from syncsweep_cli.dsp.records.result import Result


@dataclass(frozen=True, eq=False)
class Imported(Result):
    """A result with H1 alone, whose noise is unknown and which no check has seen.

    Its `sweep` only spans the curve's band. A table has no `impulse_responses`, and its levels are
    as they stand in the file.

    Attributes:
        has_phase: Whether the file gave a phase.
        impedance: The curve, if the file holds an impedance.
        table: The curve at the file's own frequencies, if the file is a table.
    """

    has_phase: bool = True
    impedance: Impedance | None = None
    table: Curve | None = None

    @property
    def is_impedance(self) -> bool:
        return self.impedance is not None
