"""The life history of the vendace and stock models, in the form that the array engine's kernels read."""

import math
from typing import NamedTuple

import numpy as np

from ...base.values import Values
from ...numerics.arrays import Array
from ..population import Population
from ..shared.settings import ogive_steepness

_LOG_K_RANGE = 80.0  # where the engine's float32 exp is clamped


class LifeHistory(NamedTuple):
    """Fields are the parameters of the same name."""

    loci: int
    mutation_rate: float
    environmental_sd: float
    linf_midpoint: float
    linf_per_allele: float
    linf_margin: float
    k_intercept: float
    k_slope: float
    k_sd: float
    length_at_birth: float
    weight_scale: float
    weight_exponent: float
    maturity_fraction: float
    min_maturity_age: int
    max_age: int
    female_share: float
    egg_intercept: float
    egg_slope: float
    fecundity_factor: float
    fecundity_decline: float
    senescence_age: int
    natural_mortality: float
    senescent_mortality: float
    reproduction_cost: float
    density_steepness: float
    density_midpoint: float
    carrying_capacity: float
    egg_capacity_ratio: float
    half_saturation_biomass: float
    egg_survival: float
    beverton_holt: bool


def life_history(values: Values, scale: int) -> LifeHistory:
    """In the simulated stock's kg. A value that the stock has no use for is 0."""
    known: Values = {key: 0.0 if value is None else value for key, value in values.items()}
    known |= {key: known[key] / scale for key in ("carrying_capacity", "half_saturation_biomass")}
    if values["carrying_capacity"] is None:
        known |= {"carrying_capacity": math.inf, "density_steepness": 1000.0}  # the effect of density is then exactly 1
    known["beverton_holt"] = values["recruitment"] == "beverton_holt"
    return LifeHistory(*(known[name] for name in LifeHistory._fields))


def growth_traits(values: Values, genotype: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """L∞ and k for fish with these numbers of 1 alleles."""
    score = genotype - values["loci"] + rng.normal(0, values["environmental_sd"], genotype.size)
    smallest = values["length_at_birth"] + values["linf_margin"]
    linf = np.maximum(smallest, values["linf_midpoint"] + values["linf_per_allele"] * score)
    log_k = values["k_intercept"] + values["k_slope"] * linf + rng.normal(0, values["k_sd"], genotype.size)
    return linf, np.exp(log_k.clip(-_LOG_K_RANGE, _LOG_K_RANGE))


def founders(values: Values, by_age: Array | None, rng: np.random.Generator) -> Population:
    """The population before the burn-in, at the lengths that unslowed growth gives.

    It is immature, unless it starts at rest or has an ogive.
    """
    numbers = None if by_age is None else rng.poisson(by_age)
    n = values["initial_fish"] if numbers is None else int(numbers.sum())
    alleles = (rng.random((n, 2, values["loci"]), np.float32) < values["initial_allele_frequency"]).view(np.uint8)
    linf, k = growth_traits(values, alleles.sum(axis=(1, 2), dtype=np.int64), rng)
    if numbers is None:
        age = rng.integers(0, min(values["initial_max_age"], values["max_age"]) + 1, n)
    else:
        age = np.repeat(np.arange(numbers.size), numbers)
    length, mature = linf - (linf - values["length_at_birth"]) * np.exp(-k * age), np.zeros(n, bool)
    if values.get("maturity_length"):
        mature = length > rng.logistic(values["maturity_length"], 1 / ogive_steepness(values), n)
    elif numbers is not None:
        mature = length >= values["maturity_fraction"] * linf
    return Population(
        year=-values["burn_in"],
        age=age,
        female=rng.random(n) < values["female_share"],
        mature=mature & (age >= max(1, values["min_maturity_age"])),
        length=length,
        linf=linf,
        k=k,
        alleles=alleles,
        young=np.zeros(n, np.int64),
    )
