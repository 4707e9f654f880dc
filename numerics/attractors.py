"""What a deterministic series has settled on."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array

FIXED_POINT, CYCLE, IRREGULAR, EXTINCT, UNSETTLED = "fixed point", "cycle", "irregular", "extinct", "unsettled"
_FEWEST_SAMPLES = 16
_LONGEST_PERIOD = 100
_WINDOWS = 4


class Attractor(NamedTuple):
    kind: str
    period: float = math.nan
    """In samples, for a cycle."""


def dominant_period(series: Array) -> float:
    """The period of the highest spectral peak, in samples. Noise has one too, so it proves no cycle."""
    padded = 1 << (64 * series.size).bit_length()
    power = np.abs(np.fft.rfft((series - series.mean()) * np.hanning(series.size), padded))
    lowest = 2 * padded // series.size  # at least two cycles must fit
    return float(padded / (lowest + np.argmax(power[lowest:]))) if lowest < power.size else math.nan


def _is_drifting(series: Array, lag: int) -> bool:
    """Whether the differences at this lag shrink or grow steadily, as in a transient."""
    gaps = [np.sqrt(np.mean(window**2)) for window in np.array_split(series[lag:] - series[:-lag], _WINDOWS)]
    steps = np.diff(gaps)
    return bool((np.all(steps < 0) or np.all(steps > 0)) and np.ptp(gaps) > 0.1 * max(gaps))


def classify(series: Array, tolerance: float = 1e-4, *, any_period: bool = False) -> Attractor:
    """Judge a non-negative series from which the early transient has been cut.

    Values count as equal within the relative tolerance. With `any_period`, a series that nearly recurs is a cycle
    whose period need not be a whole number of samples.
    """
    if series[-1] == 0 and not series[series.size // 2 :].any():
        return Attractor(EXTINCT)
    if series.size < _FEWEST_SAMPLES:
        return Attractor(UNSETTLED)
    recent = series[series.size // 2 :]
    if np.ptp(recent) <= tolerance * recent.max():
        return Attractor(FIXED_POINT)
    lags = range(2, min(_LONGEST_PERIOD, recent.size // 2) + 1)
    if not _is_drifting(series, 1) or np.ptp(recent) > 100 * tolerance * recent.max():
        for lag in lags:
            # Every lag must repeat, not one: a slow trend also changes little from one lag to the next.
            phases = recent[recent.size % lag :].reshape(-1, lag)
            if np.all(np.ptp(phases, axis=0) <= tolerance * phases.max(axis=0)):
                return Attractor(CYCLE, lag)
    if _is_drifting(series, 1):
        return Attractor(UNSETTLED)
    nearest = min(lags, key=lambda lag: np.std(recent[lag:] - recent[:-lag]))
    recurs = np.std(recent[nearest:] - recent[:-nearest]) < 0.1 * np.std(recent)
    if any_period and recurs:
        return Attractor(CYCLE, dominant_period(series))
    return Attractor(UNSETTLED if recurs and _is_drifting(series, nearest) else IRREGULAR)
