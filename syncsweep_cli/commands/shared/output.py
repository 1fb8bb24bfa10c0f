"""Where a command's words go: results to standard output, and the rest to standard error."""

import sys
from collections.abc import Iterable

from syncsweep_cli.commands.shared.flags import with_flags
from syncsweep_cli.views.terminal.screen import Line, Screen


class Output:
    """The two streams of one run, under --json and --quiet."""

    def __init__(self, *, json: bool, quiet: bool) -> None:
        self.json, self.quiet = json, quiet
        self.stdout, self.stderr = Screen(sys.stdout), Screen(sys.stderr)
        self.progress = None if quiet else self.stderr
        self.wants_text = not (json or quiet)

    def say(self, lines: Iterable[Line]) -> None:
        """Show results for people."""
        if self.wants_text:
            self.stdout.show(lines)

    def warn(self, lines: Iterable[Line]) -> None:
        """Show warnings and errors. --quiet keeps only the errors."""
        shown = (line for line in lines if line.is_error or not self.quiet)
        self.stderr.show(line._replace(text=with_flags(line.text)) for line in shown)

    def note(self, *texts: str) -> None:
        """Show what the user should know, and what is no finding."""
        self.warn(Line("Note:", text) for text in texts)

    def emit(self, content: object) -> None:
        """Print the result for programs, if --json asks for it."""
        if self.json:
            from syncsweep_cli.files.documents import dumps, plain

            print(dumps(plain(content)), flush=True)
