"""A user's yearly series: of multipliers on egg survival, or of catches."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.doubts import Doubt
from ...base.errors import InputError, nearest, some_of
from .cells import Cell, folded, squashed, words
from .conditions import Choice, as_conditions, choose
from .numbers import is_missing, numbers
from .summaries import STATISTIC, TOTAL
from .tabular import NoHeader, Sheet, read_sheet

_YEAR_TITLES = ("year", "yr")
_KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "mt": 1e3, "kt": 1e6}
_NOT_KG = re.compile(r"\b(t|[km]t|(kilo)?tonn\w*|tons?|lbs?|pounds?|thousands?|millions?|numbers|[',]000|1000)\b")
_UNIT_WORD = re.compile(rf"kg|g|000s?|{_NOT_KG.pattern}")
_MULTIPLE = re.compile(r"k|x?10\d*|e\d|hundreds?")
_IN_THOUSANDS = re.compile(r"\b(thousands?|millions?|[',]?000s?|1000)\b")
_UNIT_TITLE = re.compile(r"(catch|landings|weight)?(units?|uom)(ofmeasure)?")
_NAMES_A_STOCK = re.compile(r"(stock|species)(name|id|code)?")


class Choices(NamedTuple):
    """What a study says of its catch file: its catch_column, catch_where and catch_unit."""

    column: str | None = None
    where: Any = None
    unit: str | None = None


Picked = dict[str, tuple[set[str], set[str]]]
"""For each column by which rows were picked: the names that were kept, and all that its rows had."""


class Series(NamedTuple):
    values: list[float]
    """In order of year."""
    notes: list[Doubt]
    first_year: int
    picked: Picked


def _unit(text: Cell) -> str:
    """Spell a unit in plain words. Mt may be metric tons or millions of them, so it stays, as no known unit."""
    if re.search(r"(?<![a-zA-Z])Mt\b", str(text)):
        return "Mt"
    return " ".join(word for word in words(str(text).replace("%", " percent")) if word != "in")


def _unit_in_title(title: str) -> str:
    """Return the words of a title that speak of a unit, as in `Total dead (mt)`."""
    parts = _unit(title).split()
    units = [word for word in parts if word in ("Mt", "percent") or _UNIT_WORD.fullmatch(word)]
    return " ".join(word for word in parts if word in units or _MULTIPLE.fullmatch(word)) if units else ""


def _is_titled(title: str, what: str) -> bool:
    """Return whether a title is this word, with at most a known unit of catch."""
    first, *rest = words(title) or [""]
    unit = " ".join(word for word in rest if word != "in")
    return first == what and (not unit or (what == "catch" and unit in _KG_PER_UNIT))


def _find_table(path: Path, what: str, column: str | None) -> tuple[Sheet, int, int]:
    """Return the table, with the places of its years and of its values."""

    def has_year(titles: list[str]) -> bool:
        return sum(map(bool, titles)) > 1 and any(folded(title) in _YEAR_TITLES for title in titles)

    def fitting(titles: list[str]) -> list[str]:
        if column:
            return [title for title in titles if words(title) == words(column)]
        return [title for title in titles if _is_titled(title, what)]

    wanted = f"the columns year and {column or what}"
    try:
        sheet = read_sheet(path, lambda titles: has_year(titles) and bool(fitting(titles)), wanted)
    except NoHeader as error:
        if what != "catch":
            raise
        try:  # a table with other titles gets a more helpful message below
            sheet = read_sheet(path, has_year, wanted)
        except NoHeader:
            raise error from None
    year = sheet.column(next(title for title in _YEAR_TITLES if title in map(folded, sheet.header)))
    if column:
        return sheet, year, sheet.column(column)
    titles = fitting(sheet.header)
    if len(titles) == 1:
        return sheet, year, sheet.column(titles[0])
    if titles:
        remedy = "choose one with catch_column" if what == "catch" else "keep one"
        raise InputError(f"{path} has several columns for the {what} ({', '.join(titles)}): {remedy}.")
    if "ct" in map(folded, sheet.header):  # as the assessment method CMSY has it
        return sheet, year, sheet.column("ct")
    others = [repr(title) for place, title in enumerate(sheet.header) if title and place != year]
    raise InputError(f"{path} has no column called catch. Choose one with catch_column: {some_of(others, 30)}.")


def _keep(sheet: Sheet, kept: Sequence[bool]) -> Sheet:
    return sheet._replace(rows=list(itertools.compress(sheet.rows, kept)))


def without_labels(sheet: Sheet, year: int, value: int) -> tuple[Sheet, list[Cell]]:
    """Leave out rows of totals or means, and a row of units. Also return the unit that such a row gives."""
    labels = [folded(cell) for cell in sheet.cells(year)]
    sheet = _keep(sheet, [not (TOTAL.fullmatch(label) or STATISTIC.fullmatch(label)) for label in labels])
    first = [folded(sheet.rows[0][1][place]) for place in (year, value)] if sheet.rows else []
    if first and not re.search(r"\d", first[0]) and not re.fullmatch(r"[\d\W]*\d", first[1]):
        return sheet._replace(rows=sheet.rows[1:]), [sheet.rows[0][1][value]]
    return sheet, []


def _misspelt(sheet: Sheet, year: int, choice: Choice) -> Iterator[Doubt]:
    """Warn of a name that may be misspelt in a series' first or last row, which would shorten it and leave no gap."""
    years: dict[str, set[str]] = defaultdict(set)
    labels = [folded(cell) for cell in sheet.cells(choice.place)]
    for label, cell in zip(labels, sheet.cells(year), strict=True):
        years[label].add(folded(cell))
    chosen = {*itertools.compress(labels, choice.chosen)}
    if len(chosen) == 1 and choice.place != year:
        name = chosen.pop()
        for other, other_years in years.items():
            if other_years.isdisjoint(years[name]) and (name in other or nearest(other, [name])):
                yield Doubt(
                    "misspelt_series",
                    f"{sheet.path}: the years {some_of(sorted(other_years))} are left out, since their "
                    f"{sheet.header[choice.place]} is {other!r} and not {name!r}. If that is a misspelling, "
                    "correct it.",
                )


def chosen_rows(sheet: Sheet, year: int, where: Any) -> tuple[Sheet, list[Doubt]]:
    """Keep the rows that meet a study's conditions. Also return what the user should hear."""
    if not sheet.rows:
        raise InputError(f"{sheet.path} has no rows under its header.")
    notes: list[Doubt] = []
    for condition in as_conditions(where):
        choice = choose(sheet, condition, np.ones(len(sheet.rows), bool))
        notes += _misspelt(sheet, year, choice)
        sheet = _keep(sheet, choice.chosen.tolist())
    return sheet, notes


def _picked(sheet: Sheet, year: int, where: Any) -> Picked:
    """Return the names in each column that a condition reads, among the rows that meet the other conditions."""
    choices = [choose(sheet, condition, np.ones(len(sheet.rows), bool)) for condition in as_conditions(where)]
    picked: Picked = {}
    for choice in (choice for choice in choices if choice.place != year):
        others = np.all([other.chosen | (other is choice) for other in choices], axis=0)
        names = [folded(cell) for cell in sheet.cells(choice.place)]
        kept, every = ({*itertools.compress(names, rows)} for rows in (others & choice.chosen, others))
        picked[sheet.header[choice.place]] = kept, {name for name in every if name and not TOTAL.fullmatch(name)}
    return picked


def _require_one_series(sheet: Sheet, year: int, value: int) -> None:
    """Refuse a table that holds the catches of several stocks or fleets, one under the other."""
    years = [folded(cell) for cell in sheet.cells(year)]
    candidates = []
    for place, title in enumerate(sheet.header):
        labels = [folded(cell) for cell in sheet.cells(place)]
        names = {folded(cell): cell for cell in sheet.cells(place) if not is_missing(cell)}
        if place in (year, value) or len(names) < 2:
            continue
        parts_the_years = len({*zip(labels, years, strict=True)}) > len({*years}) and len(names) < len(labels)
        is_text = all(re.search(r"[^\W\d]", name) for name in names)
        names_stocks = bool(_NAMES_A_STOCK.fullmatch(squashed(title)))
        # A column of numbers that is called stock may be a biomass.
        if parts_the_years or (names_stocks and (is_text or 2 * len(names) <= len(labels))):
            rank = (not names_stocks, not is_text, len(names))  # the lowest is likeliest to name the series
            candidates.append((rank, title, [*names.values()]))
    if candidates:
        _, title, cells = min(candidates, key=lambda candidate: candidate[0])
        shown = [cell if isinstance(cell, str) else folded(cell) for cell in cells]
        raise InputError(
            f"{sheet.path} holds several series of catches: the column {title!r} has {some_of(shown, 12)}. Choose one "
            f'with catch_where = "{title}={shown[0]}", '
            "give each of [fleets] its own, or add them up to one row for each year."
        )


def _kg_per_unit(sheet: Sheet, value: int, stated: set[str], given: str | None, notes: list[Doubt]) -> float:
    """Return the kg in one unit of catch. `stated` are the units that the file gives, and `given` is the study's."""
    path, title = sheet.path, sheet.header[value]
    advice = 'Say what it is with catch_unit = "kg", "t" or "kt", or convert the catches to one of those.'
    unknown = sorted(stated - {*_KG_PER_UNIT})
    if unknown and (not given or len(stated) > 1):
        raise InputError(f"{path} gives the catch in {unknown[0]!r}, which is not known or not clear. {advice}")
    factors = {_KG_PER_UNIT[unit] for unit in stated - {*unknown}}
    if len(factors) > 1:
        raise InputError(f"{path} gives the catch in several units ({some_of(sorted(stated))}). Convert them to one.")
    if given:
        if factors - {_KG_PER_UNIT[given]}:
            raise InputError(f"{path} gives the catch in {min(stated)}, but catch_unit is {given!r}. Correct one.")
        for unit in unknown:
            text = f"{path} gives the catch in {unit!r}, which is read as {given}, as catch_unit says."
            notes.append(Doubt("catch_unit", text))
        return _KG_PER_UNIT[given]
    if factors:
        if stated != {"kt"} and (word := _IN_THOUSANDS.search(sheet.preamble)):
            text = f"{path} says {word[0]!r} above its header, but the catch is read as plain {min(stated)}."
            notes.append(Doubt("catch_unit", text))
        return factors.pop()
    if word := _NOT_KG.search(sheet.preamble):
        raise InputError(f"{path} says {word[0]!r} above its header, so the catch may not be in kg. {advice}")
    if _is_titled(title, "catch"):
        return 1.0
    catch_titles = (other for other in sheet.header if {"catch", "dead", "landings", "removals"} & {*words(other)})
    units_beside = {_unit_in_title(other) for other in catch_titles} - {""}
    unit = units_beside.pop() if len(units_beside) == 1 else ""
    if unit not in _KG_PER_UNIT:
        raise InputError(f"{path} does not give the unit of {title!r}. {advice}")
    text = f"{path} gives no unit for {title!r}, so it is read as {unit}, like the other catches. {advice}"
    notes.append(Doubt("catch_unit", text))
    return _KG_PER_UNIT[unit]


def _in_order(sheet: Sheet, year: int, value: int, what: str) -> list[float]:
    """Return the values in order of year. Raise InputError unless each year is there once, with a value."""
    path = sheet.path
    years, series = numbers(sheet, year), numbers(sheet, value)
    for (line, cells), one_year, amount in zip(sheet.rows, years, series, strict=True):
        if not one_year.is_integer():
            raise InputError(f"{path}, line {line}: the year {cells[year]!r} is not a whole number.")
        if not amount >= 0:
            usual = "1 is an average year" if what == "multiplier" else "0 if nothing was caught"
            raise InputError(
                f"{path}, line {line}: the {what} {cells[value]!r} is not allowed: every year needs a number under "
                f"{sheet.header[value]!r} of at least 0 ({usual})."
            )
    ordered = sorted(zip(years, series, strict=True))
    for (earlier, _), (later, _) in itertools.pairwise(ordered):
        if later != earlier + 1:
            problem = f"has {later:.0f} twice" if later == earlier else f"jumps from {earlier:.0f} to {later:.0f}"
            raise InputError(f"{path} {problem}: it needs each year once.")
    return [amount for _, amount in ordered]


def read_series(path: Path, what: str, choices: Choices = Choices()) -> Series:  # noqa: B008, as it cannot change
    """Read the catches in kg, or the multipliers. `what` is "catch" or "multiplier"."""
    sheet, year, value = _find_table(path, what, choices.column)
    sheet, units = without_labels(sheet, year, value)
    whole, (sheet, notes) = sheet, chosen_rows(sheet, year, choices.where)
    for place, title in enumerate(sheet.header):
        if _UNIT_TITLE.fullmatch(squashed(title)):
            units += sheet.cells(place)
    stated = {*map(_unit, units), _unit_in_title(sheet.header[value])} - {""}
    if what == "catch":
        _require_one_series(sheet, year, value)
        factor = _kg_per_unit(sheet, value, stated, choices.unit, notes)
    elif "percent" in stated:
        raise InputError(f"{path} gives the {what} in per cent. Divide it by 100: 1 is an average year.")
    else:
        factor = 1.0
    amounts = _in_order(sheet, year, value, what)
    first_year = int(min(numbers(sheet, year)))
    return Series([factor * amount for amount in amounts], notes, first_year, _picked(whole, year, choices.where))
