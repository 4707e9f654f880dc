"""fishevo: fish ecology and evolution. One workflow for every model: study → replicates → Parquet → report."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fishevo.analysis.figures.figure import Figure
    from fishevo.api.calibration import Calibration, calibrate
    from fishevo.api.checks import compare, validate
    from fishevo.api.findings import Findings
    from fishevo.api.fitting import Fit, fit
    from fishevo.api.reference import reference_points
    from fishevo.api.results import Result, load
    from fishevo.api.running import run
    from fishevo.api.sensitivity import sensitivity
    from fishevo.api.studies import Study, study
    from fishevo.base.errors import InputError, SimulationError
    from fishevo.ensemble.result import UnfinishedRunWarning

__all__ = [
    "Calibration",
    "Figure",
    "Findings",
    "Fit",
    "InputError",
    "Result",
    "SimulationError",
    "Study",
    "UnfinishedRunWarning",
    "calibrate",
    "compare",
    "fit",
    "load",
    "reference_points",
    "run",
    "sensitivity",
    "study",
    "validate",
]
_HOMES = {
    "Calibration": "api.calibration",
    "Figure": "analysis.figures.figure",
    "Findings": "api.findings",
    "Fit": "api.fitting",
    "InputError": "base.errors",
    "Result": "api.results",
    "SimulationError": "base.errors",
    "Study": "api.studies",
    "UnfinishedRunWarning": "ensemble.result",
    "calibrate": "api.calibration",
    "compare": "api.checks",
    "fit": "api.fitting",
    "load": "api.results",
    "reference_points": "api.reference",
    "run": "api.running",
    "sensitivity": "api.sensitivity",
    "study": "api.studies",
    "validate": "api.checks",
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
