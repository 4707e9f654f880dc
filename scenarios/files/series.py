"""A user's yearly series: of multipliers on egg survival, or of catches."""

import itertools
from pathlib import Path

from ...base.errors import InputError
from .cells import folded, words
from .numbers import numbers
from .tabular import read_sheet

_KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "mt": 1e3, "kt": 1e6}


def _factor(title: str, column: str) -> float | None:
    """What turns a column of this title into the series; None if it is another column."""
    first, *rest = words(title) or [""]
    unit = " ".join(word for word in rest if word != "in")
    return None if first != column else 1.0 if not unit else _KG_PER_UNIT.get(unit) if column == "catch" else None


def read_series(path: Path, column: str) -> list[float]:
    """The values in order of year. The earliest year, calendar or not, becomes year 1."""

    def is_header(titles: list[str]) -> bool:
        return "year" in map(folded, titles) and any(_factor(title, column) for title in titles)

    sheet = read_sheet(
        path, is_header, f"the columns year and {column}" + " (in kg, or as catch_t)" * (column == "catch")
    )
    if len(titles := [title for title in sheet.header if _factor(title, column)]) > 1:
        raise InputError(f"{path} has several columns for the {column} ({', '.join(titles)}): keep one.")
    places, factor = [sheet.column(name) for name in ("year", *titles)], _factor(titles[0], column) or 1.0
    years, series = (numbers(sheet, place) for place in places)
    for (line, cells), year, value in zip(sheet.rows, years, series, strict=True):
        if not year.is_integer():
            raise InputError(f"{path}, line {line}: the year {cells[places[0]]!r} is not a whole number.")
        if not value >= 0:
            raise InputError(
                f"{path}, line {line}: the {column} {cells[places[1]]!r} is not allowed: every year needs a number of "
                f"at least 0{' (1 is an average year)' * (column == 'multiplier')}."
            )
    if not years:
        raise InputError(f"{path} has no rows under its header.")
    ordered = sorted(zip(years, series, strict=True))
    for (earlier, _), (later, _) in itertools.pairwise(ordered):
        if later != earlier + 1:
            problem = f"has {later:.0f} twice" if later == earlier else f"jumps from {earlier:.0f} to {later:.0f}"
            raise InputError(f"{path} {problem}: it needs each year once.")
    return [value * factor for _, value in ordered]
