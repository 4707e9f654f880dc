"""What the model gives for an observed series, and how far the observations lie from that."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...formulas.plain import on_arrays
from ...numerics.arrays import Array
from ...scenarios.observed import DEPLETION, Observed

_FAR = 5.0  # standard errors


def predicted(series: Observed, known: Mapping[str, Any], unfished: Callable[[], Any]) -> Array:
    """Return a series' formula for each year. `known` has the columns, with the years last, and the parameters."""
    if DEPLETION in series.reads and DEPLETION not in known:
        known = {**known, DEPLETION: known["spawning_biomass"] / unfished()}
    return np.asarray(on_arrays(series.formula.tree, known))


class Fit(NamedTuple):
    residuals: Array
    """Observed less predicted, in standard errors; NaN where the model gives no value that could be observed."""
    scale: Array
    """The factor that brings the model's values to those of an index. It is 1 for any other series."""


def fit(series: Observed, by_year: Array) -> Fit:
    """Hold a series against the model's values, whose last axis is the years from 1.

    With a flat prior on the log of an index's scale, integrating that out is the same as taking its best value.
    """
    expected = by_year[..., series.years - 1]
    with np.errstate(all="ignore"):
        misses = np.log(series.values) - np.log(expected) if series.on_logs else series.values - expected
        misses = np.where(np.isfinite(misses), misses, np.nan)
        shift = np.zeros((*misses.shape[:-1], 1))
        if series.relative:
            shift = np.average(misses, axis=-1, weights=series.sds**-2, keepdims=True)
        return Fit((misses - shift) / series.sds, np.exp(shift))


def is_unusable(series: Observed, expected: Array) -> Array:
    """Return True where no observation can be held against the model's value: a null, or 0 or less on logs."""
    return ~np.isfinite(expected) | (series.on_logs & (expected <= 0))


def degrees_of_freedom(series: Observed) -> int:
    return series.years.size - series.relative


def is_out_of_reach(residuals: Array) -> bool:
    """Return True if most observations lie far beyond all of these runs, even for how much the runs differ."""
    nearest = np.maximum(residuals.min(axis=0), -residuals.max(axis=0))
    return bool(np.mean(nearest > _FAR + 2 * residuals.std(axis=0)) > 0.5)


def chance_of_such_misses(series: Observed, residuals: Array) -> float:
    """Return the chance of observations at least this far from runs that have not been fitted to them.

    The runs' spread adds to the error. Few runs show only some of the ways in which they differ, so each year's own
    variance is added again, the more the fewer they are.
    """
    from scipy import stats

    count, years = residuals.shape
    spread = np.atleast_2d(np.cov(residuals.T)) * (1 + 1 / count) if count > 1 else np.zeros((years, years))
    covariance = np.eye(years) + spread + np.diag(np.diag(spread)) * min(1, years / count)
    mean = residuals.mean(axis=0)
    return float(stats.chi2.sf(mean @ np.linalg.solve(covariance, mean), degrees_of_freedom(series)))


def chance_after_fitting(residuals: Array, degrees: int) -> float:
    """Return the posterior predictive chance of squared residuals at least as large as these draws have."""
    from scipy import stats

    return float(stats.chi2.sf((residuals**2).sum(axis=1), degrees).mean())
