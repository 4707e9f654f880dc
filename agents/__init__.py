"""Fish with genes: the vendace and stock models. The names in `__all__` are public, and imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .arrays.engine import ArrayEngine
    from .population import Population
    from .twin.model import Fish, VendaceModel

__all__ = ["ArrayEngine", "Fish", "Population", "VendaceModel"]
_HOMES = {
    "ArrayEngine": "arrays.engine",
    "Fish": "twin.model",
    "Population": "population",
    "VendaceModel": "twin.model",
}


def __getattr__(name: str) -> Any:
    # Importing Mesa is slow, and changes the start method of multiprocessing.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
