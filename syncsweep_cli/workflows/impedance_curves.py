"""An impedance curve from wherever a user has it."""

import os
from pathlib import Path

from syncsweep_cli.base.validation import conforming
from syncsweep_cli.dsp.records.jig import Impedance
from syncsweep_cli.dsp.separation.impedance import impedance_of
from syncsweep_cli.files.folder import read_result
from syncsweep_cli.files.impedance_tables import read_impedance_file


@conforming
def read_impedance(source: Path | str) -> Impedance:
    """Read an impedance curve.

    Args:
        source: A folder from `syncsweep impedance`, or a ZMA or other text file with rows of hertz,
            ohms and perhaps a phase.

    Returns:
        The curve. A take that cannot be trusted raises, and so does a line that cannot be read.

    Example:
        >>> import syncsweep_cli as ss
        >>> from pathlib import Path
        >>> _ = Path("load.zma").write_text("20 8.1 0\\n1000 8.2 5\\n20000 9.5 30\\n")
        >>> ss.read_impedance("load.zma").ohms.tolist()
        [8.1, 8.2, 9.5]
    """
    if not os.path.isdir(source):
        return read_impedance_file(Path(source))
    result = read_result(source)
    result.require_trusted(f"Measure {source} again.")
    return impedance_of(result)
