"""Charts as PNG, SVG and PDF files, or in a window."""

from importlib import import_module
from types import ModuleType


def figures() -> ModuleType:
    """The module `sheet`. It loads matplotlib, which takes half a second."""
    from syncsweep_cli.views.figures import sheet

    return sheet


def paged() -> ModuleType:
    """The module `pages`, which loads matplotlib too."""
    return import_module(f"{__name__}.pages")
