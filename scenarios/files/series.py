"""A user's yearly series: of multipliers on egg survival, or of catches."""

import itertools
import re
from pathlib import Path

from ...base.errors import InputError, some_of
from .cells import Cell, folded, words
from .numbers import numbers
from .summaries import STATISTIC, TOTAL
from .tabular import Sheet, read_sheet

_KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "mt": 1e3, "kt": 1e6}
_NOT_KG = re.compile(r"\b(t|[km]t|(kilo)?tonn\w*|tons?|lbs?|pounds?|thousands?|millions?|numbers|[',]000|1000)\b")


def _unit(text: Cell) -> str:
    """Mt may be metric tons or millions of them, so it is left as it stands, and is no known unit."""
    if re.search(r"(?<![a-zA-Z])Mt\b", str(text)):
        return "Mt"
    return " ".join(word for word in words(str(text).replace("%", " percent")) if word != "in")


def _title_unit(title: str, column: str) -> str | None:
    """Empty if the title names no unit; None if it is another column."""
    first, *rest = words(title) or [""]
    unit = " ".join(word for word in rest if word != "in")
    if first != column or (unit and (column != "catch" or unit not in _KG_PER_UNIT)):
        return None
    return _unit(title).removeprefix(column).strip()


def _without_labels(sheet: Sheet, year: int, value: int) -> tuple[Sheet, set[str]]:
    """Without rows of totals or means, nor a row of units; and the units that the rows state."""
    labels = [folded(cell) for cell in sheet.cells(year)]
    rows = [
        row
        for row, label in zip(sheet.rows, labels, strict=True)
        if not (TOTAL.fullmatch(label) or STATISTIC.fullmatch(label))
    ]
    stated = []
    first = [folded(rows[0][1][place]) for place in (year, value)] if rows else []
    if first and not re.search(r"\d", first[0]) and not re.fullmatch(r"[\d\W]*\d", first[1]):
        stated.append(rows.pop(0)[1][value])
    places = [place for place, title in enumerate(sheet.header) if folded(title) in ("unit", "units")]
    stated += [cells[place] for _, cells in rows for place in places]
    return sheet._replace(rows=rows), set(map(_unit, stated))


def _factor(sheet: Sheet, column: str, units: set[str]) -> float:
    """What turns the column into the series."""
    units = units - {""}
    if column != "catch":
        if "percent" in units:
            raise InputError(f"{sheet.path} gives the {column} in per cent. Divide it by 100: 1 is an average year.")
        return 1.0
    advice = "Give all catches in kg or in tonnes, and call the column catch_kg or catch_t."
    if unknown := sorted(units - {*_KG_PER_UNIT}):
        raise InputError(f"{sheet.path} gives the catch in {unknown[0]!r}, which is not known or not clear. {advice}")
    if len(factors := {_KG_PER_UNIT[unit] for unit in units}) > 1:
        raise InputError(f"{sheet.path} gives the catch in several units ({some_of(sorted(units))}). {advice}")
    if not factors and (word := _NOT_KG.search(sheet.preamble)):
        raise InputError(f"{sheet.path} says {word[0]!r} above its header, so the catch may not be in kg. {advice}")
    return factors.pop() if factors else 1.0


def read_series(path: Path, column: str) -> list[float]:
    """The values in order of year. The earliest year, calendar or not, becomes year 1."""

    def fitting(titles: list[str]) -> dict[str, str]:
        return {title: unit for title in titles if (unit := _title_unit(title, column)) is not None}

    def is_header(titles: list[str]) -> bool:
        return "year" in map(folded, titles) and bool(fitting(titles))

    sheet = read_sheet(
        path, is_header, f"the columns year and {column}" + " (in kg, or as catch_t)" * (column == "catch")
    )
    if len(titles := fitting(sheet.header)) > 1:
        raise InputError(f"{path} has several columns for the {column} ({', '.join(titles)}): keep one.")
    places = [sheet.column(name) for name in ("year", *titles)]
    sheet, units = _without_labels(sheet, *places)
    factor = _factor(sheet, column, units | {*titles.values()})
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
