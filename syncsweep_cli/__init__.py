"""Synchronized swept-sine measurement. The names in `api` are the Python API.

They are imported on first use, so that the command's help does not wait for numpy. Type
checkers and editors read them straight from `api`.
"""

from typing import TYPE_CHECKING

__version__ = "0.4.0"

if TYPE_CHECKING:
    from syncsweep_cli.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        # `from syncsweep_cli import units` asks here first, and must not load the whole API.
        if name == "__all__" or not (name.startswith("_") or _is_submodule(name)):
            api = import_module("syncsweep_cli.api")
            if name in (*api.__all__, "__all__"):
                return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def _is_submodule(name: str) -> bool:
        from importlib.util import find_spec

        return name.isidentifier() and find_spec(f"{__name__}.{name}") is not None

    def __dir__() -> list[str]:
        return __getattr__("__all__")
