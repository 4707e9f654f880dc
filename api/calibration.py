"""Calibrating a study to its observations."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from ..analysis.advice.warnings import advice
from ..analysis.calibration import report
from ..analysis.calibration.problem import problem_of
from ..analysis.calibration.running import Calibrator, claim_folder
from ..analysis.calibration.summary import Estimate, Summary, quantiles
from ..analysis.figures.figure import Figure
from ..analysis.figures.formats import FileType, file_type
from ..analysis.figures.style import figure_style
from ..analysis.reports.content import Block, figures_of
from ..analysis.reports.page import write_page
from ..base.arguments import user_path, whole_number
from ..base.doubts import Doubt
from ..base.errors import InputError
from ..base.units import duration
from ..ensemble.files import write_whole
from ..ensemble.workers import cluster_pool, connect, local_pool, worker_count
from ..scenarios.past import before_calibration
from ..scenarios.reading import read_study
from ..scenarios.writing import as_toml
from .listener import listener, verb
from .studies import Study, editable
from .summary import as_html, warned

_FEWEST_DRAWS, _MOST_DRAWS = 100, 20_000
_CHANGES = ("change", "genetic", "share")


class Calibration:
    """The stocks that could have given a study's observations.

    Attributes:
        estimates: By key, and for the last past year's `depletion`: the median as `estimate`, and the 90% interval from
            `low` to `high`; then the prior's, as `prior_estimate`, `prior_low` and `prior_high`.
        draws: A row for each joint draw. Replicate 1 of the calibrated study takes draw 1, and so on.
        evolution: If a heritability is uncertain, three rows for each series: its `change` over the observed years, the
            `genetic` part of that, and their ratio as `share`. Each has an `estimate`, `low` and `high`.
        converged: Whether the sampler has converged. If not, the numbers cannot be relied on.
        figures: The report's figures, by name.
        summary: What the observations taught, in sentences.
    """

    def __init__(self, found: Summary, figures: dict[str, Figure], warnings: list[Doubt]) -> None:
        self.converged: bool = found.posterior.converged
        self._study = found.problem.calibrated(found.rows, self.converged, not found.misfits)
        self._warnings = warnings
        keys = pd.Index(list(found.estimates), name="key", dtype=str)
        self.estimates = pd.DataFrame(list(found.estimates.values()), keys, Estimate._fields, float)
        self.draws = pd.DataFrame({"draw": range(1, len(found.rows) + 1)} | found.draws)
        changes = [
            (change.series.name, name, *quantiles(draws))
            for change in found.changes
            for name, draws in zip(_CHANGES, (change.whole, change.genetic, change.share), strict=True)
        ]
        self.evolution = pd.DataFrame(changes, columns=["series", "measure", *Estimate._fields[:3]])
        self.figures = figures
        self.summary = "\n\n".join(found.paragraphs())

    def study(self) -> Study:
        """The calibrated study, to edit and run. Each of its replicates relives one draw's past."""
        return editable(self._study)

    def __repr__(self) -> str:
        return "\n\n".join([*(f"Warning: {text}" for text in self._warnings), self.summary])

    def _repr_html_(self) -> str:
        more = f".figures: {', '.join(self.figures)}"
        words = as_html("Calibration", [*warned(self._warnings), self.summary])
        return f"{words}{self.estimates.to_html()}{as_html('', [more])}"


def _write(folder: Path, calibration: Calibration, blocks: list[Block], kind: FileType, overwrite: bool) -> None:
    study, file = calibration._study, folder / report.CALIBRATED
    content = as_toml(study).encode()
    if overwrite or not file.exists():
        write_whole(file, content)
    elif file.read_bytes() != content:
        text = f"{file} differs from what this study gives, and is kept as it is. To replace it, add --overwrite."
        listener().warn([Doubt("calibrated_study_kept", text)])
    tables = {"estimates": calibration.estimates.reset_index(), "draws": calibration.draws}
    for name, table in (tables | {"evolution": calibration.evolution}).items():
        if len(table):
            write_whole(folder / f"{name}.parquet", table.to_parquet(index=False))
        else:
            (folder / f"{name}.parquet").unlink(missing_ok=True)
    title, size = f"Calibration: {study.title or study.model}", f"{len(calibration.draws):,} draws"
    listener().wrote(write_page(folder, title, size, blocks, kind))


def calibrate_on(study: Any, out: Any, scheduler: str | None, **options: Any) -> Calibration:
    """Calibrate, on the Dask scheduler at an address if one is given."""
    with connect(scheduler) if scheduler else contextlib.nullcontext() as client:
        return calibrate(study, out, client=client, **options)


@verb
def calibrate(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    draws: int = 400,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    format: str = "png",
    dpi: int = 300,
) -> Calibration:
    """Find the stocks that could have given a study's observations. Its [uncertainty] is the prior.

    Args:
        study: What `fishevo.run` takes, with [observed]. A calibrated study is calibrated anew from its prior.
        out: A folder for the calibrated study, the tables and the report. A calibration that was stopped there goes on.
            Without it nothing is kept.
        draws: How many joint draws to find. The time is in proportion.
        parameters: Replace the study's values.
        seed: Replaces the study's seed.
        workers: How many runs at once; by default one per CPU. The draws are the same for any number.
        client: A dask.distributed client to run on.
        overwrite: Replace another calibration that `out` holds.
        format: Of the figures in `out`: "png", "pdf" or "svg".
        dpi: Their dots per inch.

    Warns:
        UserWarning: If the sampler has not converged, the model cannot fit a series, or a prior holds a key back.

    Raises:
        InputError: If the scenarios differ within the past, or no draw from the prior comes near the observations.
    """
    kind, count = file_type(format, dpi), whole_number("draws", draws, _FEWEST_DRAWS, _MOST_DRAWS)
    workers = worker_count(workers)
    prior = before_calibration(read_study(study, seed=seed, overrides=parameters, check=False))
    if prior.subclass:
        raise InputError("A study of a Mesa subclass cannot be calibrated, since the past runs on the array engine.")
    prior.check()
    problem = problem_of(prior)
    listener().warn(warnings := advice(prior))
    folder = None if out is None else user_path(out)
    if folder:
        claim_folder(folder, problem, count, overwrite)
    with local_pool(workers, threads=False) if client is None else cluster_pool(client) as pool, threadpool_limits(1):
        calibrator = Calibrator(problem, count, pool, folder)
        with listener().busy("Timing some runs (a first one compiles)"):
            seconds = calibrator.expected_seconds()
        if seconds:
            unknowns = f"{problem.size:,} unknowns, of which {len(problem.keys)} are keys"
            listener().note(
                f"With {unknowns}, this usually takes from {' to '.join(map(duration, seconds))}, and up to four "
                "times as long if it converges badly."
            )
        try:
            with listener().running("runs") as calibrator.watcher:
                found = Summary(problem, calibrator.posterior())
        except BaseException as error:
            if folder and calibrator.particles:
                error.add_note("The progress is kept: the same command goes on from it.")
            raise
    listener().warn(doubts := found.doubts())
    with figure_style():
        blocks = list(report.blocks(found, [*doubts, *warnings]))
        calibration = Calibration(found, figures_of(blocks), doubts)
        if folder:
            _write(folder, calibration, blocks, kind, overwrite)
    return calibration
