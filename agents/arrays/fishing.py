"""The fishery of the array engine: its fleets, their periods, and how the gears select fish."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np

from ...base.fleets import FLEET as FLEET_NAME
from ...base.schedule import fishes_the_run, fishing_periods, fleets_of, has_effort, most_change, share_of_year
from ...base.values import Values
from ...numerics.arrays import Array
from ...numerics.fastmath import exp32
from ...numerics.jit import f32, inline, inner
from ...numerics.structs import Struct
from ..own_biology.processes import OwnBiology, uses_gear
from ..own_biology.routines import routines_of
from ..shared.settings import trawl_curve

_TRAWL, _GILLNET, _SIZE_LIMITS = range(3)
_GEARS = {"trawl": _TRAWL, "gillnet": _GILLNET, "minimum_size": _SIZE_LIMITS, "slot": _SIZE_LIMITS}
_KEYS = (
    *("start", "end", "fishing_mortality", "gillnet_length", "gillnet_sd", "minimum_length", "smallest_hooked"),
    *("release_mortality", "max_fishing_mortality", "assessment_cv", "implementation_cv"),
)
_KEYS_IN_KG = ("limit_biomass", "trigger_biomass", "catch")
_FIELDS = (
    *_KEYS,
    *_KEYS_IN_KG,
    "gear",
    "intercept",
    "slope",
    "longest_kept",
    "fishing_time",
    "on_run",
    "most_change",
    "fleet",
)
PERIOD = np.dtype([(name, np.float64) for name in _FIELDS], align=True)


FLEET = np.dtype(
    [
        ("routine", np.int64),  # that of its formula for selectivity, or −1
        ("period", np.int64),  # the index of this year's, or −1
        ("on_run", np.int64),  # 1 if that period fishes the spawning run
        ("mortality", np.float64),  # this year's F
        ("quota", np.float64),  # this year's catch after the control rule, in kg; 0 where F is set directly
        ("last_quota", np.float64),
        ("implementation_error", np.float64),  # the factor by which its F misses what was decided
        *((name, np.float64) for name in ("catch_biomass", "catch_number", "deaths_release")),
    ]
)
NATURAL_RATE, HAZARD, _FIRST_FLEET = range(3)
FLEET_LANDED, FLEET_RELEASED, FLEET_WEIGHT, _FLEET_ROWS = range(4)
"""The fishery's rows. From its `first_row`, each fleet has the shares of its F that land a fish and that kill it after
release, and the fish's weight then."""


class Fishery(Struct):
    """How a population is fished, and what follows from that for the year at hand."""

    periods: Annotated[Array, PERIOD, 1]
    fleets: Annotated[Array, FLEET, 1]
    """A study without [fleets] has one."""
    errors: Annotated[Array, np.float64, 2]
    """For each year that is to be run, standard normals: one of the assessment, and one for each fleet's F."""
    rows: Annotated[Array, np.float32, 2]
    """Only for [fleets], or fishing on the run: numbers for each column of fish."""
    by_formula: int
    """1 if natural death, or the growth until a fish is fished, follows formulas."""
    mortality: float
    """This year's F of all fleets that do not fish the run."""
    shortfall: float
    """The largest share of a quota so far that even the highest F could not be expected to take."""


@inline
def sole_period(fishery: Fishery) -> Any:
    """Return this year's period in a study without [fleets]. It must have one."""
    return fishery.periods[fishery.fleets[0].period]


@inline
def first_row(fleet: int) -> int:
    return _FIRST_FLEET + _FLEET_ROWS * fleet


def new_rows(fleets: int, columns: int) -> Array:
    return np.empty((_FIRST_FLEET + _FLEET_ROWS * fleets, columns), np.float32)


def fleet_table(values: Values, own_biology: OwnBiology | None, quotas: Mapping[str, float]) -> Array:
    """Return the fleets as records. `quotas` are those of the year that has just ended, in the simulated stock's kg."""
    fleets = fleets_of(values)
    table = np.zeros(len(fleets), FLEET)
    table["routine"] = [
        routines_of(own_biology).selectivity_of(fleet) if own_biology else -1 for fleet in fleets.values()
    ]
    table["quota"] = [quotas.get(name, 0.0) for name in fleets]
    return table


def at_scale(periods: Array, scale: int) -> Array:
    """Return a table of periods in the simulated stock's kg."""
    scaled = periods.copy()
    for key in _KEYS_IN_KG:
        scaled[key] /= scale
    return scaled


def period_table(model: str, values: Values, own_biology: OwnBiology | None) -> Array:
    """Return the fished periods as records, in the real stock's kg. What is not given is 0."""
    rows, names = [], list(fleets_of(values))
    for period in filter(has_effort, fishing_periods(values)):
        if not uses_gear(own_biology, period):
            period = period | {"gear": "minimum_size", "release_mortality": 0}  # the one gear that needs no value
        gear = period["gear"]
        as_given = [period.get(key) or 0 for key in (*_KEYS, *_KEYS_IN_KG)]
        curve = trawl_curve(model, period) if gear == "trawl" else (0, 0)
        longest_kept = period["maximum_length"] if gear == "slot" else math.inf
        timing = share_of_year(period), fishes_the_run(period)
        fleet = names.index(period.get(FLEET_NAME, ""))
        rows.append((*as_given, _GEARS[gear], *curve, longest_kept, *timing, most_change(period), fleet))
    return np.array(rows, PERIOD)


@inner
def expose(period: Any, mortality: float, length: Array, landed: Array, released: Array) -> None:
    """Compute each fish's rates of being landed, and of dying after release, under a period's gear and this F."""
    rate = f32(mortality)
    for i in range(length.size):
        released[i] = 0
    if period.gear == _TRAWL:
        intercept, slope = f32(period.intercept), f32(period.slope)
        for i in range(length.size):
            landed[i] = rate / (f32(1) + exp32(-intercept - slope * length[i]))
    elif period.gear == _GILLNET:
        best, narrowness = f32(period.gillnet_length), f32(0.5 / period.gillnet_sd**2)
        for i in range(length.size):
            landed[i] = rate * exp32(-narrowness * (length[i] - best) * (length[i] - best))
    else:
        shortest, longest = f32(period.minimum_length), f32(period.longest_kept)
        hooked, release_rate = f32(period.smallest_hooked), f32(mortality * period.release_mortality)
        for i in range(length.size):
            kept = (length[i] >= shortest) & (length[i] <= longest)
            landed[i] = rate if kept else f32(0)
            released[i] = release_rate if (length[i] >= hooked) & (not kept) else f32(0)
