"""fishevo: fish ecology and evolution. One workflow for every model: study → replicates → Parquet → report."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fishevo.api.reference import reference_points
    from fishevo.api.results import load
    from fishevo.api.running import run
    from fishevo.base.errors import InputError, SimulationError
    from fishevo.ensemble.result import Result, UnfinishedRunWarning

__all__ = ["InputError", "Result", "SimulationError", "UnfinishedRunWarning", "load", "reference_points", "run"]
_HOMES = {
    "InputError": "base.errors",
    "Result": "ensemble.result",
    "SimulationError": "base.errors",
    "UnfinishedRunWarning": "ensemble.result",
    "load": "api.results",
    "reference_points": "api.reference",
    "run": "api.running",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fishevo --help` stays quick.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fishevo")
    if name in _HOMES:
        return getattr(importlib.import_module(f"fishevo.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'fishevo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]
