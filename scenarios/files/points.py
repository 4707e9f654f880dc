"""The points of a function under [data], from two columns of a user's file."""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

from ...base.doubts import Doubt
from ...base.errors import InputError, some_of
from .cells import words
from .numbers import is_missing, numbers
from .series import chosen_rows, without_labels
from .tabular import Sheet, read_sheet

_MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -9999, 99.9, 99.99, 999, 999.9, 9999)
_FAR = 3  # times the size of any other value


class Points(NamedTuple):
    at: list[float]
    values: list[float]
    notes: list[Doubt]


def _column(sheet: Sheet, place: int, are_points: bool) -> list[float]:
    """Read a column, with NaN for a missing value. Raise InputError for any other text."""
    cells = sheet.cells(place)
    if are_points:  # as in an age of 12+
        cells = [cell.removesuffix("+") if isinstance(cell, str) else cell for cell in cells]
    column = numbers(sheet, place, cells)
    for (line, row), number in zip(sheet.rows, column, strict=True):
        if math.isnan(number) and not is_missing(row[place]):
            raise InputError(
                f"{sheet.path}, line {line}: {row[place]!r:.80} under {sheet.header[place]!r} is not a number. "
                + ("Give each point as one number." if are_points else "Correct it, or leave the cell empty.")
            )
    return column


def _refuse_missing_codes(sheet: Sheet, title: str, points: list[tuple[float, float, int]]) -> None:
    usual = max((abs(value) for _, value, _ in points if value not in _MISSING_CODES), default=math.inf)
    for _, value, line in points:
        if value in _MISSING_CODES and abs(value) > _FAR * usual:
            raise InputError(
                f"{sheet.path}, line {line}: {value:g} under {title!r} looks like a code for a missing value. Leave "
                "the cell empty, or if it is a true value, change its last digit."
            )


def read_points(path: Path, at: str, values: str, where: Any, needs_two: bool = True) -> Points:
    """Read the points in the rising order of `at`. A row without a value is left out."""

    def has_both(titles: list[str]) -> bool:
        return all(words(name) in map(words, titles) for name in (at, values))

    sheet = read_sheet(path, has_both, f"the columns {at} and {values}")
    at_place, value_place = sheet.column(at), sheet.column(values)
    sheet, notes = chosen_rows(without_labels(sheet, at_place, value_place)[0], at_place, where)
    lines = [line for line, _ in sheet.rows]
    rows = list(zip(_column(sheet, at_place, True), _column(sheet, value_place, False), lines, strict=True))
    points = [row for row in rows if not math.isnan(row[1])]
    if unplaced := [line for x, _, line in points if math.isnan(x)]:
        raise InputError(f"{path}, line {unplaced[0]}: the value has no {at}. Fill that in, or delete the row.")
    if empty := [f"{x:g}" for x, value, _ in rows if math.isnan(value) and not math.isnan(x)]:
        notes.append(Doubt("gap_in_data", f"{path} has no {values} for the {at} {some_of(empty)}, which is left out."))
    if len(points) < 1 + needs_two:
        rows_needed = "two rows" if needs_two else "one row"
        raise InputError(f"{path} needs at least {rows_needed} with a number under {values!r}, and has {len(points)}.")
    _refuse_missing_codes(sheet, values, points)
    in_order = sorted(points, key=lambda point: point[0])
    for (earlier, _, first_line), (later, _, line) in itertools.pairwise(in_order):
        if later == earlier:
            raise InputError(
                f"{path} has the {at} {later:g} in line {first_line} and again in line {line}. Keep one row for each, "
                'or pick one series with where = "COLUMN=VALUE".'
            )
    if points not in (in_order, in_order[::-1]):
        line = next(later[2] for earlier, later in itertools.pairwise(points) if later[0] < earlier[0])
        text = f"{path}, line {line}: the {at} falls, so the rows were sorted by it. Check that it is no typing error."
        notes.append(Doubt("unsorted_data", text))
    return Points([x for x, _, _ in in_order], [value for _, value, _ in in_order], notes)
