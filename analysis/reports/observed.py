"""A study's observations, drawn over its runs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...base.values import Values
from ...base.years import shown_year
from ...ensemble.result import Result, study_of
from ...numerics.arrays import Array
from ...scenarios.observed import Observed
from ...scenarios.study import describe
from ..figures.bands import band
from ..figures.colours import BLUE, INK
from ..figures.layout import panels, titled
from ..observations import likelihood
from ..observations.agreement import agreement, every_held
from .content import Block, Chart, Note

_Z_90 = 1.645


def _draw(axes: Sequence[Any], series: Observed, by_year: Array, values: Values) -> None:
    """Draw a series over the band of some runs, and in a second panel its residuals."""
    residuals, scale = likelihood.fit(series, by_year)
    years = shown_year(values, series.years)
    band(
        np.where(np.isfinite(by_year), by_year, np.nan) * scale, shown_year(values, np.arange(by_year.shape[1]) + 1)
    ).draw(axes[0], BLUE)
    reach = _Z_90 * np.array([-series.sds, series.sds])
    low, high = series.values * np.exp(reach) if series.on_logs else series.values + reach
    axes[0].vlines(years, low, high, color=INK, lw=0.5, label="90% interval of the observation")
    axes[0].plot(years, series.values, "o", ms=2.5, color=INK, label="observed")
    titled(axes[0], series.name, "Year", series.formula.text + " (scaled)" * series.relative)
    spread = band(residuals, years)
    axes[1].axhline(0, color=INK, lw=0.5)
    axes[1].vlines(years, spread.low, spread.high, color=BLUE, lw=0.6, label="middle 90% of runs")
    axes[1].plot(years, spread.mean, "o", ms=2.5, color=BLUE, label="mean residual")
    titled(axes[1], "Residuals", "Year", "Standard errors")
    for ax in axes:
        ax.xaxis.get_major_locator().set_params(integer=True)
    if years.size == 1:
        axes[1].set_xlim(years[0] - 2, years[0] + 2)


def series_chart(series: Observed, by_year: Array, values: Values, runs: str) -> Chart:
    """Chart one series. `runs` says in a caption's words what the rows of `by_year` are."""
    figure, axes = panels(2, share=False)
    _draw(axes, series, by_year, values)
    caption = (
        f"Dots are observations, with 90% intervals. The line is the mean of {runs}, and the band holds their middle "
        "90%. "
        "A residual is the observed less the simulated value" + (", in logs." if series.on_logs else ".")
    )
    if series.relative:
        caption += " The series is an index, so each run is scaled to it."
    return Chart(f"observed-{series.name}", f"Observed and simulated: {series.name}", caption, figure)


def observed_note(result: Result) -> Iterator[Block]:
    if every := every_held(result):
        yield Note("Against the observations", " ".join(agreement(result, held) for held in every), lead=True)


def observed_charts(result: Result) -> Iterator[Block]:
    study = study_of(result)
    for best, *_ in every_held(result):
        scenario = study.scenario(best.scenario)
        runs = "the replicates" + (f" with {describe(scenario.labels)}" if study.scenario_count > 1 else "")
        yield series_chart(best.series, best.by_year, scenario.values, runs)
