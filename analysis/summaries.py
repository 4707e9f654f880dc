"""Summaries across replicates. They read one scenario at a time, so memory does not grow with the sweep."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fishevo.ensemble.parts import as_numpy
from fishevo.ensemble.result import Result, arrow_rows
from fishevo.numerics.arrays import Array

BAND = (0.05, 0.95)
BAND_CAPTION = "Lines are means over replicates, and bands hold the middle 90% of them."


@contextmanager
def nulls_expected() -> Iterator[None]:
    """An extinct population has null means, and a mean of nothing is null too."""
    with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def columns_of(result: Result, table: str, names: Sequence[str], scenario: int | None = None) -> dict[str, Array]:
    """Columns as arrays, with NaN for null. Unlike `Result.table`, it does not need pandas, which is slow to import."""
    rows = arrow_rows(result, table, names, scenario)
    return {name: as_numpy(rows[name]) for name in names}


def by_replicate(result: Result, scenario: int, column: str) -> Array:
    """A column of `years` with a row per replicate; year 1 is at index 0."""
    found = columns_of(result, "years", ["year", column], scenario)
    return found[column].reshape(-1, int(found["year"].max()))


class Band(NamedTuple):
    x: Array
    mean: Array
    low: Array
    high: Array

    def draw(self, ax: Any, colour: Any, **style: Any) -> None:
        if np.any(self.high > self.low):
            ax.fill_between(self.x, self.low, self.high, color=colour, alpha=0.18, lw=0)
        known = np.r_[False, ~np.isnan(self.mean), False]
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # a line would not show these
        dots = {"marker": ".", "ms": 3, "markevery": alone} if alone.any() else {}
        ax.plot(self.x, self.mean, color=colour, **({"lw": 1.0} | dots | style))


def band(samples: Array, x: Array | None = None) -> Band:
    """Mean and quantiles down the columns, leaving out nulls. By default x is the year."""
    ordered, last = np.sort(samples, axis=0), np.maximum((~np.isnan(samples)).sum(axis=0) - 1, 0)
    limits = []
    for share in BAND:  # np.nanquantile loops over the columns in Python
        place = share * last
        below, above = (
            np.take_along_axis(ordered, step(place).astype(int)[None], 0)[0] for step in (np.floor, np.ceil)
        )
        limits.append(below + (above - below) * (place % 1))
    with nulls_expected():
        return Band(np.arange(1, samples.shape[1] + 1) if x is None else x, np.nanmean(samples, axis=0), *limits)


def window_mean(samples: Array, first: int, last: int) -> Array:
    """Each replicate's mean over the years from `first` to `last`, leaving out nulls."""
    with nulls_expected():
        return np.asarray(np.nanmean(samples[:, first - 1 : last], axis=1))


def mean(values: Any) -> float:
    with nulls_expected():
        return float(np.nanmean(values))
