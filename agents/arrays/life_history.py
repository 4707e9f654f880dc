"""The life history of the vendace and stock models, in the form that the array engine's kernels read."""

import math
from typing import NamedTuple

from ...base.values import Values
from ...genetics.genome import word_count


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
    linf_words: int
    genome_words: int


def life_history(values: Values, scale: int, genome_words: int) -> LifeHistory:
    """In the simulated stock's kg. A value that the stock has no use for is 0."""
    known: Values = {key: 0.0 if value is None else value for key, value in values.items()}
    known |= {key: known[key] / scale for key in ("carrying_capacity", "half_saturation_biomass")}
    if values["carrying_capacity"] is None:
        known |= {"carrying_capacity": math.inf, "density_steepness": 1000.0}  # the effect of density is then exactly 1
    known["beverton_holt"] = values["recruitment"] == "beverton_holt"
    known |= {"linf_words": word_count(values["loci"]), "genome_words": genome_words}
    return LifeHistory(*(known[name] for name in LifeHistory._fields))
