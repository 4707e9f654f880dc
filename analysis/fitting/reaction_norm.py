"""The probabilistic maturation reaction norm, from fish that are only known to be mature or not (Barot et al. 2004).

Of a cohort's fish of age a and length s, the share o(a, s) is mature. A year earlier they were shorter by the cohort's
mean growth, Δs. So the chance of maturing is (o(a, s) − o(a − 1, s − Δs)) / (1 − o(a − 1, s − Δs)), and the midpoint is
the length at which that is a half. This takes mature and immature fish to grow and to die alike.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...numerics.arrays import Array
from .reading.sample import Sample

_FEWEST_FISH = 20  # of a cohort, at each of the two ages
_FEWEST_OF_A_STATE = 3
_MOST_MATURE_BEFORE = 0.8  # above this share, too few fish are left to mature
_BOOTSTRAPS = 200
_MOST_FAILED = 0.1  # of them
_PENALTY = 0.01  # on the squared coefficients, which would be infinite where no fish or every fish is mature
_LENGTHS = np.linspace(-6, 6, 241)  # where a midpoint is sought, in standard deviations of an age's lengths


class Midpoint(NamedTuple):
    cohort: int
    age: int
    midpoint: float
    low: float
    high: float
    """The 95% interval, by the bootstrap."""
    n: float
    """The cohort's fish of this age."""


class _Age(NamedTuple):
    """The fish of one age, with like rows counted together."""

    cohort: Array
    """Places among all cohorts."""
    length: Array
    mature: Array
    number: Array


class _Ogives(NamedTuple):
    """One age's ogives, which have a slope in common and an intercept for each cohort."""

    mean_length: Array
    intercept: Array
    slope: float

    def share(self, length: Array) -> Array:
        """`length` has a row for each cohort."""
        return np.asarray(special.expit(self.intercept[:, None] + self.slope * (length - self.mean_length[:, None])))


def _ogives(fish: _Age, number: Array, cohorts: int, scale: float) -> _Ogives:
    def sums(values: Array) -> Array:
        return np.bincount(fish.cohort, number * values, cohorts)

    mean = sums(fish.length) / np.maximum(sums(np.ones(number.size)), 1e-9)
    x = (fish.length - mean[fish.cohort]) / scale
    intercept, slope = np.zeros(cohorts), 0.0
    for _ in range(30):  # Newton's method, with the intercepts solved out
        share = special.expit(intercept[fish.cohort] + slope * x)
        miss, variance = fish.mature - share, share * (1 - share)
        own, mixed, pull = sums(variance) + _PENALTY, sums(variance * x), sums(miss) - _PENALTY * intercept
        slope_step = (number @ (miss * x) - _PENALTY * slope - mixed @ (pull / own)) / (
            number @ (variance * x**2) + _PENALTY - mixed @ (mixed / own)
        )
        steps = ((pull - mixed * slope_step) / own).clip(-2, 2)
        intercept, slope = intercept + steps, slope + min(max(slope_step, -2), 2)
        if max(np.abs(steps).max(), abs(slope_step)) < 1e-3:
            break
    return _Ogives(mean, intercept, slope / scale)


def _midpoints(before: _Ogives, now: _Ogives, scale: float) -> Array:
    """Return each cohort's midpoint, or NaN if its chance of maturing never rises through a half."""
    offsets = scale * _LENGTHS
    earlier, later = (ogives.share(ogives.mean_length[:, None] + offsets) for ogives in (before, now))
    excess = (later - earlier) / np.maximum(1 - earlier, 1e-12) - 0.5
    rises = (excess[:, :-1] < 0) & (excess[:, 1:] >= 0)
    place, rows = rises.argmax(axis=1), np.arange(len(excess))
    with np.errstate(all="ignore"):
        part = excess[rows, place] / (excess[rows, place] - excess[rows, place + 1])
    return np.where(rises.any(axis=1), now.mean_length + offsets[place] + part * (offsets[1] - offsets[0]), np.nan)


def _of_age(age: int, cohorts: Array, both: tuple[_Age, _Age], rng: np.random.Generator) -> Iterator[Midpoint]:
    (earlier, were_mature), (number, mature) = (
        [np.bincount(fish.cohort, fish.number * weights, cohorts.size) for weights in (1, fish.mature)] for fish in both
    )
    usable = (np.minimum(earlier, number) >= _FEWEST_FISH) & (were_mature <= _MOST_MATURE_BEFORE * earlier)
    usable &= np.minimum(mature, number - mature) >= _FEWEST_OF_A_STATE
    if not (usable.any() and (scale := float(np.sqrt(np.cov(both[1].length, aweights=both[1].number, ddof=0))))):
        return

    def estimated(numbers: list[Array]) -> Array:
        before, now = (_ogives(fish, each, cohorts.size, scale) for fish, each in zip(both, numbers, strict=True))
        return _midpoints(before, now, scale)

    midpoints = estimated([fish.number for fish in both])
    again = np.array([estimated([rng.poisson(fish.number) for fish in both]) for _ in range(_BOOTSTRAPS)])
    for place in np.flatnonzero(usable & ~np.isnan(midpoints) & (np.isnan(again).mean(axis=0) <= _MOST_FAILED)):
        low, high = np.nanquantile(again[:, place], [0.025, 0.975]).tolist()
        yield Midpoint(int(cohorts[place]), age, float(midpoints[place]), low, high, float(number[place]))


def fit_reaction_norm(sample: Sample) -> list[Midpoint]:
    """Return the midpoint of each cohort and age that has fish enough. The sample needs its years and its maturity."""
    if sample.year is None or sample.mature is None:
        return []
    known = ~np.isnan(sample.year + sample.mature)
    age = sample.whole_age[known]
    cohorts, cohort = np.unique(sample.year[known] - age, return_inverse=True)
    rows, row = np.unique(np.c_[age, cohort, sample.length[known], sample.mature[known]], axis=0, return_inverse=True)
    number = np.bincount(row.ravel(), sample.number[known])  # NumPy 2.0.0 gives a column
    by_age = {}
    for each in np.unique(age).astype(int).tolist():
        _, places, length, mature = rows[rows[:, 0] == each].T
        by_age[each] = _Age(places.astype(int), length, mature, number[rows[:, 0] == each])
    rng = np.random.default_rng(0)
    ages = (each for each in by_age if each - 1 in by_age)
    return sorted(found for each in ages for found in _of_age(each, cohorts, (by_age[each - 1], by_age[each]), rng))
