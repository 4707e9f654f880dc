"""An estimate with its interval."""

from typing import NamedTuple


class Estimate(NamedTuple):
    value: float
    low: float
    high: float
    """The 95% confidence limits; NaN if it has none."""
