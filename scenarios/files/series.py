"""A user's yearly series of multipliers on egg survival."""

import itertools
from pathlib import Path

from ...base.errors import InputError
from .cells import folded
from .numbers import numbers
from .tabular import read_sheet

_COLUMNS = ("year", "multiplier")


def read_series(path: Path) -> list[float]:
    """The multipliers in order of year. The earliest year, calendar or not, becomes year 1."""
    sheet = read_sheet(path, lambda titles: {*_COLUMNS} <= {*map(folded, titles)}, "the columns year and multiplier")
    places = [sheet.column(name) for name in _COLUMNS]
    years, multipliers = (numbers(sheet, place) for place in places)
    for (line, cells), year, multiplier in zip(sheet.rows, years, multipliers, strict=True):
        if not year.is_integer():
            raise InputError(f"{path}, line {line}: the year {cells[places[0]]!r} is not a whole number.")
        if not multiplier >= 0:
            raise InputError(
                f"{path}, line {line}: the multiplier {cells[places[1]]!r} is not allowed: every year needs a number "
                "of at least 0 (1 is an average year)."
            )
    if not years:
        raise InputError(f"{path} has no rows under its header.")
    ordered = sorted(zip(years, multipliers, strict=True))
    for (earlier, _), (later, _) in itertools.pairwise(ordered):
        if later != earlier + 1:
            problem = f"has {later:.0f} twice" if later == earlier else f"jumps from {earlier:.0f} to {later:.0f}"
            raise InputError(f"{path} {problem}: it needs each year once.")
    return [multiplier for _, multiplier in ordered]
