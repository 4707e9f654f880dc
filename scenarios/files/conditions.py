"""Choosing the rows of a user's table: by a column's value, or by a range of its numbers."""

import math
import operator
import re
from typing import Any, NamedTuple

import numpy as np

from ...base.arguments import plain
from ...base.errors import InputError, some_of
from ...numerics.arrays import Array
from .cells import Cell, folded
from .numbers import numbers
from .tabular import Sheet

MOST_LISTED = 12
_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_FORMS = "COL=VALUE, COL!=VALUE, COL=FROM:TO, or a comparison such as COL>=NUMBER"


class Choice(NamedTuple):
    place: int
    """The column that decides."""
    chosen: Array
    otherwise: str
    """What is true of the other rows, such as "year is not from 1990 to 1999"."""


def as_conditions(where: Any) -> tuple[str, ...]:
    """Return the conditions in a text, in a list of texts, or in a table of columns and their values."""
    if not hasattr(where, "items"):
        given = [] if where is None else plain(where)
        return tuple(map(str, given if isinstance(given, list) else [given]))
    if several := [key for key, value in where.items() if isinstance(plain(value), list)]:
        raise InputError(
            f"The column {several[0]!r} is given several values: give one, or a range such as '1990:1999'."
        )
    return tuple(f"{key}={value}" for key, value in where.items())


def _comparable(cell: Cell) -> Cell:
    """2001, 2001.0 and 2001,0 are one value."""
    try:
        return number if math.isfinite(number := float(folded(cell).replace(",", "."))) else folded(cell)
    except ValueError:
        return folded(cell)


def _parts(sheet: Sheet, condition: str) -> tuple[int, str, str]:
    """Return the column, the sign and the value. A column's title may itself have a < or a >."""
    name, equals, value = condition.partition("=")
    if equals and folded(name) in map(folded, sheet.header):
        return sheet.column(name), "=", value.strip()
    if not (found := re.fullmatch(r"(.+?)(>=|<=|!=|==|[=<>])(.*)", condition, re.DOTALL)):
        raise InputError(f"The condition {condition!r} is not allowed: write {_FORMS}.")
    return sheet.column(found[1]), found[2].replace("==", "="), found[3].strip()


def _within(sheet: Sheet, place: int, limits: dict[str, str], decimal: str | None) -> Choice:
    column, chosen = np.array(numbers(sheet, place, decimal=decimal)), np.ones(len(sheet.rows), bool)
    for sign, text in limits.items():
        if isinstance(limit := _comparable(text), str):
            raise InputError(f"{sheet.header[place]} {sign} {text!r} is not allowed: a range needs a number.")
        chosen &= _ORDERS[sign](column, limit)
    wanted = " and ".join(f"{sign} {text}" for sign, text in limits.items())
    return Choice(place, chosen, f"{sheet.header[place]} is not a number {wanted}")


def choose(sheet: Sheet, condition: str, among: Array, decimal: str | None = None) -> Choice:
    """Find the rows that meet a condition. It is an error if none of those `among` them does."""
    place, sign, value = _parts(sheet, condition)
    title, cells = sheet.header[place], sheet.cells(place)
    equal = np.array([_comparable(cell) == _comparable(value) for cell in cells], bool)
    low, colon, high = (part.strip() for part in value.partition(":"))
    ends = {order: end for order, end in ((">=", low), ("<=", high)) if end}
    is_range = colon and ends and not equal.any() and all(isinstance(_comparable(end), float) for end in ends.values())
    if sign in _ORDERS or (sign == "=" and is_range):
        choice = _within(sheet, place, {sign: value} if sign in _ORDERS else ends, decimal)
    elif sign == "!=" and equal.any():
        choice = Choice(place, ~equal, f"{title} is {value!r}")
    else:  # a value to leave out that no row has is misspelt too
        choice, sign = Choice(place, equal, f"{title} is not {value!r}"), "="
    if not choice.chosen[among].any():
        present = sorted({folded(cell) for cell, kept in zip(cells, among, strict=True) if kept})
        raise InputError(f"No row has {title} {sign} {value!r}. The column has: {some_of(present, MOST_LISTED)}.")
    return choice
