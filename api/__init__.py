"""fishevo: fish ecology and evolution. One workflow for every model: study → replicates → Parquet → report."""

import importlib
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fishevo.data.errors import InputError, SimulationError

if TYPE_CHECKING:
    from fishevo.ensemble.result import Result, UnfinishedRunWarning

__all__ = ["InputError", "Result", "SimulationError", "UnfinishedRunWarning", "load", "run"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fishevo --help` stays quick.
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("fishevo")
    if name in __all__:
        return getattr(importlib.import_module("fishevo.ensemble.result"), name)
    raise AttributeError(f"module 'fishevo' has no attribute {name!r}")


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    mesa_model: type | None = None,
    overwrite: bool = False,
    report: bool = True,
) -> "Result":
    """Run a study: a bundled name, a TOML file, a manifest, or a dict laid out like a study file.

    Args:
        out: The result folder. A run that it holds already is taken up where it stopped. Without it the tables
            last as long as the result, and no report is made.
        replicates: Replaces the study's number of replicates.
        seed: Replaces the study's seed.
        parameters: Replace the study's values. A list for a key that takes one value sweeps it. A case without
            fishing stays unfished.
        workers: How many replicates run at once; by default one per CPU.
        client: A dask.distributed client to run the replicates on.
        mesa_model: A subclass of `fishevo.agents.VendaceModel` to run in place of the built-in model.
        overwrite: Replace a run that `out` holds.
        report: Write report.html and its figures.

    Warns:
        UserWarning: If the study cannot mean what it says, as when a key that it sets has no effect.

    Raises:
        InputError: Before any work, if the study or the folder cannot be used.
        SimulationError: If no replicate succeeded. If only some failed, an UnfinishedRunWarning says so.
    """
    from fishevo.analysis.advice import advice, findings, stale_export
    from fishevo.data.arguments import user_path
    from fishevo.ensemble import result as results
    from fishevo.ensemble.runner import run_study
    from fishevo.scenarios.reading import read_study

    checked = read_study(study, replicates=replicates, seed=seed, overrides=parameters, mesa_model=mesa_model)
    for message in advice(checked):
        warnings.warn(message, stacklevel=2)
    if out is None:
        result = results.run_temporary(checked, workers=workers, client=client)
    else:
        run_study(checked, user_path(out), workers=workers, client=client, overwrite=overwrite)
        result = results.Result(out)
    if not results.finished_scenarios(result):
        results.require_no_failures(result)
    for message in findings(result) + stale_export(result):
        warnings.warn(message, stacklevel=2)
    if out is not None and report:
        from fishevo.analysis.report import write_report

        write_report(result)
    return _with_warning(result)


def load(path: str | os.PathLike[str]) -> "Result":
    """Open a result folder. An UnfinishedRunWarning says if replicates are missing, failed or damaged."""
    from fishevo.ensemble.result import Result, mixture

    if message := mixture(result := Result(path)):
        warnings.warn(message, stacklevel=2)
    return _with_warning(result)


def _with_warning(result: "Result") -> "Result":
    from fishevo.ensemble.result import UnfinishedRunWarning, shortfall

    if message := shortfall(result):
        warnings.warn(message, UnfinishedRunWarning, stacklevel=3)
    return result
