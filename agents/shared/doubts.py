"""What may be amiss in a scenario of the vendace or stock model."""

from collections.abc import Iterator

from ...base.doubts import Doubt, UnusedKeys
from ...base.values import Values
from ...numerics.environment import environment_doubts
from .fishing_doubts import Findings, fishing_doubts
from .settings import GRAMS_PER_KG, weight

_OFF_AVERAGE = 1.25  # the factor by which a whole environment series may lie above or below 1
_LARGEST_NEWBORN = 0.55  # of L∞
_CONDITIONS = (1e-4, 1.0)  # g/cm³: well past eels and puffers, and well short of a factor of 1000 from most fish


def _unused_biology_keys(values: Values) -> Iterator[UnusedKeys]:
    if values["engine"] == "arrays":
        yield UnusedKeys(["burn_in_engine"], "engine is 'arrays'")
    if values["carrying_capacity"] is None:
        yield UnusedKeys(["density_steepness", "density_midpoint"], "there is no carrying_capacity")
    if values["steepness"] and not values["fecundity_decline"]:
        yield UnusedKeys(["fecundity_factor"], "steepness sets the number of young")
    if values["steepness"] and not values["egg_intercept"]:
        yield UnusedKeys(["egg_slope"], "steepness sets the number of young")
    if values.get("simulated_fish"):
        yield UnusedKeys(["initial_fish", "initial_max_age"], "the stock starts at its unfished equilibrium")
    other_curve = "half_saturation_biomass" if values["recruitment"] == "logistic" else "egg_capacity_ratio"
    yield UnusedKeys([other_curve], f"recruitment is {values['recruitment']!r}")
    if values["linf_per_allele"] == 0:
        yield UnusedKeys(["environmental_sd", "heritability"], "linf_per_allele is 0")
    if values["density_steepness"] == 0:
        yield UnusedKeys(["density_midpoint", "carrying_capacity", "egg_capacity_ratio"], "density_steepness is 0")
    if values["senescence_age"] > values["max_age"]:
        yield UnusedKeys(
            ["natural_mortality", "senescent_mortality"], "no fish reaches senescence_age, from which it acts"
        )


def _size_doubts(values: Values) -> Iterator[Doubt]:
    linf = values["linf_midpoint"]
    if values["length_at_birth"] > _LARGEST_NEWBORN * linf:
        yield Doubt(
            "no_growth",
            f"length_at_birth = {values['length_at_birth']:g} is near or above linf_midpoint = {linf:g}, so the fish "
            "will hardly grow. Both are in cm.",
        )


def doubts(
    model: str, values: Values, own_growth: bool = False, fishing: Findings | None = None
) -> Iterator[UnusedKeys | Doubt]:
    """Yield the warnings and unused keys of a scenario whose biology is derived, with its steepness as stated.

    `own_growth` says whether a formula replaces growth. `fishing` stands in for the usual `fishing_doubts`.
    """
    yield from _unused_biology_keys(values)
    yield from fishing_doubts(model, values) if fishing is None else fishing
    if values["min_maturity_age"] > values["max_age"]:
        yield Doubt("no_maturation", f"No fish will mature: min_maturity_age is above max_age = {values['max_age']}.")
    if not own_growth:
        yield from _size_doubts(values)
    linf = values["linf_midpoint"] if values["loci"] else 10 * values["length_at_birth"]
    if not _CONDITIONS[0] * linf**3 < GRAMS_PER_KG * weight(values, linf) < _CONDITIONS[1] * linf**3:
        yield Doubt(
            "implausible_weight",
            f"A fish of {linf:g} cm would weigh {weight(values, linf):.3g} kg. weight_scale is in kg for lengths in "
            "cm, where it is near 1e-5 for most fish.",
        )
    yield from environment_doubts(values)
    series = values["environment_series"][: values["years"]]
    if series and not min(series) / _OFF_AVERAGE <= 1 <= max(series) * _OFF_AVERAGE:
        yield Doubt(
            "series_not_centred",
            f"The environment series runs from {min(series):.3g} to {max(series):.3g}, but the burn-in, steepness, "
            "targets and reference points are all for an environment of 1. Unless such a jump in year 1 is meant, "
            "divide the series by its mean.",
        )
