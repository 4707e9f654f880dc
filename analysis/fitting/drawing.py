"""The figure of a fit."""

from collections import Counter
from typing import Any

import numpy as np

from ...base.values import Values
from ...numerics.arrays import Array
from ..figures.bands import BAND
from ..figures.colours import BLUE, HUES, INK, RED
from ..figures.figure import Figure
from ..figures.layout import legend, panels, thinned, titled
from ..figures.numbers import series
from .growth import Curve, GrowthFit, Regression
from .individuals import Individuals
from .maturity import Ogive
from .periods import Period, lengths_at_age, maturity_lengths
from .reaction_norm import Midpoint
from .reading.sample import Sample
from .reading.units import CM_PER_UNIT
from .spread import observed_spread, simulated_lengths
from .stock import maturity_length_of

_STUDY: dict[str, Any] = {"color": "black", "ls": "--"}
_DATA: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3, "alpha": 0.4, "color": BLUE, "mew": 0, "label": "data"}
_SIMULATED: dict[str, Any] = {"color": INK, "ls": ":", "lw": 1.2}
_HALF_MATURE = "half mature"
_MOST_AGES = 4  # of the reaction norm
_FIT: dict[str, Any] = {"color": RED, "lw": 1.3, "label": "fit"}


def _draw_growth(ax: Any, sample: Sample, fit: GrowthFit, unit: str) -> None:
    ages = np.linspace(0, sample.age.max(), 200)
    if fish := fit.individuals:
        for linf, k in thinned(fish.linf_and_k.tolist(), 60):
            curve = Curve(linf, k, fish.birth_length)
            ax.plot(ages, curve(ages), color="0.8", lw=0.4, label="one fish's curve")
    if (sample.number == 1).all():
        ax.plot(sample.age, sample.length, **_DATA)
    else:
        areas = 2 + 100 * sample.number / sample.number.max()
        dots = ax.scatter(sample.age, sample.length, areas, BLUE, alpha=0.4, lw=0, label="data")
        dots.value = sample.number
    ax.plot(ages, fit.curve(ages), **_FIT)
    if fit.simulated != fit.curve:
        ax.plot(ages, fit.simulated(ages), label="the study's curve", **_STUDY)
    ax.set_ylim(bottom=0)
    title = f"L∞ = {fit.linf.value:.4g}, k = {fit.k.value:.3g}, t0 = {fit.t0.value:.2f}"
    titled(ax, title, "Age (yr)", f"Length ({unit})")


def _draw_individuals(ax: Any, fish: Individuals, unit: str) -> None:
    linf, k = fish.linf_and_k.T
    ax.plot(linf, np.log(k), **_DATA)
    in_order = np.sort(linf)
    ax.plot(in_order, np.log(fish.k) + fish.k_slope * (in_order - fish.linf), **_FIT)
    title = f"Each fish: sd of L∞ {fish.linf_sd:.3g}, of errors {fish.measurement_sd:.2g}"
    titled(ax, title, f"L∞ ({unit})", "ln k")


def _draw_ogive(ax: Any, sample: Sample, mature: Array, ogive: Ogive, unit: str) -> None:
    """Draw the ogive, and the share that is mature in each of 15 classes of length."""
    known = ~np.isnan(mature)
    length, number = sample.length[known], sample.number[known]
    counts, _ = np.histogram(length, 15, weights=number)
    mature_counts, _ = np.histogram(length, 15, weights=number * mature[known])
    summed_lengths, _ = np.histogram(length, 15, weights=number * length)
    mean_length = summed_lengths / counts.clip(1e-9)
    share_mature = mature_counts / counts.clip(1e-9)
    ax.plot(mean_length[counts > 0], share_mature[counts > 0], **_DATA | {"ms": 4, "alpha": 0.8})
    lengths = np.linspace(length.min(), length.max(), 200)
    ax.plot(lengths, ogive.share(lengths), **_FIT)
    titled(ax, f"Half are mature at {ogive.length.value:.3g}", f"Length ({unit})", "Share mature")


def _draw_weight(ax: Any, sample: Sample, line: Regression, unit: str) -> None:
    lengths = np.linspace(sample.length.min(), sample.length.max(), 200)
    ax.plot(sample.length, sample.weight, **_DATA)
    ax.plot(lengths, np.exp(line.intercept.value) * lengths**line.slope.value, **_FIT)
    weight_unit = sample.weight_unit or "as in the file"
    titled(ax, f"Exponent {line.slope.value:.3f}", f"Length ({unit})", f"Weight ({weight_unit})")


def _draw_stock(axes: list[Any], sample: Sample, fit: GrowthFit, stock: Values, unit: str) -> None:
    """Lay a study's lengths at age over the sample's, and in a second panel their spread."""
    cm, ages = CM_PER_UNIT[unit], np.linspace(0, sample.age.max(), 60)
    lengths = simulated_lengths(stock, ages) / cm
    for limit in np.quantile(lengths, BAND, axis=0):
        axes[0].plot(ages, limit, label="middle 90% of the study's fish", **_SIMULATED)
    spread = observed_spread(sample, fit, cm, maturity_length_of(stock))
    reach = np.exp(np.array([[-1.96], [1.96]]) / np.sqrt(2 * spread.degrees))
    axes[1].vlines(spread.ages, *(spread.sds / cm * reach), color=BLUE, lw=0.6, label="95% interval")
    axes[1].plot(spread.ages, spread.sds / cm, **_DATA | {"ms": 4, "alpha": 1})
    axes[1].plot(ages, lengths.std(axis=0), label="the study's fish", **_SIMULATED)
    axes[1].set_ylim(bottom=0)
    titled(axes[1], "Spread within an age", "Age (yr)", f"SD of length ({unit})")


def _with_intervals(ax: Any, name: str, points: Array, colour: str) -> None:
    """Draw a series of rows with a year, a value and the ends of its interval."""
    with series(ax, name):
        ax.vlines(points[:, 0], points[:, 2], points[:, 3], color=colour, lw=0.6, label="95% interval")
        ax.plot(points[:, 0], points[:, 1], "o-", ms=2.5, color=colour, label="estimate")


def _draw_through_time(ax: Any, by_name: dict[str, Array], colours: dict[str, str]) -> None:
    for name, points in by_name.items():
        _with_intervals(ax, name, points, colours[name])
    ax.xaxis.get_major_locator().set_params(integer=True)


def _by_period(periods: list[Period], fit: GrowthFit) -> dict[str, Array]:
    by_name = {f"age {age}": points for age, points in lengths_at_age(periods, fit).items()}
    by_name[_HALF_MATURE] = list(maturity_lengths(periods))
    return {
        name: np.array([(year, mean, mean - 1.96 * error, mean + 1.96 * error) for year, mean, error in points])
        for name, points in by_name.items()
        if points
    }


def _by_cohort(norm: list[Midpoint]) -> dict[str, Array]:
    ages = sorted(age for age, _ in Counter(point.age for point in norm).most_common(_MOST_AGES))
    return {f"age {age}": np.array([(one.cohort, *one[2:5]) for one in norm if one.age == age]) for age in ages}


def draw_fit(
    sample: Sample, fit: GrowthFit, periods: list[Period], norm: list[Midpoint], stock: Values | None
) -> Figure:
    """Draw the growth curve, and a panel for each other part of the fit. `stock` has a study's derived values."""
    by_period, by_cohort = _by_period(periods, fit), _by_cohort(norm)
    parts = stock, fit.individuals, fit.weight, fit.ogive, by_period, by_cohort
    figure, axes = panels(1 + sum(map(bool, parts)), share=False)
    unit = sample.length_unit or "the file's unit"
    _draw_growth(axes[0], sample, fit, unit)
    entries: dict[str, Any] = {"the study's curve": _STUDY} if fit.simulated != fit.curve else {}
    if stock:
        _draw_stock([axes[0], axes.pop(1)], sample, fit, stock, unit)
        entries["the study's fish"] = _SIMULATED
    del axes[0]
    if fit.individuals:
        _draw_individuals(axes.pop(0), fit.individuals, unit)
    if fit.ogive and sample.mature is not None:
        _draw_ogive(axes.pop(0), sample, sample.mature, fit.ogive, unit)
    if fit.weight:
        _draw_weight(axes.pop(0), sample, fit.weight, unit)
    names = sorted({*by_period, *by_cohort}, key=lambda name: (len(name), name))
    colours = dict(zip(names, HUES[2:], strict=False))
    if by_period:
        _draw_through_time(axes[0], by_period, colours)
        titled(axes.pop(0), "Length by period", "Year", f"Length ({unit})")
    if by_cohort:
        _draw_through_time(axes[0], by_cohort, colours)
        titled(axes.pop(0), "Maturation reaction norm", "Cohort", f"Midpoint ({unit})")
    legend(figure, ({"fit": RED} if entries else {}) | entries | colours)
    return figure
