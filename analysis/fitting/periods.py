"""Growth and maturity by period, for a sample that has years, and the [observed] that they give a study."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...base.values import Values
from ...numerics.arrays import Array
from .estimates import Estimate
from .growth import GrowthFit, curve_with_intervals
from .maturity import fit_ogive
from .reading.sample import Sample

_MOST_PERIODS = 6
_FEWEST_FISH = 100  # of a period, on average
_FEWEST_OF_AN_AGE = 10
_LONGEST_GAP = 4  # years
_MOST_AGES = 3
MATURATION = "length_at_maturity"
"""The name of the trait in a study that `fit` writes."""


class Period(NamedTuple):
    first: int
    last: int
    sample: Sample
    estimates: dict[str, Estimate]
    """Those that its fish allow."""

    @property
    def middle(self) -> int:
        """The year about which its fish were caught."""
        assert self.sample.year is not None
        return round(float(np.average(self.sample.year, weights=self.sample.number)))


def _estimates(sample: Sample, linf: float | None) -> dict[str, Estimate]:
    estimates: dict[str, Estimate] = {}
    with contextlib.suppress(InputError):
        estimates |= dict(zip(("linf", "k", "t0"), curve_with_intervals(sample, linf)[1], strict=True))
    if sample.mature is not None:
        with contextlib.suppress(InputError):
            ogive = fit_ogive(sample.length, sample.mature, sample.number)
            estimates |= {"maturity_length": ogive.length, "maturity_width": ogive.width}
    return estimates


def fit_periods(sample: Sample, fit: GrowthFit) -> list[Period]:
    """Cut the sampled years into periods of about as many each, and fit those.

    No period spans a long gap in the sampling. An L∞ that was given holds in all.
    """
    if sample.year is None:
        return []
    years = np.unique(sample.year[~np.isnan(sample.year)])
    count = int(np.clip(sample.n // _FEWEST_FISH, 2, _MOST_PERIODS))
    linf = fit.linf.value if fit.linf.low == fit.linf.high else None
    periods = []
    steps = np.diff(years)
    after_gaps = 1 + np.flatnonzero(steps > max(_LONGEST_GAP, 3 * np.median(steps) if steps.size else 0))
    runs = (
        run
        for stretch in np.split(years, after_gaps)
        for run in np.array_split(stretch, min(max(round(count * stretch.size / years.size), 1), stretch.size))
    )
    for run in runs:
        part = sample.only(np.isin(sample.year, run))
        periods.append(Period(int(run[0]), int(run[-1]), part, _estimates(part, linf)))
    return periods


def _mean_with_error(values: Array, number: Array, year: Array) -> tuple[float, float]:
    """Return a mean and its standard error. Fish of one year are alike, so the error is at least that among years."""
    mean = np.average(values, weights=number)
    among_fish = number @ (values - mean) ** 2 / (number.sum() - 1) / number.sum()
    years, index = np.unique(year, return_inverse=True)
    sums = np.bincount(index, number * (values - mean)) / number.sum()
    among_years = sums @ sums * years.size / max(years.size - 1, 1)
    return float(mean), float(np.sqrt(max(among_fish, among_years)))


def lengths_at_age(periods: list[Period], fit: GrowthFit) -> dict[int, list[tuple[int, float, float]]]:
    """Return the best sampled ages' mean lengths: each period's middle year, mean and standard error."""
    by_age: dict[int, list[tuple[int, float, float]]] = {}
    numbers: dict[int, float] = {}
    for period in periods:
        sample = period.sample
        assert sample.year is not None
        whole_age = sample.whole_age
        lengths = sample.length - fit.curve(sample.age) + fit.curve(whole_age)  # as on the last birthday
        for age in np.unique(whole_age[whole_age >= 1]).astype(int).tolist():
            rows = whole_age == age
            if sample.number[rows].sum() >= _FEWEST_OF_AN_AGE and np.ptp(lengths[rows]) > 0:
                mean, error = _mean_with_error(lengths[rows], sample.number[rows], sample.year[rows])
                by_age.setdefault(age, []).append((period.middle, mean, error))
                numbers[age] = numbers.get(age, 0) + sample.number[rows].sum()
    best = sorted(by_age, key=lambda age: (-len(by_age[age]), -numbers[age]))[:_MOST_AGES]
    return {age: by_age[age] for age in sorted(best)}


def maturity_lengths(periods: list[Period]) -> Iterator[tuple[int, float, float]]:
    """Yield each period's middle year, its length at which half are mature, and the standard error of that."""
    for period in periods:
        if (length := period.estimates.get("maturity_length")) and length.high > length.low:
            yield period.middle, length.value, (length.high - length.low) / (2 * 1.96)


def as_observed(periods: list[Period], fit: GrowthFit, cm: float) -> Values:
    """Return a study's tables [observed] and [totals], in cm."""

    def series(of: str, points: list[tuple[int, float, float]]) -> Values:
        years, means, errors = zip(*points, strict=True)
        values, sds = ([float(f"{cm * number:.4g}") for number in numbers] for numbers in (means, errors))
        return {"of": of, "at": list(years), "values": values, "sd": sds}

    observed, totals = Values(), Values()
    for age, points in lengths_at_age(periods, fit).items():
        totals |= {f"number_of_{age}s": f"age == {age}", f"length_of_{age}s": f"length * (age == {age})"}
        observed[f"length_at_{age}"] = series(f"length_of_{age}s / number_of_{age}s", points)
    if points := list(maturity_lengths(periods)):
        observed["maturity"] = series(f"mean_{MATURATION}", points)
    return {"observed": observed, "totals": totals}
