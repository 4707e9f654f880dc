"""The curves of Beverton and Holt and of Ricker. Each halves the eggs' survival at half_saturation_biomass.

Throughout, the reproductive rate is the daughters per daughter in an empty lake.
"""

import math

from ...base.values import Values

STEEPEST = 0.9999  # with Beverton and Holt's curve: at 1, a single spawner would give full recruitment


def crowded_daughters(values: Values, rate: float, spawning_biomass: float) -> float:
    """Return what is left of a reproductive rate among these kg of spawners."""
    fullness = spawning_biomass / values["half_saturation_biomass"]
    return float(rate * 2**-fullness if values["recruitment"] == "ricker" else rate / (1 + fullness))


def fullness_at_equilibrium(values: Values, rate: float) -> float:
    """Return the spawning biomass at which each daughter leaves one, over half_saturation_biomass."""
    return math.log2(rate) if values["recruitment"] == "ricker" else rate - 1


def steepness_of(values: Values, rate: float) -> float:
    return float(0.2 * rate**0.8 if values["recruitment"] == "ricker" else rate / (4 + rate))


def rate_for_steepness(values: Values) -> float:
    if values["recruitment"] == "ricker":
        return float((5 * values["steepness"]) ** 1.25)
    steepness = min(values["steepness"], STEEPEST)
    return float(4 * steepness / (1 - steepness))
