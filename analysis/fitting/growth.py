"""Least-squares fits of von Bertalanffy growth and of weight on length, in the file's own units."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from ...base.doubts import Doubt
from ...base.errors import InputError
from ...numerics.arrays import Array
from .estimates import Estimate
from .individuals import Individuals, fit_individuals
from .maturity import Ogive, fit_ogive
from .plausibility import odd_exponent, oddities, require_possible_lengths
from .reading.sample import Sample

_FEWEST_ROWS = 5
_FEWEST_AGES = 3
_FEWEST_FISH = 10
_FURTHEST_ASYMPTOTE = 3  # a fitted L∞, in times the longest fish
_FURTHEST_GIVEN = 8  # an L∞ that the user gives, in times the longest fish
_K_RANGE = (1e-4, 10.0)
_MOST_MOVED = 1.05  # a curve that must start early straightens, and its L∞ would run away
# Lengths at birth, as shares of L∞.
_LEAST_BIRTH_LENGTH = 0.01
_ASSUMED_BIRTH_LENGTH = 0.1
_MOST_BIRTH_LENGTH = 0.5  # with fish of a year or less in the sample
_MOST_EXTRAPOLATED = 0.25  # without such fish


class Curve(NamedTuple):
    """L(t) = L∞ − (L∞ − L0)·exp(−k·t)."""

    linf: float
    k: float
    birth_length: float

    def __call__(self, age: Array) -> Array:
        return np.asarray(self.linf - (self.linf - self.birth_length) * np.exp(-self.k * age))


class Regression(NamedTuple):
    intercept: Estimate
    slope: Estimate
    residual_sd: float
    n: int


class GrowthFit(NamedTuple):
    linf: Estimate
    k: Estimate
    t0: Estimate
    curve: Curve
    simulated: Curve
    """The nearest curve that starts at a length that a newborn could have, as a simulated fish must."""
    individuals: Individuals | None
    ogive: Ogive | None
    weight: Regression | None
    """ln weight on ln length."""
    warnings: list[Doubt]

    def of_individuals(self, name: str) -> Estimate:
        """Return the estimate of `linf_sd`, `measurement_sd`, or the `k_intercept` or `k_slope` of ln k on L∞."""
        fish = self.individuals
        assert fish is not None
        value = math.log(fish.k) - fish.k_slope * fish.linf if name == "k_intercept" else getattr(fish, name)
        reach = stats.t.ppf(0.975, len(fish.linf_and_k) - 2) * fish.errors[name]
        low = max(value - reach, 0) if name.endswith("sd") else value - reach
        return Estimate(value, low, value + reach)


def _best_k(squares: Callable[[float], float], oldest: float) -> float | None:
    """Find the k with the least squares, or return None if the best is at an end of the range.

    For a given k the curve is linear, so the search is over k alone.
    """
    grid = np.geomspace(*_K_RANGE, 60) / min(oldest / _FEWEST_AGES, 1)  # larvae are aged in days
    sums = np.array([squares(k) for k in grid])
    best = int(sums.argmin())
    if best == 0 or sums[-1] <= sums[best] * (1 + 1e-9):
        return None
    optimum = optimize.minimize_scalar(squares, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-12})
    return float(optimum.x)


def _least_squares(
    age: Array, length: Array, number: Array, birth_length: float | None = None, linf: float | None = None
) -> Curve | None:
    """Fit a curve, with its length at age 0 and its L∞ each free or fixed. Return None if there is no asymptote."""
    share = number / number.sum()

    def solve(k: float) -> tuple[float, Curve]:
        """Return the mean square of the residuals, and the best curve with this k."""
        if birth_length is None:
            left = np.exp(-k * (age - age.min()))
            centre, level = (share @ left, share @ length) if linf is None else (0.0, linf)
            slope = (share * (left - centre)) @ (length - level) / (share @ (left - centre) ** 2)
            top = level - slope * centre
            curve = Curve(top, k, top + slope * math.exp(min(k * age.min(), 700)))
            return float(share @ (top + slope * left - length) ** 2), curve
        grown = -np.expm1(-k * age)
        top = linf or birth_length + (share * grown) @ (length - birth_length) / (share @ grown**2)
        curve = Curve(top, k, birth_length)
        return float(share @ (curve(age) - length) ** 2), curve

    k = _best_k(lambda k: solve(k)[0], age.max())
    if k is None:
        return None
    curve = solve(k)[1]
    if linf:
        return curve if curve.birth_length < linf else None
    return curve if curve.birth_length < curve.linf < _FURTHEST_ASYMPTOTE * length.max() else None


def _estimates(values: Array, jacobian: Array, residuals: Array, number: Array, fish: Array | None) -> list[Estimate]:
    """Compute Wald intervals. Rows of one fish are not independent, so with ids the covariance is clustered by fish."""
    jacobian = jacobian * np.sqrt(number)[:, None]
    residuals = residuals * np.sqrt(number)
    inverse = np.linalg.pinv(jacobian)
    freedom = number.sum() - values.size
    influence = inverse * math.sqrt(residuals @ residuals / freedom)
    if fish is not None and 1 < (count := np.unique(fish).size) < fish.size:
        influence = np.array([np.bincount(fish, row * residuals) for row in inverse]) * math.sqrt(count / (count - 1))
        freedom = count - 1
    reach = stats.t.ppf(0.975, freedom) * np.linalg.norm(influence, axis=1)
    return [
        Estimate(float(value), float(value - half), float(value + half))
        for value, half in zip(values, reach, strict=True)
    ]


def _regression(x: Array, y: Array, number: Array, fish: Array | None = None) -> Regression:
    design = np.c_[np.ones(x.size), x]
    root = np.sqrt(number)
    coefficients = np.linalg.lstsq(design * root[:, None], y * root)[0]
    residuals = y - design @ coefficients
    intercept, slope = _estimates(coefficients, design, residuals, number, fish)
    return Regression(intercept, slope, math.sqrt(number @ residuals**2 / (number.sum() - 2)), round(number.sum()))


def _individuals(sample: Sample, curve: Curve, linf_known: bool, warnings: list[Doubt]) -> Individuals | None:
    """Fit how much fish differ in growth, if enough of them were measured at several ages."""
    if sample.fish is None:
        return None
    followed = int((np.bincount(sample.fish[sample.age > 0]) >= _FEWEST_AGES).sum())
    if followed < _FEWEST_FISH:
        text = (
            f"Only {followed} fish have lengths at {_FEWEST_AGES} or more ages; telling differences between fish "
            f"from errors of measurement needs {_FEWEST_FISH}."
        )
        warnings.append(Doubt("few_followed", text))
        return None
    individuals = fit_individuals(sample.fish, sample.age, sample.length, curve, linf_known)
    if not individuals.linf_sd:
        text = (
            "The fish do not differ in L∞ by more than errors of measurement and differences in k would explain. A "
            "study gets linf_sd = 0, and so no evolution; put in a published spread if you have one."
        )
        warnings.append(Doubt("no_linf_spread", text))
    return individuals


def _from_birth(sample: Sample, curve: Curve, linf: float | None, warnings: list[Doubt]) -> Curve:
    """Return the fitted curve if it starts at a newborn's length, and else the best curve that does."""
    most = _MOST_BIRTH_LENGTH if sample.age.min() <= 1 else _MOST_EXTRAPOLATED
    share = curve.birth_length / curve.linf
    if _LEAST_BIRTH_LENGTH <= share <= most:
        return curve
    start = curve.linf * (_ASSUMED_BIRTH_LENGTH if share > most else _LEAST_BIRTH_LENGTH)
    columns = sample.age, sample.length, sample.number
    best = _least_squares(*columns, start, linf)
    if not best or (share < most and best.linf > _MOST_MOVED * curve.linf):
        best = _least_squares(*columns, start, curve.linf)
    best = best or curve._replace(birth_length=start)
    problem = "The curve has no positive length at age 0"
    if share > most:
        problem = (
            f"The curve has a length of {curve.birth_length:.3g} at age 0, too long for a newborn (the youngest fish "
            f"is {sample.age.min():.3g} years old)"
        )
    text = f"{problem}, so a study uses the best one from {start:.3g}: L∞ {best.linf:.5g}, k {best.k:.4g}."
    warnings.append(Doubt("curve_replaced", text))
    return best


def _population_curve(sample: Sample, linf: float | None) -> Curve:
    age, length = sample.age, sample.length
    if min(age.size, sample.n) < _FEWEST_ROWS or np.unique(age).size < _FEWEST_AGES:
        raise InputError(
            f"A growth curve needs at least {_FEWEST_ROWS} rows and {_FEWEST_AGES} different ages; {sample.name} has "
            f"{age.size} usable rows, for {sample.n:g} fish, and {np.unique(age).size} ages."
        )
    require_possible_lengths(sample)
    if linf is not None and not np.median(length) < linf < _FURTHEST_GIVEN * length.max():
        raise InputError(
            f"An L∞ of {linf:g} does not suit lengths that reach {length.max():g}. Give --linf in the file's unit."
        )
    if curve := _least_squares(age, length, sample.number, linf=linf):
        return curve
    remedy = "Add older or younger fish" + (", or give a known L∞ with --linf." if linf is None else ".")
    raise InputError(
        f"The lengths in {sample.name} show no asymptote that they rise toward: L∞ runs away, or growth is over "
        f"before the youngest age. No von Bertalanffy curve can be fitted. {remedy}"
    )


def _curve_estimates(sample: Sample, curve: Curve, linf: float | None) -> list[Estimate]:
    """Return L∞, k and t0 with their intervals. An L∞ that was given has an interval of no width."""
    age = sample.age
    t0 = math.log(1 - curve.birth_length / curve.linf) / curve.k
    left = np.exp(-curve.k * (age - t0))
    values = np.array([curve.linf, curve.k, t0])
    jacobian = np.c_[1 - left, curve.linf * (age - t0) * left, -curve.linf * curve.k * left]
    residuals = sample.length - curve(age)
    if linf:
        k_and_t0 = _estimates(values[1:], jacobian[:, 1:], residuals, sample.number, sample.fish)
        return [Estimate(linf, linf, linf), *k_and_t0]
    return _estimates(values, jacobian, residuals, sample.number, sample.fish)


def curve_with_intervals(sample: Sample, linf: float | None) -> tuple[Curve, list[Estimate]]:
    """Return the curve of least squares, and its L∞, k and t0."""
    curve = _population_curve(sample, linf)
    return curve, _curve_estimates(sample, curve, linf)


def _weight_on_length(sample: Sample, weight: Array) -> Regression:
    """Regress ln weight on ln length, over the rows that have a weight."""
    weighed = ~np.isnan(weight)
    if np.unique(sample.length[weighed]).size < _FEWEST_ROWS:
        raise InputError(f"The length–weight relation needs weights at {_FEWEST_ROWS} different lengths or more.")
    fish = None if sample.fish is None else sample.fish[weighed]
    return _regression(np.log(sample.length[weighed]), np.log(weight[weighed]), sample.number[weighed], fish)


def fit_growth(sample: Sample, linf: float | None = None) -> GrowthFit:
    """Fit growth, and maturity and weight if the sample has them. `linf` fixes L∞, in the unit that the file has."""
    if linf:
        linf = linf * sample.length_factor
    curve, (asymptote, k, t0) = curve_with_intervals(sample, linf)
    warnings = [*sample.warnings, *oddities(sample, curve(sample.age), curve.linf, curve.k)]
    if not linf and (k.low <= 0 or curve.linf > 1.3 * sample.length.max()):
        text = "The data hardly reach the asymptote: L∞ is an extrapolation, and its interval is too narrow above."
        warnings.append(Doubt("asymptote_extrapolated", text))
    simulated = _from_birth(sample, curve, linf, warnings)
    individuals = _individuals(sample, curve, bool(linf), warnings)
    ogive = weight = None
    if sample.mature is not None:
        ogive = fit_ogive(sample.length, sample.mature, sample.number)
        warnings += ogive.warnings
    if sample.weight is not None:
        weight = _weight_on_length(sample, sample.weight)
        warnings += odd_exponent(weight.slope.value)
    return GrowthFit(asymptote, k, t0, curve, simulated, individuals, ogive, weight, warnings)
