"""What can go wrong, and the exit code that each kind gives."""

EXIT_FAILURE = 1
EXIT_USAGE = 2
EXIT_UNTRUSTED = 3
EXIT_OUTSIDE_LIMITS = 4
EXIT_INTERRUPTED = 130


class SyncsweepError(Exception):
    """The root of every error that syncsweep raises. Its text is written for the user."""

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


class Interrupted(SyncsweepError):
    """Ctrl-C or SIGTERM ended a take."""

    exit_code = EXIT_INTERRUPTED
