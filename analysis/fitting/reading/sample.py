"""The fish in a user's length-at-age file."""

import math
import os
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....base.doubts import Doubt
from ....base.errors import InputError, printable
from ....numerics.arrays import Array
from ....scenarios.files.cells import folded
from ....scenarios.files.conditions import MOST_LISTED, choose
from ....scenarios.files.frames import frame_sheet
from ....scenarios.files.numbers import is_missing, numbers
from ....scenarios.files.tabular import Sheet, read_sheet
from . import counts, groups, layouts, screening, titles, units
from .layouts import Places
from .states import at_capture, maturity, small_but_mature
from .summary_rows import summary_lines
from .years import years

OLDEST = 200  # years
_MOST_UNREADABLE = 0.2  # of the chosen rows


class Columns(NamedTuple):
    """How to read the file. None leaves a choice to its header."""

    age: str | None = None
    length: str | None = None
    id: str | None = None
    weight: str | None = None
    number: str | None = None
    """The column that counts the fish of a row."""
    where: tuple[str, ...] = ()
    pool: bool = False
    age_unit: str | None = None
    length_unit: str | None = None
    weight_unit: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    mature: str | None = None
    immature: tuple[str, ...] = ()
    year: str | None = None


class Sample(NamedTuple):
    name: str
    line: Array
    age: Array
    """In years."""
    length: Array
    number: Array
    """How many fish each row stands for."""
    fish: Array | None
    """A number for each fish, if they have ids."""
    weight: Array | None
    """NaN where a row has none."""
    mature: Array | None
    """1, 0, or NaN where it is not known."""
    year: Array | None
    """That in which the fish had this length; NaN where it is not known."""
    groups: dict[str, groups.Grouping]
    age_unit_known: bool
    length_unit: str | None
    length_factor: float
    """From the unit that the file has, if it has one, to `length_unit`."""
    weight_unit: str | None
    left_out: dict[str, list[int]]
    """The lines that were left out, by reason."""
    doubtful: bool
    """Whether any were that the user did not ask to leave out."""
    notes: list[str]
    warnings: list[Doubt]

    @property
    def whole_age(self) -> Array:
        """The years that each fish has completed."""
        return np.floor(self.age + 1e-9)

    @property
    def n(self) -> int | float:
        total = float(self.number.sum())
        return int(total) if total.is_integer() else total

    def only(self, rows: Array) -> "Sample":
        """Return some of the rows, without their groups."""
        columns: dict[str, Any] = {
            name: value[rows] for name, value in self._asdict().items() if isinstance(value, np.ndarray)
        }
        return self._replace(**columns, groups={})


class _Rows:
    """Which rows of a sheet are still in, and why the others are not."""

    def __init__(self, sheet: Sheet, left_out: dict[str, list[int]]) -> None:
        self.line = np.array([line for line, _ in sheet.rows], int)
        self.left_out = left_out
        self.kept = np.ones(self.line.size, bool)

    def drop(self, rows: Array, reason: str) -> None:
        rows = rows & self.kept
        if rows.any():
            self.left_out[reason] += dict.fromkeys(self.line[rows].tolist())
            self.kept &= ~rows

    def drop_of_kept(self, rows: Array, reason: str) -> None:
        """Drop rows by a mask that covers only the rows that are still in."""
        whole = np.zeros_like(self.kept)
        whole[self.kept] = rows
        self.drop(whole, reason)

    def of(self, sheet: Sheet) -> Sheet:
        """Return the sheet with only the rows that are still in."""
        return sheet._replace(rows=[row for row, kept in zip(sheet.rows, self.kept, strict=True) if kept])


def _candidates(header: list[str], columns: Columns) -> tuple[list[int], list[int], layouts.Series | None]:
    """Find the columns that could be the age, those that could be the length, and any numbered series of others."""
    series = layouts.series_in(header)
    plain = ["" if series and place in series.places else title for place, title in enumerate(header)]
    ages = titles.candidates(plain if columns.age is None else header, columns.age, "age")
    lengths = titles.candidates(plain if columns.length is None else header, columns.length, "length")
    return ages, lengths, series


def _read(source: Any, columns: Columns) -> Sheet:
    def is_header(header: list[str]) -> bool:
        ages, lengths, series = _candidates(header, columns)
        named_are_there = (ages or not columns.age) and (lengths or not columns.length)
        return bool((ages and lengths and len({*ages, *lengths}) > 1) or (series and named_are_there))

    wanted = " and ".join(
        f"the column {name!r}" if name else f"a column for {what} (name it with --{what})"
        for what, name in (("age", columns.age), ("length", columns.length))
    )
    if isinstance(source, Path):
        return read_sheet(source, is_header, wanted, columns.sheet, "choose with --sheet")
    if columns.sheet is not None:
        raise InputError("--sheet is for a workbook, and a DataFrame has no sheets.")
    return frame_sheet(source, is_header, wanted)


def _only_column(sheet: Sheet, candidates: list[int], given: str | None, what: str) -> int:
    """Return the column that the user named, or else the only candidate. Raise InputError if there are several."""
    if given is not None:
        return sheet.column(given)
    if len(candidates) > 1:
        names = ", ".join(sheet.header[place] for place in candidates)
        raise InputError(f"{sheet.path} has several columns that could be the {what} ({names}): choose with --{what}.")
    return candidates[0]


def _count_place(sheet: Sheet, columns: Columns, places: Places) -> int | None:
    if columns.number is not None:
        return None if columns.number.casefold() == counts.NO_COUNT else sheet.column(columns.number)
    named = [
        sheet.column(name) for name in (columns.id, columns.weight, columns.mature, columns.year) if name is not None
    ]
    return counts.count_place(sheet, places.age, places.length, named)


def _long_table(sheet: Sheet, columns: Columns, notes: list[str]) -> tuple[Sheet, Places]:
    """Return the sheet with one age and one length in each row, unfolded if need be, and the places of its columns."""
    ages, lengths, series = _candidates(sheet.header, columns)
    if series and not (ages and lengths and len({*ages, *lengths}) > 1):
        if ages and lengths:  # one corner cell, such as `Length / Age`, whose first word is of the rows
            of_length = not titles.mentions(titles.tokens(sheet.header[ages[0]])[0], "age")
            ages, lengths = ([], lengths) if of_length else (ages, [])
        age = _only_column(sheet, ages, columns.age, "age") if ages else None
        length = _only_column(sheet, lengths, columns.length, "length") if lengths else None
        sheet, places, note = layouts.unfolded(sheet, series, age, length, columns.decimal)
        notes.append(note)
    else:
        places = Places(
            _only_column(sheet, ages, columns.age, "age"), _only_column(sheet, lengths, columns.length, "length")
        )
        places = places._replace(number=_count_place(sheet, columns, places))
        notes.append(f"Ages are from {sheet.header[places.age]!r}, and lengths from {sheet.header[places.length]!r}.")
        if series and not {places.age, places.length} & {*series.places}:
            unused = f"{sheet.header[series.places[0]]} to {sheet.header[series.places[-1]]}"
            notes.append(f"The columns {unused} are not read. To fit them, remove {sheet.header[places.length]!r}.")
    return sheet, places if columns.id is None else places._replace(id=sheet.column(columns.id))


def _summary_lines(sheet: Sheet, columns: Columns) -> list[int]:
    ages, lengths, series = _candidates(sheet.header, columns)
    fish = None
    if ages and lengths and ages[0] != lengths[0]:
        fish = _leading_numbers(sheet, ages[0]), _leading_numbers(sheet, lengths[0])
    measured = [*ages[:1], *lengths[:1]]
    if series and not fish:
        measured += series.places
    return summary_lines(sheet, measured, fish)


def _leading_numbers(sheet: Sheet, place: int) -> Array:
    """Return the first number in each cell, whatever unit or sign goes with it. That is enough to tell a fish."""
    matches = (re.search(r"-?\d+([.,]\d+)?", folded(cell)) for cell in sheet.cells(place))
    return np.array([float(number[0].replace(",", ".")) if number else math.nan for number in matches])


def _choose(sheet: Sheet, condition: str, rows: _Rows, decimal: str | None) -> None:
    """Drop the rows that do not meet a condition of --where."""
    place, chosen, otherwise = choose(sheet, condition, rows.kept, decimal)
    texts = np.array([folded(cell) for cell in sheet.cells(place)], object)
    present = sorted({*texts[rows.kept]})
    if len(present) <= MOST_LISTED:  # then a misspelling shows
        for text in present:
            rows.drop(~chosen & (texts == text), f"{sheet.header[place]} is {text!r}")
    rows.drop(~chosen, otherwise)


def _drop_unreadable(sheet: Sheet, read: dict[str, tuple[int, Array]], rows: _Rows) -> None:
    chosen = int(rows.kept.sum())
    unreadable = []
    for what, (place, values) in read.items():
        cells = sheet.cells(place)
        missing = np.array([is_missing(cell) for cell in cells], bool)
        text = np.isnan(values) & ~missing
        unreadable += [(rows.line[index], cells[index]) for index in np.flatnonzero(text & rows.kept).tolist()]
        rows.drop(missing, f"no {what}")
        rows.drop(text, f"the {what} is not a number")
        if what == "age":
            rows.drop(values < 0, "the age is below 0")
        else:
            rows.drop(values <= 0, f"the {what} is not above 0")
    if len(unreadable) > max(2, _MOST_UNREADABLE * chosen):
        line, cell = min(unreadable, key=lambda entry: entry[0])
        raise InputError(
            f"{sheet.path}: {len(unreadable)} of {chosen} rows have text for {' or '.join(read)}, first {cell!r} in "
            f"line {line}."
        )


def _drop_codes(age: units.Measured, length: units.Measured, rows: _Rows) -> None:
    rows.drop_of_kept(screening.is_sum(length.written[rows.kept]), "the length is the sum of the others")
    coded = screening.coded_sizes(length.written[rows.kept])
    rows.drop_of_kept(coded, "the length is a code for a missing one, such as 999")
    ages = age.written[rows.kept]
    for code in np.unique(ages[screening.coded_ages(ages, length.values[rows.kept])]).tolist():
        rows.drop(age.written == code, f"the age {code:g} is taken as a code for a missing one")
    if np.unique(age.values[rows.kept & (age.values > OLDEST)]).size > 2:
        raise InputError(
            f"The ages reach {age.values[rows.kept].max():g} years, and the limit is {OLDEST}. If they are months, "
            "weeks or days, say so with --age-unit."
        )
    rows.drop(age.values > OLDEST, f"the age is not from 0 to {OLDEST}")


def _fish(sheet: Sheet, place: int, age: Array, length: Array, rows: _Rows) -> Array:
    """Number the fish by their ids. Drop the rows that have no id, or that repeat or contradict another."""
    rows.drop(np.array([is_missing(cell) for cell in sheet.cells(place)], bool), "no id")
    fish = np.unique([folded(cell) for cell in sheet.cells(place)], return_inverse=True)[1]
    if rows.kept.any():
        again, conflict = screening.repeats(*(column[rows.kept] for column in (fish, age, length, rows.line)))
        rows.drop_of_kept(again, "the row repeats an earlier one")
        rows.drop_of_kept(conflict[~again], "the id has two lengths at one age")
    return fish


def _reading_warnings(sheet: Sheet, places: Places, age: Array, number: Array) -> list[Doubt]:
    warnings = []
    most_rows = np.unique(age, return_counts=True)[1].max(initial=0)
    one_for_each_age = age.size and not (age % 0.5).any() and most_rows <= 1 + (number > 1).any()
    if one_for_each_age or {"mean", "avg", "average", "median"} & {*titles.tokens(sheet.header[places.length])}:
        text = "The lengths seem to be means, so they understate how much fish differ, and how fast they evolve."
        warnings.append(Doubt("lengths_are_means", text))
    if (number % 1).any():
        text = "The counts are not whole numbers. The intervals hold only if they add up to the fish measured."
        warnings.append(Doubt("fractional_counts", text))
    if places.id is None and places.number is None:
        for place, title in enumerate(sheet.header):
            if not titles.is_id(title):
                continue
            ids = [folded(cell) for cell in sheet.cells(place)]
            if 5 < len({*ids}) < 0.7 * len(ids):
                text = f"Rows share their {title!r}. If they are one fish, give --id: the intervals are too narrow."
                warnings.append(Doubt("shared_ids", text))
    return warnings


def read_sample(source: Any, columns: Columns) -> Sample:
    """Read the fish from the path of a file, or from a DataFrame."""
    if columns.decimal not in (None, ".", ","):
        raise InputError(f"--decimal {columns.decimal} is not allowed: it must be . or ,")
    sheet = units.with_unit_row(_read(source, columns))
    notes = list(sheet.notes)
    left_out: dict[str, list[int]] = defaultdict(list)
    rows = _Rows(sheet, left_out)
    rows.drop(np.isin(rows.line, _summary_lines(sheet, columns)), "the row is a total or another summary")
    sheet, places = _long_table(rows.of(sheet), columns, notes)
    rows = _Rows(sheet, left_out)
    before = {*left_out}
    for condition in columns.where:
        _choose(sheet, condition, rows, columns.decimal)
    unwanted = left_out.keys() - before

    # Numbers are read from all rows, since the others may show the decimal mark.
    age = units.measured(sheet, places.age, "age", columns.age_unit, columns.decimal)
    length = units.measured(sheet, places.length, "length", columns.length_unit, columns.decimal)
    read = {"age": (places.age, age.written), "length": (places.length, length.written)}
    number = np.ones(rows.line.size)
    if places.number is not None:
        number = np.array(numbers(sheet, places.number, decimal=columns.decimal))
        read["count"] = places.number, number
        if (number != 1).any() and sheet.header[places.number] != layouts.CELL:
            notes.append(f"Each row stands for as many fish as {sheet.header[places.number]!r} says.")
    _drop_unreadable(sheet, read, rows)
    if not columns.pool:
        groups.require_one_species(rows.of(sheet))
    _drop_codes(age, length, rows)
    fish = None if places.id is None else _fish(sheet, places.id, age.values, length.values, rows)
    kept = rows.kept
    kept_sheet = rows.of(sheet)
    notes += age.notes + length.notes
    if fish is not None and (number[kept] != 1).any():
        raise InputError(
            f"A row with an id is one fish, but the counts say otherwise. Drop --id, or give --count {counts.NO_COUNT}."
        )
    screening.require_one_unit(age.values[kept], length.values[kept], rows.line[kept], sheet.header[places.length])

    weight = weight_unit = weight_place = None
    doubts: list[Doubt] = []
    if columns.weight is not None:
        weight_place = sheet.column(columns.weight)
        weights = units.measured(sheet, weight_place, "weight", columns.weight_unit, columns.decimal)
        weight_unit = weights.unit
        coded = screening.coded_sizes(weights.written[kept])
        if coded.any():
            code = weights.written[kept][coded][0]
            text = f"The weight {code:g} is taken as a code for a missing one, in {coded.sum()} rows."
            doubts.append(Doubt("weight_code", text))
        weight = np.where((weights.values[kept] > 0) & ~coded, weights.values[kept], np.nan)
        weight = at_capture(weight, fish, age.values, kept)
        notes += weights.notes
        if lacking := int(np.isnan(weight).sum()):
            notes.append(f"Rows without a usable weight, left out of the length–weight fit only: {lacking}.")
    mature = mature_place = None
    if columns.mature is not None:
        mature_place = sheet.column(columns.mature)
        mature = maturity(kept_sheet, mature_place, columns.immature, notes)
        mature = at_capture(mature, fish, age.values, kept)
        doubts += small_but_mature(kept_sheet, mature_place, mature, length.values[kept])
    elif columns.immature:
        raise InputError("--immature names codes of a column: name the column with --mature.")
    year = year_place = None
    if columns.year is not None:
        year_place = sheet.column(columns.year)
        year = years(kept_sheet, year_place, age.values[kept], None if fish is None else fish[kept], notes)
    warnings = [
        *_reading_warnings(kept_sheet, places, age.values[kept], number[kept]),
        *doubts,
        *screening.plus_group(kept_sheet, places.age, age.values[kept], number[kept]),
        *screening.ages_out_of_order(age.values[kept], length.values[kept]),
        *screening.lone_ages(age.values[kept], rows.line[kept]),
    ]
    factors = (length.values / length.written.clip(1e-300))[kept]
    return Sample(
        name=printable(os.fsencode(sheet.path.name).decode(errors="replace")),
        line=rows.line[kept],
        age=age.values[kept],
        length=length.values[kept],
        number=number[kept],
        fish=None if fish is None else fish[kept],
        weight=weight,
        mature=mature,
        year=year,
        groups=groups.groupings(kept_sheet, {*places, weight_place, mature_place, year_place}),
        age_unit_known=age.unit is not None,
        length_unit=length.unit,
        length_factor=float(factors[0]) if factors.size and np.allclose(factors, factors[0]) else 1.0,
        weight_unit=weight_unit,
        left_out=dict(left_out),
        doubtful=bool(left_out.keys() - unwanted),
        notes=notes,
        warnings=warnings,
    )
