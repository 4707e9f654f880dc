"""Blocks that any model's report can use: a column through time, and a table's rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...base.units import with_unit
from ...base.values import Values
from ...base.years import shown_year
from ...ensemble.result import Result, study_of
from ...ensemble.summaries import by_replicate, columns_of
from ..figures.bands import BAND_CAPTION, Band, band
from ..figures.colours import main_key
from ..figures.facets import Facets, facets, scenario_name
from ..figures.layout import if_thinned, thinned
from .content import Chart, Table

MOST_ROWS = 300
_MOST_MARKS = 4
"""With more changes of fishing in a panel, only those that all its scenarios share are marked."""


def scenario_values(result: Result, number: int) -> Values:
    return study_of(result).scenario(number).values


def no_marks(values: Values) -> Iterable[float]:
    """Mark no year in a figure through time."""
    return ()


def _is_blank(value: Any) -> bool:
    return bool(value != value or value == "")  # only NaN differs from itself


def rows_table(result: Result, table: str, title: str, caption: str, headings: dict[str, str]) -> Table:
    """Tabulate columns of a deterministic model's table, for the first replicate. Empty ones are left out."""
    columns = columns_of(result, table, ["scenario", "replicate", *headings])
    every = np.flatnonzero(columns["replicate"] == 1).tolist()
    places = thinned(every, MOST_ROWS)
    kept = [name for name in headings if not all(map(_is_blank, columns[name][places]))]
    rows = [(scenario_name(result, int(columns["scenario"][i])), *(columns[name][i] for name in kept)) for i in places]
    caption += if_thinned(len(places), len(every), "rows")
    return Table(title, caption, ("Scenario", *(headings[name] for name in kept)), rows, in_terminal=True)


def time_figure(
    result: Result,
    column: str,
    what: str,
    colour_key: str,
    marks: Callable[[Values], Iterable[float]] = no_marks,
    *,
    log: bool = False,
    dotted: str = "",
    years: tuple[int, int] | None = None,
    points: bool = False,
    **layout: Any,
) -> tuple[Facets, str]:
    """Draw a column of `years` through time, and write its caption. `layout` holds options of `facets`.

    `marks` are years of change, and `dotted` is a second column whose mean is drawn with it. `points` suits
    cycles that are too many for a line.
    """
    first, last = years or (1, None)
    changes: dict[Any, list[set[float]]] = defaultdict(list)  # by panel: each scenario's marked years
    style: dict[str, Any] = {}
    if layout.get("apart") and not years:
        style["lw"] = 0.5
    if points:
        style |= {"ls": "", "marker": ".", "ms": 2, "mew": 0, "markevery": None}

    def summary(number: int, name: str) -> Band:
        samples = by_replicate(result, number, name)
        years = shown_year(scenario_values(result, number), np.arange(1, samples.shape[1] + 1))
        return band(samples[:, first - 1 : last], years[first - 1 : last])

    def draw(ax: Any, number: int, colour: str) -> None:
        course = summary(number, column)
        course.draw(ax, colour, **style)
        if dotted:
            ax.plot(*summary(number, dotted)[:2], color=colour, ls=":", label=f"mean of {dotted}")
        if log and (course.mean > 0).any():
            ax.set_yscale("log")
        values = scenario_values(result, number)
        first_drawn, last_drawn = shown_year(values, first), course.x.max(initial=0)
        edges = (shown_year(values, year) for year in marks(values))
        if marked := {year for year in edges if first_drawn < year < last_drawn}:
            changes[ax].append(marked)

    study = study_of(result)
    unit = study.tables["years"][column].unit
    drawn = facets(result, draw, "Year", with_unit(what, unit), colour_key=colour_key, **layout)
    for ax, each in changes.items():
        marked_years = set.union(*each)
        if len(marked_years) > _MOST_MARKS:
            marked_years = set.intersection(*each)
        for year in sorted(marked_years):
            ax.axvline(year, color="0.5", ls="--", lw=0.6, label="fishing changes")
    caption = ""
    if points:
        caption += "Each dot is a year, so a cycle shows as several levels. "
    if study.replicates > 1:
        caption += BAND_CAPTION
    if changes:
        caption += " Dashes mark changes in fishing."
    return drawn, caption + drawn.note


def time_charts(
    result: Result,
    column: str,
    what: str,
    colour_keys: Sequence[str] | None = None,
    marks: Callable[[Values], Iterable[float]] = no_marks,
    **options: Any,
) -> Iterator[Chart]:
    """Yield a `time_figure` for each key that gives the colours."""
    study = study_of(result)
    if colour_keys is None:
        colour_keys = [main_key(study)]
    for key in colour_keys:
        (figure, _), caption = time_figure(result, column, what, key, marks, **options)
        by = " and ".join(other for other in study.varied_keys if other != key)
        name = f"{column}-{key}" if key else column
        title = f"{what}, by {by}" if by else what
        yield Chart(name, title, caption, figure)
