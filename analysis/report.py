"""report.html: the model's own figures between what every report has."""

import functools
import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fishevo.analysis.advice import advice, findings
from fishevo.analysis.page import Block, Chart, Note, Table, write_page
from fishevo.analysis.plots import facets, thinned, varied_keys
from fishevo.analysis.summaries import BAND_CAPTION, Band, band, by_replicate, columns_of
from fishevo.data import parameters
from fishevo.data.citations import citations
from fishevo.data.errors import InputError
from fishevo.data.parameters import Values
from fishevo.ensemble.result import Result, finished_scenarios, shortfall, study_of
from fishevo.scenarios.models import MODELS
from fishevo.scenarios.study import Study, describe, label

MOST_ROWS = 300
_STATUS_CAPTION = (
    "Published: as in the source. Corrected: the printed value is wrong. Assumed: the source gives none. "
    "Calibrated: chosen so that the model matches the source's results, which are then a fit and not a confirmation. "
    "Fitted and derived: from your data, directly or by the rule named. Set and varied: by this study."
)


def write_report(result: Result) -> list[Table]:
    """Write the report and its figures. Returns the tables that the command line prints."""
    if not finished_scenarios(result):
        raise InputError(f"{result.path} has no finished replicate to report on.")
    study = study_of(result)
    model = MODELS[study.model].title
    size = f"Scenarios: {study.scenario_count:,}. Replicates of each: {study.replicates:,}. Seed: {study.seed}."
    return write_page(result.path, study.title or model, f"{model}. {size}", _blocks(result))


def _blocks(result: Result) -> Iterator[Block]:
    study = study_of(result)
    if message := shortfall(result):
        yield Note("This run is unfinished", message.replace(f" in {result.path}", ""), warning=True)
    if warnings := advice(study) + findings(result):
        yield Note("Check this study", "\n\n".join(warnings), warning=True)
    yield from _extinctions(result)
    yield from importlib.import_module(f"fishevo.analysis.reports.{study.model}").blocks(result)
    yield parameter_table(study)
    versions = ", ".join(f"{name} {version}" for name, version in result.manifest["versions"].items())
    command = "fishevo run manifest.json --out again"
    if study.subclass:
        command = f'fishevo.run("manifest.json", "again", mesa_model={study.subclass.split()[0]})'
    yield Note("Repeat this run", f"From this folder, with the same versions ({versions}):", command)
    yield Note("Cite", "\n\n".join(citations([study.model])))


def _extinctions(result: Result) -> Iterator[Block]:
    outcomes = columns_of(result, "outcomes", ["scenario", "extinction_year"])
    extinct = ~np.isnan(outcomes["extinction_year"])
    rows = []
    for number in np.unique(outcomes["scenario"][extinct]).astype(int).tolist()[:MOST_ROWS]:
        years = outcomes["extinction_year"][own := outcomes["scenario"] == number]
        rows.append((scenario_name(result, number), f"{extinct[own].sum()} of {own.sum()}", float(np.nanmedian(years))))
    if rows:
        caption = (
            f"{extinct.sum():,} replicates died out; a year below 1 is in the burn-in. From then on they count as zero "
            "in numbers and biomass, and are left out of the means of traits."
        )
        yield Table("Extinctions", caption, ("Scenario", "Replicates", "Median year"), rows)


def scenario_name(result: Result, number: int) -> str:
    return describe(study_of(result).scenario(number).labels) or "the only scenario"


def scenario_values(result: Result, number: int) -> Values:
    return study_of(result).scenario(number).values


def rows_table(result: Result, table: str, title: str, caption: str, headings: dict[str, str]) -> Table:
    """Columns of a deterministic model's table, for the first replicate. Those that hold nothing are left out."""
    found = columns_of(result, table, ["scenario", "replicate", *headings])
    every = np.flatnonzero(found["replicate"] == 1).tolist()
    places = thinned(every, MOST_ROWS)
    kept = [name for name in headings if any(value == value and value != "" for value in found[name][places])]
    rows = [(scenario_name(result, int(found["scenario"][i])), *(found[name][i] for name in kept)) for i in places]
    caption += f" {MOST_ROWS} of {len(every):,} rows are listed." * (len(every) > MOST_ROWS)
    return Table(title, caption, ("Scenario", *(headings[name] for name in kept)), rows, in_terminal=True)


def parameter_table(study: Study) -> Table:
    rows, values = [], study.resolved()["parameters"]
    for key, parameter in parameters.table(study.model).items():
        shown = label(study.sweep.get(key, values.get(key, "by variant")))
        if own := [f"{name}: {label(case[key])}" for name, case in study.cases.items() if key in case]:
            shown = "; ".join([shown] * (len(own) < len(study.cases)) + own)
        shown = shown if len(shown) < 300 else f"{shown[:300]}…"
        rows.append((key, parameter.symbol, shown, parameter.unit, *study.origin(key), parameter.description))
    return Table("Parameters", _STATUS_CAPTION, ("Key", "Symbol", "Value", "Unit", "Status", "Source", "Meaning"), rows)


def time_charts(
    result: Result,
    column: str,
    what: str,
    colour_keys: Sequence[str] | None = None,
    marks: Callable[[Values], Iterable[float]] = lambda values: (),
    log: bool = False,
) -> Iterator[Chart]:
    """A column of `years` through time, once for each key that gives the colours. `marks` are years of change."""

    @functools.cache
    def summary(number: int) -> Band:
        return band(by_replicate(result, number, column))

    marked = set()

    def draw(ax: Any, number: int, colour: Any) -> None:
        summary(number).draw(ax, colour)
        if log and summary(number).mean.any():
            ax.set_yscale("log")
        for year in marks(scenario_values(result, number)):
            if 1 < year < summary(number).x[-1] and (ax, year) not in marked:
                marked.add((ax, year))
                ax.axvline(year, color="0.4", ls="--", lw=0.7)

    varied = varied_keys(result)
    unit = study_of(result).tables["years"][column].unit
    for key in (varied[:1] or [""]) if colour_keys is None else colour_keys:
        figure, note = facets(result, draw, "Year", f"{what} ({unit})" if unit else what, colour_key=key)
        by = " and ".join(other for other in varied if other != key)
        caption = BAND_CAPTION * (study_of(result).replicates > 1) + " Dashes mark changes in fishing." * bool(marked)
        yield Chart(column + f"-{key}" * bool(key), what + f", by {by}" * bool(by), caption + note, figure)
