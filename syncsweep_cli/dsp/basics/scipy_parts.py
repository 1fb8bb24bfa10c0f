"""The parts of scipy, each imported on first use: that import takes longer than an analysis."""

from importlib import import_module
from typing import Any


class _Part:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(f"scipy.{self._name}"), attribute)


signal, optimize, scipy_io = _Part("signal"), _Part("optimize"), _Part("io")
special = _Part("special")
