"""The report of a user's own projection model: its course, its vital rates and kernel, and what they imply."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm

from ....ensemble.result import Result, finished_scenarios, study_of
from ....ensemble.summaries import by_replicate, columns_of
from ....numerics.arrays import Array
from ....structured.projection.scripted.linear import linear
from ....structured.projection.scripted.vocabulary import bin_width, is_crowded
from ..bands import band
from ..bifurcation import bifurcation_charts, fine_keys
from ..blocks import rows_table, scenario_name, scenario_values, time_charts
from ..elasticities import elasticity_chart
from ..own_biology import total_charts
from ..page import Block, Chart
from ..plots import PALETTE, colours, facets, grouped, key_label, legend, panels, thinned, titled, varied_keys

_MOST_CURVES = 6
_GROWTH = {
    "growth_rate": "λ",
    "net_reproductive_rate": "R0",
    "generation_time": "Generation time",
    "stable_mean_size": "Stable mean size",
    "survival_elasticity": "Elasticity to survival",
    "stochastic_growth_rate": "Stochastic λ",
    "stochastic_growth_rate_se": "Its SE",
}
_REST = {"dynamics": "Dynamics", "period": "Period (yr)", "equilibrium_abundance": "Equilibrium"}
_REST |= {"eigenvalue_modulus": "Eigenvalue", "eigenvalue_period": "Its period (yr)"}


def _by_size(result: Result, number: int) -> dict[str, Array]:
    """Of a scenario's first replicate."""
    rows = columns_of(result, "stable", ["replicate", *study_of(result).tables["stable"]], number)
    return {name: column[rows["replicate"] == rows["replicate"][0]] for name, column in rows.items()}


def _curves(result: Result, numbers: list[int]) -> Iterator[Chart]:
    (rates, axes), (implied, more) = panels(4, share="x", height=2.7), panels(3, share="x")
    palette = colours([*map(str, numbers)])
    for number, colour in zip(numbers, palette, strict=True):
        rows, width = _by_size(result, number), bin_width(scenario_values(result, number))
        size = rows["size"]
        for ax, name in zip(axes, ("survival", "next_size", "young", "young_size"), strict=True):
            ax.plot(size, rows[name], color=colour)
            if (sd := rows.get(f"{name}_sd")) is not None:
                ax.fill_between(size, rows[name] - sd, rows[name] + sd, color=colour, alpha=0.18, lw=0)
        more[0].plot(size, rows["stable_share"] / width, color=colour)
        more[1].plot(size, rows["reproductive_value"], color=colour)
        more[2].plot(size, rows["survival_elasticity"] / width, color=colour)
        more[2].plot(size, rows["young_elasticity"] / width, color=colour, ls="--")
    axes[1].plot(size, size, color="0.5", lw=0.7, ls=":")
    names = (
        "Survival",
        "Next size",
        "Young",
        "Size of the young",
        "Share per unit of size",
        "Reproductive value",
        "Elasticity per unit of size",
    )
    for ax, name in zip((*axes, *more), names, strict=True):
        titled(ax, x="Size", y=name)
    for figure in (rates, implied) if len(numbers) > 1 else ():
        legend(figure, {scenario_name(result, number): colour for number, colour in zip(numbers, palette, strict=True)})
    caption = (
        "In an empty habitat and the mean environment. Bands are one standard deviation; the dotted line is no growth."
    )
    yield Chart("vital-rates", "Vital rates", caption, rates)
    caption = (
        "The sizes that a population comes to while nothing crowds it; what one individual of each size adds to later "
        "numbers; and how much of λ runs through the survival and growth (solid) and the young (dashed) of each size."
    )
    yield Chart("stable", "Stable distribution, reproductive value and elasticity", caption, implied)


def _kernel(result: Result, number: int) -> Chart:
    values = scenario_values(result, number)
    found, width = linear(values), bin_width(values)
    figure, axes = panels(3, height=3.2)
    parts = {"Survival and growth": found.survival, "Young": found.young}
    parts["Elasticity of λ"] = np.nan_to_num(found.elasticity(found.survival + found.young)) / width
    for ax, (name, matrix) in zip(axes, parts.items(), strict=True):
        extent = [values["size_min"], values["size_max"]] * 2
        image = ax.imshow(
            matrix / width, origin="lower", extent=extent, aspect="auto", cmap="viridis", norm=PowerNorm(0.5, 0)
        )
        figure.colorbar(image, ax=ax, shrink=0.8)
        titled(ax, name, "Size", "Size at the next census" * (ax is axes[0]))
    caption = "Per individual and unit of size, in an empty habitat. The colours follow the square root."
    caption += f" For {scenario_name(result, number)}." * (study_of(result).scenario_count > 1)
    return Chart("kernel", "The kernel", caption, figure)


def _sizes(result: Result, colour_key: str) -> Iterator[Chart]:
    drawn = []

    def draw(ax: Any, number: int, colour: Any) -> None:
        rows, values = (
            columns_of(result, "sizes", ["year", "size", "abundance"], number),
            scenario_values(result, number),
        )
        if rows["year"].size:
            last = rows["abundance"][rows["year"] == rows["year"].max()].reshape(-1, values["bins"])
            band(last / bin_width(values), rows["size"][: values["bins"]]).draw(ax, colour, lw=1.4)
            drawn.append(number)

    figure, note = facets(result, draw, "Size", "Individuals per unit of size", colour_key=colour_key, share="x")
    if drawn:
        yield Chart(
            "sizes", "Size distribution", f"In the last recorded year, with a band across any replicates.{note}", figure
        )


def _along(result: Result, key: str) -> Chart:
    study, groups = study_of(result), thinned(list(grouped(result, key).items()), _MOST_CURVES)
    crowded = is_crowded(scenario_values(result, groups[0][1][0]))
    drawn = {"growth_rate": "λ in an empty habitat"} | (
        {"eigenvalue_modulus": "The equilibrium's eigenvalue"} if crowded else {}
    )
    figure, axes = panels(len(drawn), share="x")
    rows = columns_of(result, "outcomes", ["scenario", *drawn])
    for ax, (column, name) in zip(axes, drawn.items(), strict=True):
        found = dict(zip(rows["scenario"][::-1], rows[column][::-1], strict=True))
        for (_, numbers), colour in zip(groups, PALETTE, strict=False):
            ax.plot(*np.array(sorted((study.scenario(n).labels[key], found[n]) for n in numbers)).T, ".-", color=colour)
        ax.axhline(1, color="0.5", lw=0.7)
        titled(ax, x=key_label(result, key), y=name)
    if len(groups) > 1:
        legend(figure, {title: colour for (title, _), colour in zip(groups, PALETTE, strict=False)})
    caption = (
        "Above a λ of 1 a rare population grows." + " Above an eigenvalue of 1 its equilibrium is unstable." * crowded
    )
    return Chart(f"growth-{key}", f"Along {key}", caption, figure)


def blocks(result: Result) -> Iterator[Block]:
    numbers, varied = finished_scenarios(result), varied_keys(result)
    caption = (
        "In an empty habitat. λ is the yearly factor of growth in the mean environment, and R0 that per generation."
    )
    yield rows_table(result, "outcomes", "Growth when rare", caption, _GROWTH)
    if crowded := any(is_crowded(scenario_values(result, number)) for number in numbers):
        caption = "An eigenvalue below 1 means a stable equilibrium, even where the run has not yet settled on it."
        yield rows_table(result, "outcomes", "Equilibrium and stability", caption, _REST)
    if keys := fine_keys(result):
        yield from bifurcation_charts(result, keys[0], "abundance", "Abundance", 100, log=not crowded)
        yield _along(result, keys[0])
    else:
        first = by_replicate(result, numbers[0], "abundance").mean(axis=0)
        yield from time_charts(result, "abundance", "Abundance", log=bool(not crowded or first.max() > 100 * first[0]))
        yield from time_charts(result, "mean_size", "Mean size")
        yield from total_charts(result, None)
        yield from _sizes(result, varied[0] if varied else "")
    yield from _curves(result, thinned(numbers, _MOST_CURVES))
    yield _kernel(result, numbers[0])
    for column, what in (
        (("elasticity", "λ"), ("equilibrium_elasticity", "equilibrium abundance"))
        if "elasticities" in result.tables
        else ()
    ):
        yield from elasticity_chart(result, column, what)
