"""The report of a calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.units import with_unit
from ...base.years import shown_year
from ...numerics.arrays import Array
from ...numerics.luck import ENVIRONMENT
from ...scenarios.observed import DEPLETION
from ..figures.bands import band
from ..figures.colours import BLUE, OLIVE, RED
from ..figures.facets import MOST_PANELS
from ..figures.layout import dots, legend, panels, titled
from ..figures.numbers import series
from ..reports.content import Block, Chart, Note, Table
from ..reports.observed import series_chart
from ..reports.rule_labels import with_range
from .summary import Summary

CALIBRATED = "calibrated.toml"
_BINS = 20
_MOST_PAIRS = 6
_BOTH = {"before the observations": OLIVE, "calibrated": BLUE}


def _label(summary: Summary, key: str) -> str:
    table = summary.problem.study.table
    return with_unit(key, table[key].unit if key in summary.problem.keys else "")


def _outline(ax: Any, draws: Array, edges: Array, colour: str) -> None:
    """Draw a histogram as a line. Its area is the share of the draws that lie within the edges."""
    density = np.histogram(draws, edges)[0] / np.diff(edges) / draws.size
    ax.plot(np.repeat(edges, 2), np.r_[0, np.repeat(density, 2), 0], color=colour, label="density")


def _prior_and_posterior(summary: Summary) -> Iterator[Chart]:
    problem = summary.problem
    evenly = [problem.study.at_quantiles(dict.fromkeys(problem.keys, (place + 0.5) / 2000)) for place in range(2000)]
    priors = {DEPLETION: summary.posterior.prior_course.depletion[:, -1]}
    priors |= {key: np.array([drawn[key] for drawn in evenly]) for key in problem.keys}
    every = list(summary.draws)
    for page, start in enumerate(range(0, len(every), MOST_PANELS), start=1):
        keys = every[start : start + MOST_PANELS]
        figure, axes = panels(len(keys), share=False)
        for ax, key in zip(axes, keys, strict=True):
            both = [draws[np.isfinite(draws)] for draws in (priors[key], summary.draws[key])]
            for (name, colour), draws in zip(_BOTH.items(), both, strict=True):
                ends = np.quantile(draws, [0, 1] if "low" in problem.study.uncertainty.get(key, ()) else [0.002, 0.98])
                with series(ax, name):
                    _outline(ax, draws, np.histogram_bin_edges(ends, _BINS), colour)
            titled(ax, x=_label(summary, key), y="Density")
            ax.set_yticks([])
        legend(figure, _BOTH)
        caption = "Where the two outlines are alike, the observations have taught nothing."
        yield Chart("posterior" + f"-{page}" * (page > 1), "Prior and posterior", caption, figure, lead=page == 1)


def _past(summary: Summary) -> Chart:
    problem, posterior = summary.problem, summary.posterior
    titles = {"recruits": "Recruits"}
    titles |= {stream.removeprefix("noise "): stream.removeprefix("noise ") for stream in problem.streams}
    if ENVIRONMENT in problem.streams:
        titles[ENVIRONMENT] = "Environment"
    courses = posterior.prior_course, posterior.course
    drawn = {title: [course.columns[name] for course in courses] for name, title in titles.items()}
    del drawn["Recruits"][0]  # the prior's stocks differ so much in size that they would hide the rest
    if np.isfinite(posterior.course.depletion).any():
        drawn = {"Spawning biomass, share of unfished": [course.depletion for course in courses]} | drawn
    years = shown_year(problem.scenario.values, np.arange(1, problem.last_year + 1))
    figure, axes = panels(min(len(drawn), MOST_PANELS), share=False)
    for ax, (title, both) in zip(axes, drawn.items(), strict=False):
        for (name, colour), rows in zip(reversed(_BOTH.items()), reversed(both), strict=False):
            with series(ax, name):
                band(rows, years).draw(ax, colour)
        titled(ax, title, "Year")
    legend(figure, _BOTH)
    caption = (
        "Means and middle 90% of the draws. The last year classes are too young to have been observed, so their luck "
        "is as unknown as before."
    )
    return Chart("past", "The past and its recruitment", caption, figure)


def _pairs(summary: Summary) -> Iterator[Chart]:
    if pairs := summary.trade_offs(_MOST_PAIRS):
        figure, axes = panels(len(pairs), share=False)
        for ax, (one, other, correlation) in zip(axes, pairs, strict=True):
            dots(ax, summary.draws[one], summary.draws[other], color=BLUE, ms=3, label="draws")
            titled(ax, f"Rank correlation {correlation:.2f}", _label(summary, one), _label(summary, other))
        caption = "The observations tell a combination of each pair better than either, so use the draws together."
        yield Chart("pairs", "Keys that trade off", caption, figure)


def _evolution(summary: Summary) -> Iterator[Block]:
    posterior, values = summary.posterior, summary.problem.scenario.values
    if not (summary.changes and posterior.without_evolution):
        return
    both = {"calibrated": BLUE, "with the genes held still": RED}
    figure, axes = panels(len(summary.changes[:MOST_PANELS]), share=False)
    years = shown_year(values, np.arange(1, summary.problem.last_year + 1))
    for ax, change in zip(axes, summary.changes, strict=False):
        for (name, colour), course in zip(both.items(), (posterior.course, posterior.without_evolution), strict=True):
            with series(ax, name):
                band(course.series[change.series.name], years).draw(ax, colour)
        titled(ax, change.series.name, "Year", change.series.formula.text)
    legend(figure, both)
    caption = "Each draw's past, and the same past at the same F with no evolution after year 0."
    yield Chart("evolution", "Evolution or not", caption, figure)


def blocks(summary: Summary, warnings: list[str]) -> Iterator[Block]:
    problem = summary.problem
    if warnings:
        yield Note("Check this calibration", "\n\n".join(warnings), warning=True)
    yield Note("What the observations say", "\n\n".join(summary.paragraphs()), lead=True)
    yield from _prior_and_posterior(summary)
    rows = [(key, with_range(*found[:3]), with_range(*found[3:])) for key, found in summary.estimates.items()]
    caption = (
        f"Medians and 90% intervals of {len(summary.rows):,} draws. The depletion is that of the past's last year, and "
        "its prior is that of the draws that could give the catches."
    )
    if rows:
        yield Table("Estimates", caption, ("Key", "After the observations", "Before"), rows, in_terminal=True)
    for one in problem.series:
        yield series_chart(one, summary.posterior.course.series[one.name], problem.scenario.values, "the draws")
    yield from _evolution(summary)
    yield _past(summary)
    yield from _pairs(summary)
    text = "Each replicate of the calibrated study relives one draw's past, and then meets the cases. From this folder:"
    yield Note("Go on from here", text, f"fishevo run {CALIBRATED}")
