"""The figure of a fit."""

from typing import Any

import numpy as np

from ..figures.colours import BLUE, RED
from ..figures.figure import Figure
from ..figures.layout import legend, panels, thinned, titled
from .growth import Curve, GrowthFit
from .reading.sample import Sample

_STUDY: dict[str, Any] = {"color": "black", "ls": "--"}


def draw_fit(sample: Sample, fit: GrowthFit) -> Figure:
    figure, axes = panels(1 + sum(map(bool, (fit.individuals, fit.weight, fit.ogive))), share=False)
    unit, ages, ax = sample.length_unit or "the file's unit", np.linspace(0, sample.age.max(), 200), axes.pop(0)
    dots: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3, "alpha": 0.4, "color": BLUE, "mew": 0, "label": "data"}
    fish = fit.individuals
    for curve in [Curve(linf, k, fish.birth_length) for linf, k in thinned(fish.own.tolist(), 60)] if fish else ():
        ax.plot(ages, curve(ages), color="0.8", lw=0.4, label="one fish's curve")
    if (sample.number == 1).all():
        ax.plot(sample.age, sample.length, **dots)
    else:
        areas = 2 + 100 * sample.number / sample.number.max()
        ax.scatter(sample.age, sample.length, areas, BLUE, alpha=0.4, lw=0, label="data").value = sample.number
    ax.plot(ages, fit.curve(ages), color=RED, lw=1.3, label="fit")
    if fit.simulated != fit.curve:
        ax.plot(ages, fit.simulated(ages), label="the study's curve", **_STUDY)
        legend(figure, {"fit": RED, "the study's curve": _STUDY})
    ax.set_ylim(bottom=0)
    titled(
        ax, f"L∞ = {fit.linf.value:.4g}, k = {fit.k.value:.3g}, t0 = {fit.t0.value:.2f}", "Age (yr)", f"Length ({unit})"
    )
    if fish:
        (linf, k), ax = fish.own.T, axes.pop(0)
        ax.plot(linf, np.log(k), **dots)
        ax.plot(
            np.sort(linf), np.log(fish.k) + fish.k_slope * (np.sort(linf) - fish.linf), color=RED, lw=1.3, label="fit"
        )
        titled(
            ax, f"Each fish: sd of L∞ {fish.linf_sd:.3g}, of errors {fish.measurement_sd:.2g}", f"L∞ ({unit})", "ln k"
        )
    if (ogive := fit.ogive) and sample.mature is not None:
        known, ax = ~np.isnan(sample.mature), axes.pop(0)
        length, number = sample.length[known], sample.number[known]
        counts, mature, summed = (
            np.histogram(length, 15, weights=number * x)[0] for x in (1, sample.mature[known], length)
        )
        ax.plot(
            (summed / counts.clip(1e-9))[counts > 0],
            (mature / counts.clip(1e-9))[counts > 0],
            **dots | {"ms": 4, "alpha": 0.8},
        )
        lengths = np.linspace(length.min(), length.max(), 200)
        ax.plot(lengths, ogive.share(lengths), color=RED, lw=1.3, label="fit")
        titled(ax, f"Half are mature at {ogive.length.value:.3g}", f"Length ({unit})", "Share mature")
    if line := fit.weight:
        lengths, ax = np.linspace(sample.length.min(), sample.length.max(), 200), axes.pop(0)
        ax.plot(sample.length, sample.weight, **dots)
        ax.plot(lengths, np.exp(line.intercept.value) * lengths**line.slope.value, color=RED, lw=1.3, label="fit")
        titled(
            ax,
            f"Exponent {line.slope.value:.3f}",
            f"Length ({unit})",
            f"Weight ({sample.weight_unit or 'as in the file'})",
        )
    return figure
