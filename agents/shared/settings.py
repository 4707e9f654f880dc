"""The vendace and stock models' parameter values: the checks that span keys, and the fishing periods they describe."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ...base.arguments import plain
from ...base.errors import InputError
from ...base.schedule import check_schedule, fishing_periods
from ...base.values import Values, require_order, require_within_run
from ...data.parameters import resolve

Rng: TypeAlias = "int | np.integer[Any] | np.random.Generator | np.random.BitGenerator | np.random.SeedSequence | None"
GRAMS_PER_KG = 1000.0
MAX_FISH = 100_000_000
GENE_POOL_SHARE = 0.25
"""With evolution off, genes come from the youngest age classes that make up this share: older fish are selected."""
MAX_LINF_CLASSES = 100_000
_NORMAL_REACH = 10  # standard deviations that no draw exceeds


def resolved(model: str, given: Mapping[str, Any]) -> Values:
    """Checked values for an engine that is used directly, outside a study."""
    if model not in ("vendace", "stock"):
        raise InputError(f"model = {model!r} is not allowed: it must be 'vendace' or 'stock'.")
    values = resolve(model, given)
    if values["environment_file"] and not values["environment_series"]:
        raise InputError("environment_file is read by studies only; give an engine environment_series instead.")
    check(values)
    return values


def seed_from(rng: Rng, seed: Rng = None) -> int | list[int] | None:
    """From anything that NumPy or Mesa takes as `rng`. A generator is drawn from, so that its next use differs."""
    if rng is not None and seed is not None:
        raise InputError("Give rng or seed, not both.")
    given: Any = seed if rng is None else rng
    if isinstance(given, np.random.RandomState):
        given = given.randint(2**31, size=4)
    elif isinstance(given, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        given = np.random.default_rng(given).integers(2**63, size=2)
    given = plain(given)
    words = given if isinstance(given, list) else [given]
    if given is not None and not all(isinstance(word, int) and word >= 0 for word in words):
        raise InputError(f"rng = {given!r:.80} is not allowed: it must be a whole number from 0, or a NumPy Generator.")
    return given  # type: ignore[no-any-return]


def weight(values: Values, length: Any) -> Any:
    """Weight in kg at a length in cm."""
    return values["weight_scale"] * length ** values["weight_exponent"]


def trawl_curve(model: str, period: Values) -> tuple[float, float]:
    """Intercept and slope of the trawl's logistic, which the stock model gives by its midpoint."""
    if model == "stock":
        return -period["trawl_slope"] * period["trawl_length"], period["trawl_slope"]
    return period["c"], period["d"]


def last_pristine_year(values: Values) -> int:
    starts = [period["start"] - 1 for period in fishing_periods(values) if period["fishing_mortality"] > 0]
    return int(min([values["years"], *starts]))


def linf_class_count(values: Values) -> int:
    """How many classes, counted from 0 cm, cover every L∞ that can be drawn."""
    reach = values["linf_per_allele"] * (values["loci"] + _NORMAL_REACH * values["environmental_sd"])
    largest = max(values["linf_midpoint"] + reach, values["length_at_birth"] + values["linf_margin"])
    return int(largest / values["linf_class_width"]) + 2


def require_series_to(values: Values, year: int) -> None:
    """For an engine that is stepped by hand, which may go past `years`."""
    if year > (length := len(values["environment_series"])):
        raise InputError(f"The environment series ends with year {length}, before year {year}.")


def check(values: Values) -> None:
    """An InputError for values that are each in range but do not go together."""
    check_schedule(values)
    for period in fishing_periods(values):
        require_order(period, "limit_biomass", "trigger_biomass", strict=False)
        if period["gear"] == "slot":
            require_order(period, "minimum_length", "maximum_length")
    require_within_run(values, "record_fish")
    if 0 < len(values["environment_series"]) < values["years"]:
        raise InputError(
            f"The environment series has {len(values['environment_series'])} years, but years = {values['years']}: "
            "shorten the run or extend the series."
        )
    if linf_class_count(values) > MAX_LINF_CLASSES:
        raise InputError(
            f"linf_class_width = {values['linf_class_width']:g} makes over {MAX_LINF_CLASSES:,} classes: widen it."
        )
    _check_size(values)


def _check_size(values: Values) -> None:
    """Refuse a capacity that even fish of adult size could fill only by passing the limit."""
    key = "half_saturation_biomass" if values["recruitment"] == "beverton_holt" else "carrying_capacity"
    fish = values[key] / (values["weight_scale"] * values["linf_midpoint"] ** values["weight_exponent"])
    if fish > MAX_FISH / 3:
        raise InputError(
            f"{key} = {values[key]:g} kg holds at least {fish:.1e} fish, and with their young that passes the limit "
            f"of {MAX_FISH:,} fish. Simulate a part of the stock and scale the results."
        )
