"""Gear and the harvest control rule, for the array engine."""

import math

import numpy as np

from ...base.schedule import fishing_periods
from ...base.values import Values
from ...numerics.arrays import Array
from ...numerics.fastmath import exp32
from ...numerics.jit import f32, kernel
from ..shared.settings import trawl_curve

_TRAWL, _GILLNET, _SIZE_LIMITS = range(3)
_GEARS = {"trawl": _TRAWL, "gillnet": _GILLNET, "minimum_size": _SIZE_LIMITS, "slot": _SIZE_LIMITS}
_KEYS = (
    *("start", "end", "fishing_mortality", "limit_biomass", "trigger_biomass", "gillnet_length", "gillnet_sd"),
    *("minimum_length", "smallest_hooked", "release_mortality"),
)
_PERIOD = np.dtype([(name, np.float64) for name in (*_KEYS, "gear", "intercept", "slope", "longest_kept")], align=True)


def period_table(model: str, values: Values) -> Array:
    """The fishing periods as records that a kernel can read."""
    rows = [
        (
            *(period[key] for key in _KEYS),
            _GEARS[period["gear"]],
            *trawl_curve(model, period),
            period["maximum_length"] if period["gear"] == "slot" else math.inf,
        )
        for period in fishing_periods(values)
    ]
    return np.array(rows, _PERIOD)


@kernel
def effort(periods: Array, year: int, spawning_biomass: float) -> tuple[int, float]:
    """The year's period and its fishing mortality, which the control rule cuts linearly from trigger to limit."""
    for index in range(periods.size):
        period = periods[index]
        if period["start"] <= year <= period["end"]:
            limit, trigger = period["limit_biomass"], period["trigger_biomass"]
            if spawning_biomass >= trigger:
                return index, period["fishing_mortality"]
            if spawning_biomass > limit:
                return index, period["fishing_mortality"] * (spawning_biomass - limit) / (trigger - limit)
    return 0, 0.0


@kernel
def expose(periods: Array, index: int, mortality: float, length: Array, landed: Array, released: Array) -> None:
    """Each fish's rates of being landed, and of dying after release."""
    period, rate = periods[index], f32(mortality)
    for i in range(length.size):
        released[i] = 0
    if period["gear"] == _TRAWL:
        intercept, slope = f32(period["intercept"]), f32(period["slope"])
        for i in range(length.size):
            landed[i] = rate / (f32(1) + exp32(-intercept - slope * length[i]))
    elif period["gear"] == _GILLNET:
        best, narrowness = f32(period["gillnet_length"]), f32(0.5 / period["gillnet_sd"] ** 2)
        for i in range(length.size):
            landed[i] = rate * exp32(-narrowness * (length[i] - best) * (length[i] - best))
    else:
        shortest, longest = f32(period["minimum_length"]), f32(period["longest_kept"])
        hooked, release_rate = f32(period["smallest_hooked"]), f32(mortality * period["release_mortality"])
        for i in range(length.size):
            kept = (length[i] >= shortest) & (length[i] <= longest)
            landed[i] = rate if kept else f32(0)
            released[i] = release_rate if (length[i] >= hooked) & (not kept) else f32(0)
