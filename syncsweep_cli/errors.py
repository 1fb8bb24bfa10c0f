"""What can go wrong, and the exit code that each kind gives."""

from collections.abc import Iterable

EXIT_FAILURE = 1
EXIT_USAGE = 2
EXIT_UNTRUSTED = 3
EXIT_OUTSIDE_LIMITS = 4
EXIT_INTERRUPTED = 130


class SyncsweepError(Exception):
    """The root of every error that syncsweep raises.

    Its text is written for the user: it gives the value, the limit and the remedy, and names a
    Python parameter in backticks. `exit_code` is what the command line exits with.
    """

    exit_code = EXIT_FAILURE


class FileError(SyncsweepError):
    """A file cannot be read or written."""


class DeviceError(SyncsweepError):
    """A sound device is missing, or failed."""


class UsageError(SyncsweepError, ValueError):
    """The call is wrong."""

    exit_code = EXIT_USAGE


class UntrustedError(SyncsweepError):
    """The work needs a take that can be trusted, and this one cannot."""

    exit_code = EXIT_UNTRUSTED


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a take. Its text says where the part that was recorded is."""


def unknown(what: str, name: str, known: Iterable[str]) -> UsageError:
    """The error for a misspelt name, with the nearest right one."""
    import difflib

    names = sorted(known)
    close = difflib.get_close_matches(name.lower(), names, 1, 0.5)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(names)}."
    return UsageError(f"{what} {name!r} is unknown. {hint}")


class FileWarning(UserWarning):
    """A file was read, and a choice was made in reading it that its user should know of."""
