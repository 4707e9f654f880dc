"""The yearly multiplier on egg survival, for the array engine."""

import math

import numpy as np

from ...base.values import Values
from ...numerics.arrays import Array
from ..shared.settings import require_series_to


def multipliers(
    values: Values, years: Array, noise: float | None, rng: np.random.Generator
) -> tuple[Array, float | None]:
    """Cosine × noise × series for consecutive years, and the standardised noise of the last one.

    The noise is a stationary AR(1) process on the log scale, shifted so that its multiplier has mean 1.
    """
    result = 1 + values["amplitude"] * np.cos(2 * np.pi * years / values["wavelength"])
    if (sd := values["noise_sd"]) > 0:
        correlation = values["noise_autocorrelation"]
        fresh_share = math.sqrt(1 - correlation**2)
        path = []
        for draw in rng.standard_normal(years.size).tolist():
            noise = draw if noise is None else correlation * noise + fresh_share * draw
            path.append(noise)
        result *= np.exp(sd * np.array(path) - sd**2 / 2)
    if (series := values["environment_series"]) and years.size:
        require_series_to(values, years[-1])
        result[years > 0] *= np.array(series)[years[years > 0] - 1]
    return result, noise
