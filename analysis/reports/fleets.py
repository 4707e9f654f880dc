"""The catch of each fleet, through time and over the last fished years."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.years import shown_span, shown_year
from ...ensemble.result import Result, finished_scenarios, study_of
from ...ensemble.summaries import by_fleet, window_mean
from ..advice.rules import fished_span
from ..figures.colours import group_colours
from ..figures.facets import MOST_PANELS, scenario_name
from ..figures.layout import axis_labels, if_thinned, legend, panels, thinned, titled
from ..figures.numbers import series
from .blocks import MOST_ROWS, scenario_values
from .content import Block, Chart, Table
from .rule_labels import INTERVALS, interval, median_interval


def _stack(ax: Any, result: Result, number: int, colours: dict[str, Any]) -> None:
    below: Any = 0.0
    for name, catches in by_fleet(result, number, "catch_biomass").items():
        years = shown_year(scenario_values(result, number), np.arange(1, catches.shape[1] + 1))
        above = below + catches.mean(axis=0)
        with series(ax, f"fleet {name}"):
            ax.fill_between(years, below, above, color=colours[name], lw=0, label="mean catch, on top of the others'")
        below = above


def _catch_chart(result: Result, numbers: list[int]) -> Chart:
    study = study_of(result)
    shown = thinned(numbers, MOST_PANELS)
    colours = dict(zip(study.fleets, group_colours(study, len(study.fleets)), strict=True))
    figure, axes = panels(len(shown))
    for ax, number in zip(axes, shown, strict=True):
        titled(ax, scenario_name(result, number) if study.scenario_count > 1 else "")
        _stack(ax, result, number, colours)
    axes[0].set_ylim(bottom=0)
    axis_labels(figure, "Year", "Catch (kg)")
    legend(figure, {f"fleet {name}": {"color": colour, "lw": 5} for name, colour in colours.items()})
    caption = "Means over replicates, stacked so that the top is the whole catch. Scenarios without any are left out."
    return Chart("catch-by-fleet", "Catch by fleet", caption + if_thinned(len(shown), len(numbers)), figure)


def _late_table(result: Result, numbers: list[int]) -> Iterator[Table]:
    rows = []
    for number in numbers:
        values = scenario_values(result, number)
        if span := fished_span(values):
            columns = ("catch_biomass", "applied_fishing_mortality", "deaths_release")
            catch, mortality, released = (by_fleet(result, number, column) for column in columns)
            for name in catch:
                late = [window_mean(column[name], span.late, span.end) for column in (catch, mortality, released)]
                cells = interval(late[0]), median_interval(late[1]), interval(late[2])
                rows.append((scenario_name(result, number), name, shown_span(values, span.late, span.end), *cells))
    if rows:
        caption = f"{INTERVALS} The years are the last quarter of each scenario's fishing, and F is the median."
        header = "Scenario", "Fleet", "Years", "Catch (kg/yr)", "F (1/yr)", "Deaths after release (fish/yr)"
        yield Table("What each fleet takes", caption, header, rows, in_terminal=True)


def fleet_blocks(result: Result) -> Iterator[Block]:
    fleets = study_of(result).fleets
    if not fleets:
        return
    examined = thinned(finished_scenarios(result), MOST_ROWS // len(fleets))
    if numbers := [n for n in examined if any(map(np.any, by_fleet(result, n, "catch_biomass").values()))]:
        yield _catch_chart(result, numbers)
        yield from _late_table(result, numbers)
