"""Opening a result folder, summing it up, and writing its report or its CSV files."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..ensemble.folder import CSV, REPORT
from ..ensemble.result import Result, UnfinishedRunWarning, finished_scenarios, mixture, shortfall, study_of
from ..ensemble.summaries import by_replicate, columns_of, mean
from .listener import QUIET, Listener

if TYPE_CHECKING:
    from ..analysis.reports.page import Page

_MOST_SUMMARISED = 200


class Headline(NamedTuple):
    last_year: dict[str, tuple[float, float, str]]
    """Each main column's lowest and highest mean over a scenario's replicates, and its unit."""
    extinct: int
    replicates: int


def opened(path: str | os.PathLike[str], listener: Listener = QUIET) -> Result:
    result = Result(path)
    listener.warn([mixture(result)])
    listener.warn([shortfall(result)], UnfinishedRunWarning)
    return result


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder. An UnfinishedRunWarning says if replicates are missing, failed or damaged."""
    return opened(path)


def headline(result: Result) -> Headline:
    study, numbers, spans = study_of(result), finished_scenarios(result), {}
    for column in study.headline if len(numbers) <= _MOST_SUMMARISED else ():
        last = [mean(by_replicate(result, number, column)[:, -1]) for number in numbers]
        if last := [value for value in last if value == value]:
            spans[column] = min(last), max(last), study.tables["years"][column].unit
    years = columns_of(result, "outcomes", ["extinction_year"])["extinction_year"]
    return Headline(spans, int((years == years).sum()), years.size)


def write_page(result: Result, folder: Path) -> "Page":
    from ..analysis.reports.document import write_report

    return write_report(result)._replace(path=folder / REPORT)


def report(folder: Path, listener: Listener = QUIET) -> "Page":
    """Write a folder's report.html and figures again."""
    return write_page(opened(folder, listener), folder)


def export(folder: Path, out: Path | None = None, *, overwrite: bool = False, listener: Listener = QUIET) -> list[Path]:
    """Write a folder's tables as CSV."""
    from ..ensemble.export import export_csv  # it loads pyarrow's compute functions, which a run does not need

    return export_csv(opened(folder, listener), out or folder / CSV, overwrite)
