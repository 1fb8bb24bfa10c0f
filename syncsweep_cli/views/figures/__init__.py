"""Charts as PNG, SVG and PDF files, or in a window."""

from types import ModuleType


def figures() -> ModuleType:
    """The module `sheet`. It loads matplotlib, which takes half a second."""
    from syncsweep_cli.views.figures import sheet

    return sheet
