"""How a study's scenarios are spread over panels and colours."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...base.errors import label
from ...base.units import with_unit
from ...ensemble.result import Result, finished_scenarios, study_of
from ...scenarios.study import describe
from .colours import INK, key_colours
from .figure import Figure
from .layout import SMALL, axis_labels, if_thinned, legend, panels, plain_logs, plain_text, thinned, titled
from .numbers import artists_of, series

MOST_PANELS = 12
MOST_LINES = 10  # in one panel
_MOST_ROWS = 8  # of a grid
_MOST_COLUMNS = 6
_GRID_LETTERS = 110  # that fit across all its columns
_LONGEST_LONE_ROW = 3  # panels; a grid's only row is wrapped if it has more
Drawing = Callable[[Any, int, str], None]
"""Given a panel, a scenario's number and its colour."""


class Facets(NamedTuple):
    figure: Figure
    note: str
    """Says so if scenarios were left out."""


def scenario_name(result: Result, number: int) -> str:
    return describe(study_of(result).scenario(number).labels) or "the only scenario"


def key_label(result: Result, key: str) -> str:
    return with_unit(key, "" if key == "case" else study_of(result).table[key].unit)


def grouped(result: Result, *within: str, scenarios: Sequence[int] | None = None) -> dict[str, list[int]]:
    """Group the finished scenarios by their labels other than `within`, under titles that tell the groups apart."""
    study = study_of(result)
    labels = {number: study.scenario(number).labels for number in scenarios or finished_scenarios(result)}
    others = [key for key in study.varied_keys if key not in within]
    differing = [key for key in others if len({label(values[key]) for values in labels.values()}) > 1]
    groups = defaultdict(list)
    for number, values in labels.items():
        groups[describe({key: values[key] for key in differing or others})].append(number)
    return dict(groups)


def _grid(groups: list[tuple[str, dict[str, int]]], names: list[str], key: str) -> tuple[Figure, list[Any]]:
    """Make a grid with a row for each group and a column for each value of the key, named along the edges."""
    figure, axes = panels(len(groups) * len(names), len(names), height=0.95 if len(groups) > 2 else 1.5, wide=True)
    for place, ax in enumerate(axes):
        row, column = divmod(place, len(names))
        title = groups[row][0]
        name = describe({key: names[column]})
        heading = name if row == 0 else ""
        ax.set_title("", loc="left")
        ax.set_title(plain_text(heading, _GRID_LETTERS // len(names) - 2, 4), fontsize=SMALL, y=1, pad=4)
        ax.whole_title = ", ".join(filter(None, (title, name)))
        if column == len(names) - 1:
            beside = {"rotation": -90, "va": "center", "ma": "center", "fontsize": SMALL, "transform": ax.transAxes}
            ax.text(1.03, 0.5, plain_text(title, 13), **beside)
    return figure, axes


def facets(
    result: Result,
    draw: Drawing,
    x: str,
    y: str,
    *,
    colour_key: str = "",
    share: bool | str = True,
    scenarios: Sequence[int] | None = None,
    apart: bool = False,
    height: float = 0,
) -> Facets:
    """Draw each scenario, with a colour for each value of one key and a panel for each mix of the rest.

    `apart` gives each its own panel, for lines that would hide each other.
    """
    study = study_of(result)
    palette = key_colours(study, colour_key)

    def colour_label(number: int) -> str:
        return label(study.scenario(number).labels[colour_key]) if palette else ""

    every = [
        (title, {colour_label(number): number for number in numbers})
        for title, numbers in grouped(result, colour_key, scenarios=scenarios).items()
    ]
    present = [name for name in palette or [""] if any(name in group for _, group in every)]
    wrapped = apart and len(every) == 1 and len(present) > _LONGEST_LONE_ROW
    if wrapped:
        every = [(scenario_name(result, number), {name: number}) for name, number in every[0][1].items()]
    as_grid = apart and len(present) > 1 and not wrapped
    if as_grid:
        groups, names = thinned(every, _MOST_ROWS), thinned(present, _MOST_COLUMNS)
        figure, axes = _grid(groups, names, colour_key)
    else:
        groups = thinned(every, MOST_PANELS)
        names = present if wrapped else thinned(present, MOST_LINES)
        figure, axes = panels(len(groups), share=share, height=height)
        for ax, (title, _) in zip(axes, groups, strict=True):
            titled(ax, title)
    drawn = 0
    seen = set()
    for row, (_, group) in enumerate(groups):
        for column, name in reversed([*enumerate(names)]):  # in a sweep of strength, the widest swings go underneath
            if name in group:
                entry = describe({colour_key: name}) if palette else scenario_name(result, group[name])
                ax = axes[row * len(names) + column] if as_grid else axes[row]
                before = len(artists_of(ax))
                with series(ax, entry):
                    draw(ax, group[name], palette.get(name, INK))
                if len(artists_of(ax)) > before:
                    seen.add(name)
                drawn += 1
    axis_labels(figure, x, y)
    plain_logs(figure)
    if palette and not (as_grid or wrapped):
        legend_title = "" if colour_key == "case" else key_label(result, colour_key)
        legend(figure, {name: palette[name] for name in names if name in seen}, legend_title)
    count = sum(len(group) for _, group in every)
    return Facets(figure, if_thinned(drawn, count))
