"""Least-squares fits of von Bertalanffy growth and of weight on length, in the file's own units."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from fishevo.analysis.fitting.sample import Sample
from fishevo.data.errors import InputError
from fishevo.numerics.arrays import Array

_FEWEST_ROWS, _FEWEST_AGES, _FEWEST_FISH = 5, 3, 10
_FURTHEST_ASYMPTOTE = 3  # times the longest fish
_K_RANGE = (1e-4, 10.0)
_LEAST_BIRTH_LENGTH = 0.01  # of L∞


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    """The 95% confidence limits."""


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
    """The nearest curve that starts at a positive length, as a simulated fish must."""
    individuals: list[Curve]
    trade_off: Regression | None
    """ln k on L∞, over the individuals."""
    weight: Regression | None
    """ln weight on ln length."""
    warnings: list[str]


def _best_k(squares: Callable[[float], float]) -> float | None:
    """For a given k the curve is linear, so the search is over k alone. None if the best is at an end of the range."""
    grid = np.geomspace(*_K_RANGE, 60)
    sums = np.array([squares(k) for k in grid])
    best = int(sums.argmin())
    if best == 0 or sums[-1] <= sums[best] * (1 + 1e-9):
        return None
    found = optimize.minimize_scalar(squares, bounds=grid[[best - 1, best + 1]], options={"xatol": 1e-12})
    return float(found.x)


def _least_squares(age: Array, length: Array, birth_length: float | None = None) -> Curve | None:
    """The best curve, with its length at age 0 free or fixed. None if the data show no asymptote."""

    def solve(k: float) -> tuple[float, Curve]:
        if birth_length is None:
            left = np.exp(-k * (age - age.min()))
            slope = (left - left.mean()) @ length / (left.var() * left.size)
            linf = length.mean() - slope * left.mean()
            return float(((linf + slope * left - length) ** 2).sum()), Curve(
                linf, k, linf + slope * math.exp(min(k * age.min(), 700))
            )
        grown = -np.expm1(-k * age)
        curve = Curve(birth_length + grown @ (length - birth_length) / (grown @ grown), k, birth_length)
        return float(((curve(age) - length) ** 2).sum()), curve

    if (k := _best_k(lambda k: solve(k)[0])) is None:
        return None
    curve = solve(k)[1]
    return curve if curve.birth_length < curve.linf < _FURTHEST_ASYMPTOTE * length.max() else None


def _estimates(values: Array, jacobian: Array, residuals: Array, fish: Array | None) -> list[Estimate]:
    """Wald intervals. Rows of one fish are not independent, so with ids the covariance is clustered by fish."""
    inverse, freedom = np.linalg.pinv(jacobian), residuals.size - values.size
    influence = inverse * math.sqrt(residuals @ residuals / freedom)
    if fish is not None and 1 < (count := np.unique(fish).size) < fish.size:
        influence = np.array([np.bincount(fish, row * residuals) for row in inverse]) * math.sqrt(count / (count - 1))
        freedom = count - 1
    reach = stats.t.ppf(0.975, freedom) * np.linalg.norm(influence, axis=1)
    return [
        Estimate(float(value), float(value - half), float(value + half))
        for value, half in zip(values, reach, strict=True)
    ]


def _regression(x: Array, y: Array, fish: Array | None = None) -> Regression:
    design = np.c_[np.ones(x.size), x]
    coefficients = np.linalg.lstsq(design, y)[0]
    residuals = y - design @ coefficients
    intercept, slope = _estimates(coefficients, design, residuals, fish)
    return Regression(intercept, slope, float(residuals.std(ddof=2)), x.size)


def _individuals(sample: Sample, birth_length: float, warnings: list[str]) -> list[Curve]:
    if sample.fish is None:
        return []
    order = np.argsort(sample.fish, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(sample.fish[order])) + 1)
    if repeated := [rows for rows in groups if np.unique(sample.age[rows]).size < rows.size]:
        lines = ", ".join(map(str, sample.line[repeated[0]][:8]))
        raise InputError(f"One id has two lengths at one age (among lines {lines}). Do different fish share ids?")
    usable = [rows for rows in groups if (sample.age[rows] > 0).sum() >= _FEWEST_AGES]
    curves = [
        curve for rows in usable if (curve := _least_squares(sample.age[rows], sample.length[rows], birth_length))
    ]
    if len(curves) < _FEWEST_FISH:
        warnings.append(
            f"Only {len(curves)} fish have lengths at {_FEWEST_AGES} or more ages that show an asymptote; "
            f"the regression of ln k on L∞ needs {_FEWEST_FISH}."
        )
        return []
    if len(curves) < len(groups):
        few, straight = len(groups) - len(usable), len(usable) - len(curves)
        warnings.append(
            f"Fish without a curve of their own: {few} with under {_FEWEST_AGES} ages, {straight} with no asymptote."
        )
    return curves


def _suspects(sample: Sample, curve: Curve) -> list[str]:
    expected = np.maximum(curve(sample.age), 0.2 * curve.linf)
    odd = sample.line[(sample.length > 3 * expected) | ((sample.length < expected / 4) & (expected > 0.3 * curve.linf))]
    if not odd.size:
        return []
    lines = ", ".join(map(str, odd[:8])) + " …" * (odd.size > 8)
    return [
        f"Lengths far from the curve, kept in the fit, in lines {lines}. Are they in another unit, or codes for "
        "a missing value?"
    ]


def fit_growth(sample: Sample) -> GrowthFit:
    age, length = sample.age, sample.length
    if age.size < _FEWEST_ROWS or np.unique(age).size < _FEWEST_AGES:
        raise InputError(
            f"A growth curve needs at least {_FEWEST_ROWS} rows and {_FEWEST_AGES} different ages; {sample.name} has "
            f"{age.size} usable rows and {np.unique(age).size} ages."
        )
    if not (curve := _least_squares(age, length)):
        raise InputError(
            f"The lengths in {sample.name} show no asymptote that they rise toward: L∞ runs away, or growth is over "
            "before the youngest age. No von Bertalanffy curve can be fitted. Add older or younger fish."
        )
    t0 = math.log(1 - curve.birth_length / curve.linf) / curve.k
    left = np.exp(-curve.k * (age - t0))
    jacobian = np.c_[1 - left, curve.linf * (age - t0) * left, -curve.linf * curve.k * left]
    linf, k, start = _estimates(np.array([curve.linf, curve.k, t0]), jacobian, length - curve(age), sample.fish)
    warnings, simulated = _suspects(sample, curve), curve
    if k.low <= 0 or curve.linf > 1.3 * length.max():
        warnings.append(
            "The data hardly reach the asymptote: L∞ is an extrapolation, and its interval is too narrow above."
        )
    if curve.birth_length < (least := _LEAST_BIRTH_LENGTH * curve.linf):
        simulated = _least_squares(age, length, least) or curve._replace(birth_length=least)
        warnings.append(
            "The curve has no positive length at age 0, so a study uses the best one that has: L∞ "
            f"{simulated.linf:.5g}, "
            f"k {simulated.k:.4g}, from {least:.3g}."
        )
    individuals, trade_off, weight = _individuals(sample, simulated.birth_length, warnings), None, None
    if individuals:
        trade_off = _regression(np.array([own.linf for own in individuals]), np.log([own.k for own in individuals]))
    if sample.weight is not None:
        if np.unique(length[weighed := ~np.isnan(sample.weight)]).size < _FEWEST_ROWS:
            raise InputError(f"The length–weight relation needs weights at {_FEWEST_ROWS} different lengths or more.")
        fish = None if sample.fish is None else sample.fish[weighed]
        weight = _regression(np.log(length[weighed]), np.log(sample.weight[weighed]), fish)
    return GrowthFit(linf, k, start, curve, simulated, individuals, trade_off, weight, warnings)
