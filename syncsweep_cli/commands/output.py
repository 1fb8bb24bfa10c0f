"""Where a command's words go: results to standard output, and the rest to standard error.

The library names a Python parameter in backticks, as in `f2_hz`. A command shows the flag that
sets it in its place, and stores its findings in that form too.
"""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from syncsweep_cli.errors import FileWarning
from syncsweep_cli.findings import Finding, reworded
from syncsweep_cli.views.terminal.screen import Line, Screen, problem_line, status_line

if TYPE_CHECKING:
    from syncsweep_cli.views.terminal.summary import Summary

# The parameters whose flags have other names. Any other flag is its parameter's name.
_RENAMED = {
    "f1_hz": "--f1",
    "f2_hz": "--f2",
    "duration_s": "--duration",
    "rate_hz": "--rate",
    "level_dbfs": "--level",
    "fade_in_s": "--fade-in",
    "fade_out_s": "--fade-out",
    "lead_s": "--lead",
    "tail_s": "--tail",
    "stimulus": "--sweep",
    "card": "--calibration",
    "drift_ppm": "--drift",
    "mass_kg": "--mass",
    "volume_m3": "--volume",
    "area_m2": "--area",
    "mms_kg": "--mms",
    "re_ohm": "--re",
    "smooth_octaves": "--smooth",
    "sensitivities": "--sensitivity",
    "kind": "--phase",
    "n_powers": "--powers",
    "other": "--verify",
    "tolerance_db": "--tolerance",
    "thd_tolerance_db": "--thd-tolerance",
    "timeout_s": "--timeout",
    "load_ohm": "--load",
    "n_filters": "--filters",
    "max_boost_db": "--max-boost",
    "tilt_db": "--tilt",
    "band_hz": "--band",
    "buffer_frames": "--buffer",
    "n_outputs": "--outputs",
    "sim_faults": "--sim-fault",
    "microphones": "--mic-cal",
    "jig": "--resistor",
}
_SAME = """
    added_mass aliasing bins bits buzz buzz_above channel channels config cross_check device
    divide_card each exclusive force golden harmonics host_api in_box input_device jobs latency
    length limits loopback marker_output markers mirror normalize order output_device pick play
    plots reference repeats resume retries sigma taper thd_reference thdn turn wake window
    write_limits
"""
FLAGS = _RENAMED | {name: "--" + name.replace("_", "-") for name in _SAME.split()}


def with_flags(text: str) -> str:
    """The text with each parameter's flag in place of its name."""
    return re.sub(r"`(\w+)`", lambda found: FLAGS.get(found[1], found[0]), text)


def findings_with_flags(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return reworded(findings, with_flags)


class Output:
    """The two streams of one run, under --json and --quiet. With `strict` a warning is an error."""

    def __init__(self, *, json: bool, quiet: bool, strict: bool) -> None:
        self.json, self.quiet, self.strict = json, quiet, strict
        self.stdout, self.stderr = Screen(sys.stdout), Screen(sys.stderr)
        self.progress = None if quiet else self.stderr
        self.wants_text = not (json or quiet)

    def say(self, lines: Iterable[Line]) -> None:
        """Show results for people."""
        if self.wants_text:
            self.stdout.show(lines)

    def warn(self, lines: Iterable[Line]) -> None:
        """Show warnings and errors. --quiet keeps only those that decide the exit code."""
        shown = (
            line
            for line in lines
            if line.is_error or not self.quiet or (self.strict and line.label == "Warning:")
        )
        self.stderr.show(line._replace(text=with_flags(line.text)) for line in shown)

    def tell(self, summary: "Summary", last: str = "") -> None:
        """Show a summary. Given a `last` sentence, such as where it is, the verdict ends it."""
        self.say([*summary.details, *summary.answer])
        self.warn(summary.findings)
        self.note(*summary.notes)
        self.say([status_line(summary.status, f"{summary.text} {last}")] if last else [])

    def note(self, *texts: str) -> None:
        """Show what the user should know, and what is no finding."""
        self.warn(Line("Note:", text) for text in texts)

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Show the library's remarks on files like any other warning, and each only once."""
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if category is FileWarning:
                self.warn([problem_line("warning", str(message))])
            else:
                usual(message, category, *where)

        with warnings.catch_warnings():
            warnings.simplefilter("default", FileWarning)
            warnings.showwarning = show  # type: ignore[assignment]
            yield

    def emit(self, content: object) -> None:
        """Print the result for programs, if --json asks for it."""
        if self.json:
            from syncsweep_cli.files.documents import dumps, serialize

            print(dumps(serialize(content)), flush=True)
