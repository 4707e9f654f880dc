"""The life history of the vendace and stock models, in the form that the array engine's kernels read."""

import math

from ...base.values import Values
from ...numerics.jit import inline
from ...numerics.structs import Struct
from ..shared.settings import ogive_steepness


class LifeHistory(Struct):
    """The fields are the parameters of the same name. Biomasses are in the simulated stock's kg."""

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
    maturity_length: float
    ogive_steepness: float
    """Per cm, from maturity_width."""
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
    beverton_holt: int
    ricker: int
    """Each is 1 if it is the kind of recruitment."""


def life_history(values: Values, scale: int) -> LifeHistory:
    """Return a scenario's life history. A value that the stock has no use for is 0."""
    life = LifeHistory(**{key: values[key] for key in LifeHistory.fields if values.get(key) is not None})
    life.half_saturation_biomass /= scale
    life.carrying_capacity /= scale
    if values["carrying_capacity"] is None:
        life.carrying_capacity, life.density_steepness = math.inf, 1000.0  # the effect of density is then exactly 1
    if values.get("maturity_width"):
        life.ogive_steepness = ogive_steepness(values)
    life.beverton_holt = values["recruitment"] == "beverton_holt"
    life.ricker = values["recruitment"] == "ricker"
    return life


@inline
def density_effect(life: LifeHistory, fullness: float) -> float:
    """Compute D(u) = 1 / (1 + exp(−a + a·u / midpoint)), where u is the biomass over a capacity."""
    return 1 / (1 + math.exp(life.density_steepness * (fullness / life.density_midpoint - 1)))


@inline
def natural_rate(life: LifeHistory, age: int) -> float:
    """Compute the natural mortality at an age. Young fish have none, since egg survival covers those years."""
    if age < life.senescence_age:
        return 0.0
    return life.natural_mortality + life.senescent_mortality * (age - life.senescence_age)
