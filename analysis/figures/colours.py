"""Colours that colour-blind readers can tell apart, each with one meaning in a report."""

import functools
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, to_hex

from ...base.errors import label
from ...scenarios.study import Study

INK = "#303030"
"""For what stands alone in its panel, so that its colour means nothing."""
BLUE = "#3f90da"
RED = "#bd1f01"
AMBER = "#ffa90e"
PURPLE = "#832db6"
CYAN = "#92dadd"
BROWN = "#a96b59"
ORANGE = "#e76300"
OLIVE = "#b9ac70"
HUES = (BLUE, RED, AMBER, PURPLE, BROWN, CYAN, ORANGE, OLIVE, "#717581", "#94a4a2")
"""The ten of Petroff (2021)."""
DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (7, 3)))
_SCALES = (
    LinearSegmentedColormap.from_list("cool", colormaps["viridis"](np.linspace(0, 0.88, 32))),
    LinearSegmentedColormap.from_list("warm", ["#3b0f00", "#a33400", "#ec7f22", "#f8cf6b"]),
    LinearSegmentedColormap.from_list("pink", ["#4a0028", "#b8247a", "#f7b4d8"]),
)


def scale(count: int, which: int = 0) -> list[str]:
    """Return colours from dark to light, so that their order shows without any sense of hue."""
    return [to_hex(colour) for colour in _SCALES[which % len(_SCALES)](np.linspace(0, 1, count))]


def keys_by_rank(study: Study) -> list[str]:
    """List the varied keys in the order in which they get colours. Evolution is last, as panels show it better."""
    return sorted(study.varied_keys, key=lambda key: key == "evolution")


def main_key(study: Study, *besides: str) -> str:
    """Return the key that gives a scenario its colour, unless a figure is by another."""
    return next((key for key in keys_by_rank(study) if key not in besides), "")


@functools.lru_cache(16)
def _shared_out(keys: tuple[tuple[Any, ...], ...]) -> list[list[str]]:
    """Share out colours among the values of each key.

    Names and pairs take hues while they last. Longer rows of numbers take a scale, each key a different one.
    """
    hues = list(HUES)
    scales_used = 0
    colours = []
    for values in keys:
        ordered = len(values) > 2 and all(isinstance(value, int | float) for value in values)
        if ordered or len(values) > len(hues):
            shades = scale(len(values), scales_used)
            scales_used += 1
            colours.append([shades[rank] for rank in np.argsort(np.argsort(values))] if ordered else shades)
        else:
            colours.append([hues.pop(0) for _ in values])
    return colours


def _number_or_label(value: Any) -> float | str:
    return value if isinstance(value, int | float) else label(value)


def key_colours(study: Study, key: str) -> dict[str, str]:
    """Return the colour of each of a key's values, by its label. No two keys of a study share a colour."""
    keys = keys_by_rank(study)
    if key not in keys:
        return {}
    hashable = tuple(tuple(map(_number_or_label, study.values_of(name))) for name in keys)
    colours = _shared_out(hashable)[keys.index(key)]
    return dict(zip(map(label, study.values_of(key)), colours, strict=True))


def spare_hues(study: Study) -> list[str]:
    """Return two colours for what is no scenario: hues that no key of the study has, or else greys."""
    taken = {colour for key in study.varied_keys for colour in key_colours(study, key).values()}
    return [*(hue for hue in (BLUE, ORANGE, PURPLE, OLIVE, CYAN) if hue not in taken), "#505050", "#a0a0a0"][:2]


def group_colours(study: Study, count: int) -> list[str]:
    """Return colours for things that are no scenarios, such as fleets. Hues that the scenarios lack come first."""
    if count == 1:
        return [INK]
    taken = {colour for key in study.varied_keys for colour in key_colours(study, key).values()}
    return sorted(HUES, key=lambda hue: hue in taken)[:count] if count <= len(HUES) else scale(count)


def colour_of(study: Study, number: int, key: str) -> str:
    return key_colours(study, key).get(label(study.scenario(number).labels.get(key, "")), INK)


def line_styles(study: Study, numbers: list[int], besides: str = "") -> list[dict[str, Any]]:
    """Style scenarios that share a panel. Each has its colour, and those that share one differ in their dashes."""
    shades = [colour_of(study, number, main_key(study, besides)) for number in numbers]
    return [{"color": shade, "ls": DASHES[shades[:i].count(shade) % len(DASHES)]} for i, shade in enumerate(shades)]
