"""Blocks that any model's report can use: a column through time, and a table's rows."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ...base.units import with_unit
from ...base.values import Values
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


def rows_table(result: Result, table: str, title: str, caption: str, headings: dict[str, str]) -> Table:
    """Columns of a deterministic model's table, for the first replicate. Those that hold nothing are left out."""
    found = columns_of(result, table, ["scenario", "replicate", *headings])
    every = np.flatnonzero(found["replicate"] == 1).tolist()
    places = thinned(every, MOST_ROWS)
    kept = [name for name in headings if any(value == value and value != "" for value in found[name][places])]
    rows = [(scenario_name(result, int(found["scenario"][i])), *(found[name][i] for name in kept)) for i in places]
    caption += if_thinned(len(places), len(every), "rows")
    return Table(title, caption, ("Scenario", *(headings[name] for name in kept)), rows, in_terminal=True)


def time_figure(
    result: Result,
    column: str,
    what: str,
    colour_key: str,
    marks: Callable[[Values], Iterable[float]] = lambda values: (),
    *,
    log: bool = False,
    dotted: str = "",
    years: tuple[int, int] | None = None,
    points: bool = False,
    **layout: Any,
) -> tuple[Facets, str]:
    """A column of `years` through time, and its caption. `layout` holds options of `facets`.

    `marks` are years of change, and `dotted` is a second column whose mean is drawn with it. `points` suits
    cycles that are too many for a line.
    """
    changes, (first, last) = defaultdict[Any, list[set[float]]](list), years or (1, None)
    style: dict[str, Any] = {"lw": 0.5} if layout.get("apart") and not years else {}
    style |= {"ls": "", "marker": ".", "ms": 2, "mew": 0, "markevery": None} if points else {}

    def summary(number: int, name: str) -> Band:
        samples = by_replicate(result, number, name)
        return band(samples[:, first - 1 : last], np.arange(1, samples.shape[1] + 1)[first - 1 : last])

    def draw(ax: Any, number: int, colour: str) -> None:
        (found := summary(number, column)).draw(ax, colour, **style)
        if dotted:
            ax.plot(*summary(number, dotted)[:2], color=colour, ls=":", label=f"mean of {dotted}")
        if log and (found.mean > 0).any():
            ax.set_yscale("log")
        if own := {year for year in marks(scenario_values(result, number)) if first < year < found.x.max(initial=0)}:
            changes[ax].append(own)

    study = study_of(result)
    unit = study.tables["years"][column].unit
    drawn = facets(result, draw, "Year", with_unit(what, unit), colour_key=colour_key, **layout)
    for ax, each in changes.items():
        for year in sorted(set.union(*each) if len(set.union(*each)) <= _MOST_MARKS else set.intersection(*each)):
            ax.axvline(year, color="0.5", ls="--", lw=0.6, label="fishing changes")
    caption = "Each dot is a year, so a cycle shows as several levels. " * points
    caption += BAND_CAPTION * (study.replicates > 1) + " Dashes mark changes in fishing." * bool(changes)
    return drawn, caption + drawn.note


def time_charts(
    result: Result,
    column: str,
    what: str,
    colour_keys: Sequence[str] | None = None,
    marks: Callable[[Values], Iterable[float]] = lambda values: (),
    **options: Any,
) -> Iterator[Chart]:
    """`time_figure` once for each key that gives the colours."""
    study = study_of(result)
    for key in [main_key(study)] if colour_keys is None else colour_keys:
        (figure, _), caption = time_figure(result, column, what, key, marks, **options)
        by = " and ".join(other for other in study.varied_keys if other != key)
        yield Chart(column + f"-{key}" * bool(key), what + f", by {by}" * bool(by), caption, figure)
