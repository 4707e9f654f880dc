"""What all figures share: panels, colours, legends, and how a sweep is spread over them."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...ensemble.result import Result, finished_scenarios, study_of
from ...scenarios.study import describe, label

Item = TypeVar("Item")
MOST_PANELS, MOST_LINES = 12, 10
_LETTERS_PER_INCH = 9
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999", "#882255", "#999933")


def plain_text(text: str, width: int = 42) -> str:
    """A user's words, wrapped, and with no $ to start matplotlib's mathematics."""
    return "\n".join(textwrap.wrap(text, width, max_lines=3, placeholder="…")).replace("$", r"\$")


def panels(count: int, columns: int = 3, *, share: bool | str = True, height: float = 2.9) -> tuple[Any, list[Any]]:
    """A figure with `count` axes. `share` is True, False, "x" or "y"."""
    columns = 2 if count == 4 and columns == 3 else min(columns, count)
    rows = math.ceil(count / columns)
    size = (7.5, 4.0) if count == 1 else (min(11.0, 4.6 * columns), height * rows + 0.7)
    figure = Figure(figsize=size, layout="constrained")
    sharing: dict[str, Any] = {"sharex": share in (True, "x"), "sharey": share in (True, "y")}
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for index, ax in enumerate(axes):
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        if index >= count:
            ax.remove()
            axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def titled(ax: Any, title: str = "", x: str = "", y: str = "") -> None:
    ax.set_title(plain_text(title), fontsize=10, y=1)  # a fixed y spares matplotlib a costly search
    ax.set(xlabel=x, ylabel=y)


def axis_labels(figure: Any, x: str, y: str) -> None:
    """The y label is wrapped, since one that is longer than the figure is high would be cut off."""
    y = textwrap.fill(y, int(_LETTERS_PER_INCH * figure.get_figheight()))
    if len(figure.axes) == 1:
        figure.axes[0].set(xlabel=x, ylabel=y)
    else:
        figure.supxlabel(x, fontsize=11)
        figure.supylabel(y, fontsize=11)


def legend(figure: Any, entries: Mapping[str, Any], title: str = "") -> None:
    """A legend beside the panels. An entry is a colour, or the arguments of a line."""
    styles = [style if isinstance(style, dict) else {"color": style, "lw": 2} for style in entries.values()]
    figure.set_layout_engine("constrained")
    handles = [Line2D([], [], **style) for style in styles]
    box = figure.legend(
        handles, ["·"] * len(handles), title=title, loc="outside right upper", frameon=False, fontsize=9
    )
    for text, name in zip(box.get_texts(), entries, strict=True):  # set afterwards: a leading _ would hide a label
        text.set_text(plain_text(name, 24))


def colours(values: Sequence[Any]) -> list[Any]:
    """An ordered scale for numbers, and distinct hues for names."""
    if len(values) > 2 and all(isinstance(value, int | float) for value in values):
        return list(colormaps["viridis"](np.linspace(0, 0.88, len(values))))
    return [PALETTE[index % len(PALETTE)] for index in range(len(values))]


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many items, evenly spread, the first and last among them."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def varied_keys(result: Result) -> list[str]:
    study = study_of(result)
    return [key for key in study.label_keys if len(study.cases if key == "case" else study.sweep[key]) > 1]


def key_label(result: Result, key: str) -> str:
    unit = study_of(result).table[key].unit
    return f"{key} ({unit})" if unit else key


def grouped(result: Result, *within: str) -> dict[str, list[int]]:
    """The finished scenarios, grouped by their labels other than `within`, under a title that gives those."""
    study, others = study_of(result), [key for key in varied_keys(result) if key not in within]
    groups = defaultdict(list)
    for number in finished_scenarios(result):
        labels = study.scenario(number).labels
        groups[describe({key: labels[key] for key in others})].append(number)
    return dict(groups)


def key_colours(result: Result, key: str) -> dict[str, Any]:
    """The colour of each of a key's values that gets one, by its label."""
    study = study_of(result)
    values = thinned(list(study.cases) if key == "case" else study.sweep.get(key, [""]), MOST_LINES)
    return dict(zip(map(label, values), colours(values), strict=True))


class Facets(NamedTuple):
    figure: Any
    note: str
    """Says so if scenarios were left out."""


def facets(
    result: Result,
    draw: Callable[[Any, int, Any], None],
    x: str,
    y: str,
    *,
    colour_key: str = "",
    share: bool | str = True,
    scenarios: Sequence[int] | None = None,
) -> Facets:
    """`draw(ax, scenario, colour)` for each scenario: a colour per value of one key, a panel per mix of the rest."""
    study, wanted = study_of(result), set(scenarios or finished_scenarios(result))
    groups = [
        (title, kept) for title, group in grouped(result, colour_key).items() if (kept := sorted(wanted & {*group}))
    ]
    groups = thinned(groups, MOST_PANELS)
    palette = key_colours(result, colour_key)
    figure, axes = panels(len(groups), share=share)
    drawn = 0
    for ax, (title, numbers) in zip(axes, groups, strict=True):
        titled(ax, title)
        for number in reversed(numbers):  # in a sweep of strength, the widest swings go underneath
            if (name := label(study.scenario(number).labels.get(colour_key, ""))) in palette:
                draw(ax, number, palette[name])
                drawn += 1
    axis_labels(figure, x, y)
    # Fixed margins halve the time to draw a lone panel, but leave no room for wide ticks or a wrapped label.
    if len(axes) == 1 and axes[0].get_yscale() == "linear" and "\n" not in axes[0].get_ylabel():
        figure.set_layout_engine(None)
        figure.subplots_adjust(left=0.13, right=0.97, bottom=0.13, top=0.9)
    if len(palette) > 1:
        legend(figure, palette, "" if colour_key == "case" else colour_key)
    return Facets(figure, f" {drawn} of the {len(wanted):,} scenarios are shown." if drawn < len(wanted) else "")
