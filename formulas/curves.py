"""The functions under [data]: points, joined by straight lines."""

import bisect
import functools
import itertools
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError, suggestion
from ..numerics.arrays import Array

MAX_POINTS = 10_000
ENDS = ("flat", "mean")
OFFER_ENDS = 'Give it ends = "flat" for the value at the nearest end, or ends = "mean" for the mean of its values.'
_FIELDS = ("at", "values", "ends", "file", "where")
_SHAPE = '{ at = [1, 2], values = [0.9, 0.5] }, or { file = "lake.csv", at = "year", values = "surface_c" }'
_ROUNDING = 2e-7  # a fish stores its length so coarsely that it may lie past an end by this share
_LARGEST = 1e30


@dataclass(frozen=True)
class Curve:
    """One entry of [data]. It is NaN past its ends, unless `ends` says otherwise."""

    at: tuple[float, ...]
    values: tuple[float, ...]
    ends: str = ""

    @functools.cached_property
    def slopes(self) -> tuple[float, ...]:
        """The slope from each point to the next, and 0 after the last."""
        pairs = itertools.pairwise(zip(self.at, self.values, strict=True))
        return (*((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairs), 0.0)

    @functools.cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest argument that is not past an end."""
        first, last = self.at[0], self.at[-1]
        return first - _ROUNDING * abs(first), last + _ROUNDING * abs(last)

    @functools.cached_property
    def past_the_ends(self) -> float | None:
        """The value past either end, or None if each end keeps its own."""
        if self.ends == "flat":
            return None
        return math.fsum(self.values) / len(self.values) if self.ends else math.nan

    def is_past_an_end(self, x: Any) -> Any:
        return (x < self.span[0]) | (x > self.span[1])

    def on_array(self, x: Array) -> Array:
        inside = np.interp(x, self.at, self.values)
        if self.past_the_ends is None:
            return np.asarray(inside)
        return np.where(self.is_past_an_end(x), self.past_the_ends, inside)

    def on_number(self, x: float) -> float:
        if math.isnan(x):
            return x
        if self.past_the_ends is not None and self.is_past_an_end(x):
            return self.past_the_ends
        x = min(max(x, self.at[0]), self.at[-1])
        below = bisect.bisect_right(self.at, x) - 1
        return self.values[below] + self.slopes[below] * (x - self.at[below])


UNREAD = Curve((0.0, 1.0), (0.0, 0.0), "flat")
"""Stands in for an entry whose file has yet to be read."""


def _numbers(place: str, written: Any) -> tuple[float, ...]:
    if not isinstance(written, list | tuple):
        hint = " To name a column, give the file too." if isinstance(written, str) else ""
        raise InputError(f"{place} = {written!r:.80} is not allowed: it must be a list of numbers.{hint}")
    for index, number in enumerate(written, start=1):
        if (
            isinstance(number, bool)
            or not isinstance(number, numbers.Real)
            or not -_LARGEST <= float(number) <= _LARGEST
        ):
            raise InputError(
                f"{place} has {number!r:.80} in place {index}, where a number should be. Correct it, or leave that "
                "point out of both lists."
            )
    return tuple(float(number) for number in written)


def check_file_fields(place: str, entry: Mapping[str, Any]) -> None:
    for field in ("file", "at", "values"):
        if not (isinstance(entry[field], str) and entry[field].strip()):
            what = "a file" if field == "file" else "a column of the file"
            raise InputError(f"{place}.{field} = {entry[field]!r:.80} is not allowed: it must name {what}.")
    if not isinstance(entry.get("where", ""), str | list | Mapping):
        raise InputError(
            f'{place}.where is not allowed: it must be a condition such as "lake=north", or a list of them.'
        )


def curve_of(place: str, entry: Any) -> Curve:
    """Check an entry of [data], and return its curve. One that names a file gives UNREAD."""
    if not isinstance(entry, Mapping):
        raise InputError(f"{place} = {entry!r:.80} is not allowed: write {_SHAPE}.")
    for field in entry:
        if field not in _FIELDS:
            raise InputError(f"{place} has no field {field!r:.80}. {suggestion(str(field), _FIELDS)}")
    if missing := [field for field in ("at", "values") if field not in entry]:
        raise InputError(f"{place} needs {' and '.join(missing)}: write {_SHAPE}.")
    if entry.get("ends", ENDS[0]) not in ENDS:
        raise InputError(f"{place}.ends = {entry['ends']!r:.80} is not allowed. {OFFER_ENDS}")
    if "file" in entry:
        check_file_fields(place, entry)
        return UNREAD
    if "where" in entry:
        raise InputError(f"{place}.where picks the rows of a file, and the entry names none.")
    at, values = (_numbers(f"{place}.{field}", entry[field]) for field in ("at", "values"))
    if len(at) != len(values):
        raise InputError(
            f"{place} has {len(at)} numbers under at and {len(values)} under values: give as many of each."
        )
    if not 2 <= len(at) <= MAX_POINTS:
        raise InputError(f"{place} needs from 2 to {MAX_POINTS:,} points, and has {len(at):,}.")
    for earlier, later in itertools.pairwise(at):
        if later == earlier:
            raise InputError(f"{place}.at has {later:g} twice: keep one. For a jump, put two points close together.")
        if later < earlier:
            raise InputError(f"{place}.at has {later:g} after {earlier:g}: put both lists in the rising order of at.")
    return Curve(at, values, entry.get("ends", ""))
