"""A table of elasticities as a figure."""

from collections.abc import Iterator

import numpy as np

from ...ensemble.result import Result, finished_scenarios
from ...ensemble.summaries import columns_of
from .blocks import scenario_name
from .page import Chart
from .plots import PALETTE, colours, legend, panels, thinned, titled


def elasticity_chart(result: Result, column: str, what: str) -> Iterator[Chart]:
    chosen = thinned(finished_scenarios(result), 4)
    found = [columns_of(result, "elasticities", ["parameter", column], number) for number in chosen]
    series = {
        scenario_name(result, n): dict(zip(*rows.values(), strict=True)) for n, rows in zip(chosen, found, strict=True)
    }
    size = {key: abs(value) for values in series.values() for key, value in values.items() if abs(value) > 0}
    if not (keys := sorted(size, key=size.__getitem__)):
        return
    figure, (ax,) = panels(1)
    figure.set_size_inches(9, 1.5 + 0.25 * len(keys))
    palette = dict(zip(series, colours(list(series)), strict=True))
    for index, (name, values) in enumerate(series.items()):
        place = np.arange(len(keys)) + 0.8 * (index + 0.5) / len(series) - 0.4
        ax.barh(place, [values.get(key, np.nan) for key in keys], 0.8 / len(series), color=palette[name])
    ax.set_yticks(range(len(keys)), keys)
    ax.axvline(0, color=PALETTE[6], lw=0.7)
    titled(ax, x=f"% change in {what} per 1% change")
    if len(series) > 1:
        legend(figure, palette)
    caption = "Each parameter changes by 1% away from zero. Those that are 0 or have no effect are left out."
    name = "elasticities" if column == "elasticity" else column
    yield Chart(name, f"Elasticities of {what}", caption, figure)
