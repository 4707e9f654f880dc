"""The pairwise invasibility plot, for any model with an `invasibility` table."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from ...ensemble.result import Result
from ...ensemble.summaries import columns_of, fitness_matrix
from ...numerics.arrays import Array
from ...structured.adaptive import BRANCHING, REPELLER, STABLE
from .page import Chart
from .plots import PALETTE, facets, legend

_SHADES = ListedColormap(["white", "#9ecae1"]).with_extremes(bad="0.85")
_MARKERS: dict[str, dict[str, Any]] = {
    STABLE: {"marker": "o", "color": "black", "ls": ""},
    BRANCHING: {"marker": "*", "color": PALETTE[1], "ms": 12, "ls": ""},
    REPELLER: {"marker": "o", "color": "black", "mfc": "white", "ls": ""},
}


def shade_positive(ax: Any, traits: Array, values: Array, log: bool) -> None:
    """Shade where values, given with x down the rows, are positive."""
    ax.pcolormesh(traits, traits, np.where(np.isnan(values), np.nan, values > 0).T, cmap=_SHADES, vmin=0, vmax=1)
    ax.plot(traits, traits, color="0.3", lw=0.8)
    ax.set(xscale="log" if log else "linear", yscale="log" if log else "linear")
    ax.set(xlim=traits[[0, -1]], ylim=traits[[0, -1]], box_aspect=1)


def invasibility_chart(result: Result, trait: str, log: bool = False) -> Chart:
    def draw(ax: Any, number: int, colour: Any) -> None:
        traits, fitness = fitness_matrix(result, number)
        if traits.size:
            shade_positive(ax, traits, fitness * (1 - np.eye(traits.size)), log)
        points = columns_of(result, "strategies", ["trait", "kind"], number)
        for value, kind in zip(*points.values(), strict=True):
            ax.plot(value, value, **_MARKERS[kind])

    figure, note = facets(result, draw, f"Resident's {trait}", f"Mutant's {trait}", share=False)
    legend(figure, _MARKERS)
    caption = "Blue: the rare mutant can invade. Grey: the resident does not persist, or its state is not known."
    return Chart("invasibility", "Pairwise invasibility", caption + note, figure)
