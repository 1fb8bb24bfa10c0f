"""Synchronized swept-sine measurement. The names below are the Python API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
