"""How much fish of one age differ in length: in the sample, and in the stock that a study simulates."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...agents.demography.biology import growth_rate_of, with_slope
from ...agents.demography.life_table import Lives, linf_spread
from ...base.values import Values
from ...numerics.arrays import Array
from .growth import GrowthFit
from .reading.sample import Sample

_FEWEST = 10  # degrees of freedom of an age's spread
_FISHED_FROM = 0.7  # the share of the length at maturation from which an age counts as fished
_LOWEST, _HIGHEST = (1 / 3, 0.1), (1.6, 9)  # the factors by which linf_sd and k_sd may leave their first guesses
_MOST_MEAN_MISS = 0.015
MOST_MISS = 0.2


class Spread(NamedTuple):
    """The sample's standard deviations of length, in cm, at the ages that have enough fish."""

    ages: Array
    """Each is the mean of a year class, and need not be whole."""
    sds: Array
    degrees: Array
    is_fished: Array


def observed_spread(sample: Sample, fit: GrowthFit, cm: float, maturity_length: float) -> Spread:
    """Measure the spread about the curve: within a year, if the sample has years, and less any known error."""
    residuals, whole_age = cm * (sample.length - fit.curve(sample.age)), sample.whole_age
    year = np.zeros(whole_age.size) if sample.year is None else np.nan_to_num(sample.year)
    groups, group = np.unique(np.c_[whole_age, year], axis=0, return_inverse=True)
    group = group.ravel()  # NumPy 2.0.0 gives a column
    numbers = np.bincount(group, sample.number)
    squares = np.bincount(
        group, sample.number * (residuals - (np.bincount(group, sample.number * residuals) / numbers)[group]) ** 2
    )
    age = groups[:, 0].astype(int)
    degrees = np.bincount(age, np.maximum(numbers - 1, 0))
    error = cm * fit.individuals.measurement_sd if fit.individuals else 0.0
    variances = np.bincount(age, squares) / np.maximum(degrees, 1) - error**2
    mean_age = np.bincount(whole_age.astype(int), sample.number * sample.age) / np.maximum(
        np.bincount(age, numbers), 1e-9
    )
    kept = (degrees >= _FEWEST) & (variances > (1e-6 * cm * fit.curve.linf) ** 2) & (mean_age >= 1)
    is_fished = cm * fit.curve(mean_age[kept]) >= _FISHED_FROM * maturity_length
    return Spread(mean_age[kept], np.sqrt(variances[kept]), degrees[kept], is_fished | ~is_fished.any())


def simulated_lengths(values: Values, ages: Array) -> Array:
    """Return the lengths of a derived stock's equally likely kinds of fish, with a column for each age."""
    return Lives("stock", values | {"max_age": 1}).length_at(ages)


def misses(spread: Spread, values: Values) -> Array:
    """Return the stock's spread over the sample's, less 1, at each fished age."""
    simulated = simulated_lengths(values, spread.ages[spread.is_fished]).std(axis=0)
    return np.asarray(simulated / spread.sds[spread.is_fished] - 1)


def matching_spreads(spread: Spread, values: Values, guess: tuple[float, float]) -> tuple[float, float]:
    """Find the linf_sd and the k_sd that give the sample's spread at the fished ages, with a stock's k_slope.

    Few ages cannot tell the two apart, so each is held lightly to its `guess`. `values` are derived.
    """
    per_allele = values["linf_per_allele"] * guess[0] / linf_spread(values)[1]
    weights = np.sqrt(2 * np.minimum(spread.degrees[spread.is_fished], 200))

    def residuals(log_factors: Array) -> Array:
        linf_factor, k_factor = np.exp(log_factors)
        changed = {"linf_per_allele": per_allele * linf_factor, "k_sd": guess[1] * k_factor}
        return np.concatenate([weights * np.log1p(misses(spread, values | changed)), log_factors * [3, 1]])

    linf_sd, k_sd = guess * np.exp(optimize.least_squares(residuals, np.zeros(2), bounds=np.log([_LOWEST, _HIGHEST])).x)
    return float(linf_sd), float(k_sd)


def matching_curve(values: Values, ages: Array, lengths: Array) -> tuple[float, float] | None:
    """Find the mean L∞ and the growth_rate at which a derived stock has these mean lengths, unless it nearly has.

    Fish that differ much in growth are shorter on average than one of mean L∞ and mean ln k.
    """
    linf, k = values["linf_midpoint"], growth_rate_of(values)

    def residuals(log_factors: Array) -> Array:
        linf_factor, k_factor = np.exp(log_factors)
        changed = with_slope(values | {"linf_midpoint": linf * linf_factor}, k * k_factor, values["k_slope"])
        return np.asarray(np.log(simulated_lengths(changed, ages).mean(axis=0) / lengths))

    if np.abs(residuals(np.zeros(2))).max() < _MOST_MEAN_MISS:
        return None
    linf_factor, k_factor = np.exp(optimize.least_squares(residuals, np.zeros(2), bounds=(-0.5, 0.5)).x)
    return float(linf * linf_factor), float(k * k_factor)
