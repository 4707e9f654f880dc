"""The fish in a user's length-at-age file."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fishevo.data.errors import InputError
from fishevo.numerics.arrays import Array
from fishevo.scenarios.numbers import is_missing, numbers
from fishevo.scenarios.tabular import Sheet, folded, read_sheet, words

CM_PER_UNIT = {"mm": 0.1, "cm": 1.0}
KG_PER_UNIT = {"g": 0.001, "kg": 1.0, "lb": 0.45359237}
OLDEST = 200
_KNOWN_WORDS = {
    "age": {"age", "ages", "otoage", "ageyr", "ageyears"},
    "length": {"length", "lengths", "len", "tl", "fl", "sl", "totallength", "forklength", "lengthmm", "lengthcm"},
}
_OTHER_UNITS = {"age": {"d", "day", "days", "month", "months"}, "length": {"m", "in", "inch", "inches"}}
_MOST_UNREADABLE, _MOST_LISTED = 0.2, 12


class Columns(NamedTuple):
    """How to read the file. None leaves a choice to its header."""

    age: str | None = None
    length: str | None = None
    id: str | None = None
    weight: str | None = None
    where: tuple[str, ...] = ()
    length_unit: str | None = None
    weight_unit: str | None = None
    sheet: str | None = None
    decimal: str | None = None


class Sample(NamedTuple):
    name: str
    line: Array
    age: Array
    length: Array
    fish: Array | None
    """A number for each fish, if they have ids."""
    weight: Array | None
    """NaN where a row has none."""
    length_unit: str | None
    weight_unit: str | None
    left_out: dict[str, list[int]]
    """The lines that were left out, by reason."""
    notes: list[str]


def _matches(title: str, given: str | None, what: str) -> bool:
    return bool(_KNOWN_WORDS[what] & {*words(title)}) if given is None else words(title) == words(given)


def _find(sheet: Sheet, given: str | None, what: str) -> int:
    if given is not None:
        place = sheet.column(given)
    elif len(found := [title for title in sheet.header if _matches(title, None, what)]) > 1:
        raise InputError(
            f"{sheet.path} has several columns that could be the {what} ({', '.join(found)}): choose with --{what}."
        )
    else:
        place = sheet.header.index(found[0])
    if unit := _OTHER_UNITS[what] & {*words(sheet.header[place])[1:][-1:]}:
        wanted = "years" if what == "age" else "mm or cm"
        raise InputError(f"The column {sheet.header[place]!r} seems to be in {unit.pop()}: convert it to {wanted}.")
    return place


def _unit(sheet: Sheet, place: int, given: str | None, known: dict[str, float], option: str) -> str | None:
    """From the option, the column's title or its values, which must agree."""
    if given is not None and given not in known:
        raise InputError(f"{option} {given} is not allowed: it must be one of {', '.join(known)}.")
    title = [word.removeprefix("length") for word in words(sheet.header[place])]
    endings = {folded(cells[place]).lstrip("0123456789., ") for _, cells in sheet.rows}
    units = known.keys() & {*title, *endings, given}
    if len(units) > 1:
        raise InputError(
            f"The column {sheet.header[place]!r} is said to be in {' and in '.join(sorted(units))}: use one unit."
        )
    return units.pop() if units else None


def _chosen(sheet: Sheet, conditions: tuple[str, ...], left_out: dict[str, list[int]]) -> Sheet:
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition} is not allowed: write COL=VALUE.")
        place, wanted, kept = sheet.column(name), _comparable(value), []
        few = len({_comparable(cells[place]) for _, cells in sheet.rows}) <= _MOST_LISTED  # then a misspelling shows
        for row in sheet.rows:
            if _comparable(row[1][place]) == wanted:
                kept.append(row)
            else:
                reason = f"is {folded(row[1][place])!r}" if few else f"is not {value.strip()!r}"
                left_out[f"{sheet.header[place]} {reason}"].append(row[0])
        if not kept:
            present = sorted({folded(cells[place]) for _, cells in sheet.rows})[:_MOST_LISTED]
            raise InputError(f"No row has {sheet.header[place]} = {value!r}. The column has: {', '.join(present)}.")
        sheet = sheet._replace(rows=kept)
    return sheet


def _comparable(cell: str | float) -> str | float:
    """2001, 2001.0 and 2001,0 are one value."""
    try:
        return number if math.isfinite(number := float(folded(cell).replace(",", "."))) else folded(cell)
    except ValueError:
        return folded(cell)


def _problem(what: str, cell: str | float, value: float) -> str:
    if is_missing(cell):
        return f"no {what}"
    if math.isnan(value):
        return f"the {what} is not a number"
    if what == "age":
        return "" if 0 <= value <= OLDEST else f"the age is not from 0 to {OLDEST}"
    return "" if value > 0 else f"the {what} is not above 0"


def read_sample(path: Path, columns: Columns) -> Sample:
    def is_header(titles: list[str]) -> bool:
        ages, lengths = (
            {i for i, title in enumerate(titles) if _matches(title, getattr(columns, what), what)}
            for what in _KNOWN_WORDS
        )
        return bool(ages and lengths and len(ages | lengths) > 1)

    if columns.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {columns.decimal} is not allowed: it must be . or ,")
    wanted = " and ".join(
        f"the column {name!r}" if (name := getattr(columns, what)) else f"a column for {what} (name it with --{what})"
        for what in _KNOWN_WORDS
    )
    whole = read_sheet(path, is_header, wanted, columns.sheet)
    places = {what: _find(whole, getattr(columns, what), what) for what in _KNOWN_WORDS}
    length_unit = _unit(whole, places["length"], columns.length_unit, CM_PER_UNIT, "--length-unit")
    left_out: dict[str, list[int]] = defaultdict(list)
    sheet = _chosen(whole, columns.where, left_out)
    chosen = np.isin([line for line, _ in whole.rows], [line for line, _ in sheet.rows])

    def read(place: int, suffix: str | None) -> Array:
        """From the whole file, whose other rows may show the decimal mark."""
        return np.array(numbers(whole, place, suffix=suffix or "", decimal=columns.decimal))[chosen]

    values = {"age": read(places["age"], "+"), "length": read(places["length"], length_unit)}
    id_place = None if columns.id is None else sheet.column(columns.id)
    kept, unreadable = [], []
    for index, (line, cells) in enumerate(sheet.rows):
        problems = {what: _problem(what, cells[place], values[what][index]) for what, place in places.items()}
        unreadable += [(line, cells[places[what]]) for what, text in problems.items() if text.endswith("a number")][:1]
        if id_place is not None and is_missing(cells[id_place]):
            problems["id"] = "no id"
        if problem := next(filter(None, problems.values()), ""):
            left_out[problem].append(line)
        else:
            kept.append(index)
    if len(unreadable) > max(2, _MOST_UNREADABLE * len(sheet.rows)):
        line, cell = unreadable[0]
        raise InputError(
            f"{path}: {len(unreadable)} of {len(sheet.rows)} rows have text for an age or a length, first "
            f"{cell!r} in line {line}."
        )
    rows, notes = [sheet.rows[index] for index in kept], []
    if plus := sum(str(cells[places["age"]]).endswith("+") for _, cells in rows):
        notes.append(f"Ages written with a +, read as the number before it: {plus}.")
    fish = weight = weight_unit = None
    if id_place is not None:
        fish = np.unique([folded(cells[id_place]) for _, cells in rows], return_inverse=True)[1]
    if columns.weight is not None:
        weight_unit = _unit(
            whole, place := sheet.column(columns.weight), columns.weight_unit, KG_PER_UNIT, "--weight-unit"
        )
        weight = np.where((weight := read(place, weight_unit)[kept]) > 0, weight, np.nan)
        if lacking := int(np.isnan(weight).sum()):
            notes.append(f"Rows without a usable weight, left out of the length–weight fit only: {lacking}.")
    lines = np.array([line for line, _ in rows])
    return Sample(
        path.name,
        lines,
        values["age"][kept],
        values["length"][kept],
        fish,
        weight,
        length_unit,
        weight_unit,
        dict(left_out),
        notes,
    )
