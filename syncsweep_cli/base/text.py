"""Keeps users' text harmless wherever it is shown."""


def printable(text: str) -> str:
    """Text without control characters, which could move the cursor or retitle the window."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
