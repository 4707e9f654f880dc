"""What an unfished stock is expected to do, from a life table over its L∞ and k, without simulation."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...agents.shared.settings import GRAMS_PER_KG, weight
from ...base.values import Values
from ...data.parameters import table
from ...scenarios.study import Study, describe

FAR_DRIFT = 0.02
"""The share of L∞ by which it must be expected to change over a run, without fishing, to deserve a warning."""
_Z = special.ndtri((np.arange(81) + 0.5) / 81)  # equally likely normal deviates
_MOST_CHECKED = 20


class PerRecruit(NamedTuple):
    """Lifetime sums for one newborn."""

    daughters: float
    """R0, without density dependence of eggs."""
    fish_years: float
    biomass: float
    spawning_biomass: float
    drift: float
    """cm per year: the response of mean L∞ to natural selection."""


def genetic_variance(values: Values) -> float:
    """Of L∞, in cm², at the start."""
    frequency = values["initial_allele_frequency"]
    return float(2 * values["loci"] * frequency * (1 - frequency) * values["linf_per_allele"] ** 2)


def per_recruit(values: Values, growth_time: float = 1.0) -> PerRecruit:
    variance = genetic_variance(values) + (values["environmental_sd"] * values["linf_per_allele"]) ** 2
    mean = values["linf_midpoint"] + values["linf_per_allele"] * values["loci"] * (
        2 * values["initial_allele_frequency"] - 1
    )
    deviation, age = math.sqrt(variance) * _Z, np.arange(values["max_age"] + 1)
    linf = np.maximum(mean + deviation, values["length_at_birth"] + values["linf_margin"])[:, None, None]
    log_k = values["k_intercept"] + values["k_slope"] * linf + values["k_sd"] * _Z[1::3, None]
    length = linf - (linf - values["length_at_birth"]) * np.exp(-np.exp(log_k.clip(-80, 80)) * growth_time * age)
    mature = (age >= max(1, values["min_maturity_age"])) & (length >= values["maturity_fraction"] * linf)
    old = age - values["senescence_age"]
    rate = (old >= 0) * (values["natural_mortality"] + values["senescent_mortality"] * old) + values[
        "reproduction_cost"
    ] * mature
    alive, kg = np.exp(rate - np.cumsum(rate, axis=2)), weight(values, length)
    senescence = np.maximum(values["fecundity_factor"] - values["fecundity_decline"] * old, 0)
    eggs = alive * mature * (values["egg_intercept"] + values["egg_slope"] * GRAMS_PER_KG * kg) * senescence
    drift = 0.0
    if eggs.any() and variance:
        # A mother's fitness is her eggs; under random mating a father's is his number of years as an adult.
        successes = eggs, alive * mature
        differential = np.mean([np.average(deviation, weights=success.sum(axis=(1, 2))) for success in successes])
        generation = np.mean([np.average(age, weights=success.sum(axis=(0, 1))) for success in successes])
        drift = float(genetic_variance(values) / variance * differential / generation)
    laid, years, biomass, spawning = (x.sum(axis=2).mean() for x in (eggs, alive, alive * kg, alive * mature * kg))
    return PerRecruit(values["female_share"] * values["egg_survival"] * laid, years, biomass, spawning, drift)


def _density_effect(values: Values, biomass: float) -> float:
    return float(
        special.expit(
            values["density_steepness"] * (1 - biomass / values["carrying_capacity"] / values["density_midpoint"])
        )
    )


def reproductive_rate(values: Values) -> float:
    """Daughters per newborn daughter in an empty lake."""
    egg_factor = _density_effect(values, 0) if values["recruitment"] == "logistic" else 1
    return per_recruit(values, _density_effect(values, 0)).daughters * egg_factor


def at_equilibrium(values: Values) -> PerRecruit:
    """The life table at the biomass where a viable stock stops growing."""

    def surplus(biomass: float) -> float:
        table = per_recruit(values, _density_effect(values, biomass))
        if values["recruitment"] == "logistic":
            return table.daughters * _density_effect(values, biomass / values["egg_capacity_ratio"]) - 1
        spawners = biomass * table.spawning_biomass / table.biomass
        return float(table.daughters / (1 + spawners / values["half_saturation_biomass"]) - 1)

    full = values["carrying_capacity"] * values["density_midpoint"] * (2 + 100 / max(values["density_steepness"], 1e-6))
    biomass = optimize.brentq(surplus, 0, full, rtol=1e-4) if surplus(full) < 0 else full
    return per_recruit(values, _density_effect(values, biomass))


def with_slope(values: Values, slope: float) -> Values:
    """The values with another trade-off, and the same k at the mean L∞."""
    intercept = values["k_intercept"] + (values["k_slope"] - slope) * values["linf_midpoint"]
    return values | {"k_slope": slope, "k_intercept": intercept}


def balancing_slope(values: Values) -> float | None:
    """The k_slope at which natural selection leaves L∞ where it is; None if there is none."""

    def drift(slope: float) -> float:
        changed = with_slope(values, slope)
        return (at_equilibrium(changed) if reproductive_rate(changed) > 1 else per_recruit(changed)).drift

    steepest = -10 / values["linf_midpoint"]
    return float(optimize.brentq(drift, steepest, 0, rtol=1e-4)) if drift(steepest) < 0 < drift(0) else None


def stock_warnings(values: Values) -> list[str]:
    if (rate := reproductive_rate(values)) <= 1:
        return [
            f"The unfished stock would die out: even in an empty lake a female leaves {rate:.2g} daughters. Raise "
            "egg_survival, or check the ages and lengths of maturation."
        ]
    years = values["burn_in"] + values["years"] * values["evolution"]
    change = at_equilibrium(values).drift * years
    if abs(change) <= FAR_DRIFT * values["linf_midpoint"]:
        return []
    remedy = ""
    if (slope := balancing_slope(values)) is not None:
        remedy = (
            f" k_slope = {slope:.4g} with k_intercept = {with_slope(values, slope)['k_intercept']:.4g} would "
            "balance it."
        )
    return [
        f"The stock is far from its evolutionary equilibrium: without any fishing, L∞ starts to change at a pace of "
        f"{change:+.2g} cm in the {years} years in which it evolves. Read fishing's effect against an unfished "
        f"case.{remedy}"
    ]


def study_warnings(study: Study) -> list[str]:
    """The warnings for the first scenarios of a stock study that differ in more than fishing."""
    keys = [key for key, parameter in table(study.model).items() if parameter.role != "fishing"]
    stocks: dict[str, list[str]] = {}
    for number in range(1, study.scenario_count + 1):
        scenario = study.scenario(number)
        if (identity := repr([scenario.values[key] for key in keys])) not in stocks:
            where = f" ({describe(scenario.labels)})" * bool(stocks)
            stocks[identity] = [message + where for message in stock_warnings(scenario.values)]
        if len(stocks) == _MOST_CHECKED:
            break
    return [message for messages in stocks.values() for message in messages]
