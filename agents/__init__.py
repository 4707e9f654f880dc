"""Individual-based models. The four names in `__all__` are public; they are imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fishevo.agents.engine import ArrayEngine
    from fishevo.agents.population import Population
    from fishevo.agents.twin import Fish, VendaceModel

__all__ = ["ArrayEngine", "Fish", "Population", "VendaceModel"]
_HOMES = {"ArrayEngine": "engine", "Fish": "twin", "Population": "population", "VendaceModel": "twin"}


def __getattr__(name: str) -> Any:
    # Importing Mesa is slow, and changes the start method of multiprocessing.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
