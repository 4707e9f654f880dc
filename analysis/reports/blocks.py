"""Blocks that any model's report can use: a column through time, a table's rows, the parameters."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...base.values import Values
from ...ensemble.result import Result, study_of
from ...ensemble.summaries import by_replicate, columns_of
from ...formulas.vocabulary import TABLES
from ...scenarios.formulas import tables_of
from ...scenarios.study import UNSET, Study, describe, label
from .bands import BAND_CAPTION, Band, band
from .page import Chart, Table
from .plots import facets, plain_text, thinned, varied_keys

MOST_ROWS = 300
_STATUS_CAPTION = (
    "Published: as in the source. Corrected: the printed value is wrong. Assumed: the source gives none. "
    "Calibrated: chosen so that the model matches the source's results, which are then a fit and not a confirmation. "
    "Fitted and derived: from your data, directly or by the rule named. Set and varied: by this study."
)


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
    for key, parameter in study.table.items():
        if study.origin(key)[0] == UNSET or parameter.kind == "formula":
            continue
        shown = label(study.sweep.get(key, values.get(key, "by variant" if parameter.value is not None else "not set")))
        if own := [f"{name}: {label(case[key])}" for name, case in study.cases.items() if key in case]:
            shown = "; ".join([shown] * (len(own) < len(study.cases)) + own)
        if entry := study.uncertainty.get(key):
            shown += "; drawn with " + ", ".join(f"{name} {number:g}" for name, number in entry.items())
        shown = shown if len(shown) < 300 else f"{shown[:300]}…"
        rows.append((key, parameter.symbol, shown, parameter.unit, *study.origin(key), parameter.description))
    return Table("Parameters", _STATUS_CAPTION, ("Key", "Symbol", "Value", "Unit", "Status", "Source", "Meaning"), rows)


def formula_table(study: Study) -> Iterator[Table]:
    def written(entry: Any) -> str:
        if isinstance(entry, dict):
            return "; ".join(f"{field} = {written(value)}" for field, value in entry.items())
        return " ".join(label(entry).split())

    swept = {key: study.sweep[key] for key, item in study.own.items() if item.kind == "formula"}
    rows = [
        (table, name, written(entry), where)
        for where, group in (("", tables_of(study)), *study.cases.items())
        for table in TABLES
        for name, entry in group.get(table, {}).items()
        if name not in swept
    ]
    rows += [("formulas", name, written(entry), "swept") for name, entries in swept.items() for entry in entries]
    if rows:
        caption = (
            "The study's own biology. An entry of a case replaces the one of the same name above it, in that case."
        )
        yield Table("Formulas", caption, ("Table", "Name", "As written", "Case"), rows)


def time_charts(
    result: Result,
    column: str,
    what: str,
    colour_keys: Sequence[str] | None = None,
    marks: Callable[[Values], Iterable[float]] = lambda values: (),
    log: bool = False,
    dotted: str = "",
) -> Iterator[Chart]:
    """A column of `years` through time, once for each key that gives the colours.

    `marks` are years of change, and `dotted` is a second column whose mean is drawn with it.
    """

    @functools.cache
    def summary(number: int) -> Band:
        return band(by_replicate(result, number, column))

    marked = set()

    def draw(ax: Any, number: int, colour: Any) -> None:
        summary(number).draw(ax, colour)
        if dotted:
            ax.plot(*band(by_replicate(result, number, dotted))[:2], color=colour, lw=1.2, ls=":")
        if log and summary(number).mean.any():
            ax.set_yscale("log")
        for year in marks(scenario_values(result, number)):
            if 1 < year < summary(number).x[-1] and (ax, year) not in marked:
                marked.add((ax, year))
                ax.axvline(year, color="0.4", ls="--", lw=0.7)

    varied = varied_keys(result)
    unit = study_of(result).tables["years"][column].unit
    for key in (varied[:1] or [""]) if colour_keys is None else colour_keys:
        figure, note = facets(
            result, draw, "Year", plain_text(f"{what} ({unit})" if unit else what, 60), colour_key=key
        )
        by = " and ".join(other for other in varied if other != key)
        caption = BAND_CAPTION * (study_of(result).replicates > 1) + " Dashes mark changes in fishing." * bool(marked)
        yield Chart(column + f"-{key}" * bool(key), what + f", by {by}" * bool(by), caption + note, figure)
