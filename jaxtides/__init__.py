"""Differentiable solid Earth tides and their effect on satellite orbits. `api.py` lists the public names."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from jaxtides.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Import JAX only when a name is used, so that the command line starts at once."""
    if name == "__all__" or not name.startswith("_"):
        api = importlib.import_module("jaxtides.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'jaxtides' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
