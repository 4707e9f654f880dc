"""A yearly multiplier that stands for the environment."""

import math
from collections.abc import Iterator

import numpy as np

from ..base.doubts import Doubt, UnusedKeys
from ..base.errors import InputError
from ..base.values import Values
from .arrays import Array
from .luck import Normals

ENVIRONMENT_KEYS = (
    "amplitude",
    "wavelength",
    "noise_sd",
    "noise_autocorrelation",
    "environment_file",
    "environment_series",
)


def require_long_series(values: Values) -> None:
    if 0 < len(values["environment_series"]) < values["years"]:
        raise InputError(
            f"The environment series has {len(values['environment_series'])} years, but years = {values['years']}: "
            "shorten the run or extend the series."
        )


def require_series_to(values: Values, year: int) -> None:
    """Raise InputError if the series ends before this year. An engine that is stepped by hand may go past `years`."""
    length = len(values["environment_series"])
    if year > length:
        raise InputError(f"The environment series ends with year {length}, before year {year}.")


def environment_doubts(values: Values) -> Iterator[UnusedKeys | Doubt]:
    for switch, key in (("amplitude", "wavelength"), ("noise_sd", "noise_autocorrelation")):
        if not values[switch]:
            yield UnusedKeys([key], f"{switch} is 0")
    if values["amplitude"] and values["wavelength"] < 2:
        yield Doubt(
            "short_wavelength",
            f"wavelength = {values['wavelength']:g} is under 2 years. The environment is read once a year, so it will "
            "act as a longer wave, or as a constant.",
        )


def multipliers(values: Values, years: Array, noise: float | None, rng: Normals) -> tuple[Array, float | None]:
    """Return cosine × noise × series for consecutive years, and the standardised noise of the last one.

    The noise is a stationary AR(1) process on the log scale, shifted so that its multiplier has mean 1.
    """
    result = 1 + values["amplitude"] * np.cos(2 * np.pi * years / values["wavelength"])
    sd = values["noise_sd"]
    if sd > 0:
        correlation = values["noise_autocorrelation"]
        fresh_share = math.sqrt(1 - correlation**2)
        path = []
        for draw in rng.standard_normal(years.size).tolist():
            noise = draw if noise is None else correlation * noise + fresh_share * draw
            path.append(noise)
        result *= np.exp(sd * np.array(path) - sd**2 / 2)
    series = values["environment_series"]
    if series and years.size:
        require_series_to(values, years[-1])
        result[years > 0] *= np.array(series)[years[years > 0] - 1]
    return result, noise
