"""The figure of a fit."""

from typing import Any

import numpy as np

from ..reports.plots import PALETTE, panels, thinned, titled
from .growth import GrowthFit
from .reading.sample import Sample


def draw_fit(sample: Sample, fit: GrowthFit) -> Any:
    figure, axes = panels(1 + bool(fit.trade_off) + bool(fit.weight), share=False, height=3.2)
    unit, ages, ax = sample.length_unit or "the file's unit", np.linspace(0, sample.age.max(), 200), axes.pop(0)
    dots: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3, "alpha": 0.4, "color": PALETTE[0], "mew": 0}
    for curve in thinned(fit.individuals, 60):
        ax.plot(ages, curve(ages), color="0.8", lw=0.6)
    if (sample.number == 1).all():
        ax.plot(sample.age, sample.length, **dots)
    else:
        ax.scatter(
            sample.age, sample.length, 4 + 200 * sample.number / sample.number.max(), PALETTE[0], alpha=0.4, lw=0
        )
    ax.plot(ages, fit.curve(ages), color=PALETTE[1], lw=2)
    if fit.simulated != fit.curve:
        ax.plot(ages, fit.simulated(ages), color=PALETTE[2], ls="--", label="The study's curve")
        ax.legend(loc="lower right", frameon=False)
    ax.set_ylim(bottom=0)
    titled(
        ax, f"L∞ = {fit.linf.value:.4g}, k = {fit.k.value:.3g}, t0 = {fit.t0.value:.2f}", "Age (yr)", f"Length ({unit})"
    )
    if line := fit.trade_off:
        linf, ax = np.array([curve.linf for curve in fit.individuals]), axes.pop(0)
        ax.plot(linf, np.log([curve.k for curve in fit.individuals]), **dots)
        ax.plot(np.sort(linf), line.intercept.value + line.slope.value * np.sort(linf), color=PALETTE[1], lw=2)
        titled(ax, "Individual curves", f"L∞ ({unit})", "ln k")
    if line := fit.weight:
        lengths, ax = np.linspace(sample.length.min(), sample.length.max(), 200), axes.pop(0)
        ax.plot(sample.length, sample.weight, **dots)
        ax.plot(lengths, np.exp(line.intercept.value) * lengths**line.slope.value, color=PALETTE[1], lw=2)
        titled(
            ax,
            f"Exponent {line.slope.value:.3f}",
            f"Length ({unit})",
            f"Weight ({sample.weight_unit or 'as in the file'})",
        )
    return figure
