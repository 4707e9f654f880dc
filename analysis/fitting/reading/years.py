"""The year in which each fish had its length."""

import math
import re

import numpy as np

from ....base.errors import InputError
from ....numerics.arrays import Array
from ....scenarios.files.cells import folded
from ....scenarios.files.numbers import is_missing
from ....scenarios.files.tabular import Sheet

_YEAR = re.compile(r"(?<!\d)(1[6-9]\d\d|2[01]\d\d)(?:[01]\d[0-3]\d)?(?!\d)")  # alone, or in a date


def years(sheet: Sheet, place: int, age: Array, fish: Array | None, notes: list[str]) -> Array:
    """Read years or dates, with NaN for a missing one.

    A fish that has one year on all its rows was caught then, at its oldest age. Its other lengths are of earlier years.
    """
    title, read = sheet.header[place], []
    for line, cells in sheet.rows:
        found = _YEAR.findall(folded(cells[place]))
        if len(found) != 1 and not is_missing(cells[place]):
            raise InputError(
                f"{sheet.path}, line {line}: {cells[place]!r:.80} under {title!r} is not a year of four digits, or a "
                "date with one. Correct it, or leave the cell empty."
            )
        read.append(float(found[0]) if found else math.nan)
    year = np.array(read)
    known = ~np.isnan(year)
    if np.unique(year[known]).size < 2 and fish is None:
        raise InputError(f"--year needs fish of several years, and {title!r} has {np.unique(year[known]).size}.")
    if not known.any():
        raise InputError(f"The column {title!r} has no years.")
    if not known.all():
        notes.append(f"Rows without a year, left out of the fits by period only: {(~known).sum()}.")
    if (
        fish is not None
        and len(np.unique(np.c_[fish, year][known], axis=0)) == np.unique(fish[known]).size < known.sum()
    ):
        oldest = np.zeros(fish.max() + 1)
        np.maximum.at(oldest, fish, np.floor(age))
        notes.append(f"Each fish's {title!r} is taken as that of its oldest age, and counted back for the others.")
        return np.asarray(year - oldest[fish] + np.floor(age))
    return year
