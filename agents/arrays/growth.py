"""The steps of growth and maturation, each by the built-in process or by the study's formulas."""

from ...numerics.arrays import Array
from ...numerics.fastmath import count_where, exp32, log32, total_where
from ...numerics.jit import f32, inner, u32
from ...numerics.random import fill_bits, unit32
from ..own_biology import slots
from ..shared.flags import FEMALE, MATURE
from .columns import LENGTH, LINF, STATE, WEIGHT, K, block, make_older
from .fishing import sole_period
from .formulas import evaluate
from .life_history import LifeHistory
from .state import PopulationState, step


@inner
def weigh(length: Array, weight: Array, life: LifeHistory) -> None:
    """Compute W = a·L^b. Two short loops run faster than one long one."""
    exponent, scale = f32(life.weight_exponent), f32(life.weight_scale)
    for i in range(length.size):
        weight[i] = exponent * log32(length[i])
    for i in range(length.size):
        weight[i] = scale * exp32(weight[i])


@inner
def _grow_for(population: PopulationState, age: int, growth_time: float) -> None:
    """Grow an age class by L ← L∞ − (L∞ − L)·exp(−k·Δt), and weigh it."""
    fish, time = population.fish, f32(growth_time)
    length = block(fish, fish.reals, LENGTH, age)
    linf, k = block(fish, fish.reals, LINF, age), block(fish, fish.reals, K, age)
    for i in range(length.size):
        length[i] = linf[i] - (linf[i] - length[i]) * exp32(-k[i] * time)
    weigh(length, block(fish, fish.reals, WEIGHT, age), population.life)


@step
def grow_until_fished(population: PopulationState) -> None:
    """Grow all fish to the time within the year at which this period fishes them."""
    fishery = population.fishery
    if fishery.fleets[0].period < 0:
        return
    share = sole_period(fishery).fishing_time
    if share:
        for age in range(population.fish.number.size):
            _grow_for(population, age, population.growth_time * share)
        population.growth_time_left = population.growth_time * (1 - share)


@step
def grow(population: PopulationState) -> None:
    """Grow an age class for the rest of the year, and make it a year older."""
    _grow_for(population, population.age, population.growth_time_left)
    make_older(population.fish, population.age)


@step
def grow_by_formula(population: PopulationState) -> None:
    """Give an age class its next length and state, and make it a year older."""
    fish, age = population.fish, population.age
    if evaluate(population, slots.GROWTH, age):
        weigh(block(fish, fish.reals, LENGTH, age), block(fish, fish.reals, WEIGHT, age), population.life)
        make_older(fish, age)


@step
def change_sex(population: PopulationState) -> None:
    """Give an age class the sex that its growth has just worked out by `next_female`."""
    fish, age = population.fish, population.age
    state, female = block(fish, fish.words, STATE, age), block(fish, population.formulas.scratch, slots.RESULT, age)
    for i in range(state.size):
        state[i] = u32(state[i] & ~u32(FEMALE)) | (u32(FEMALE) if female[i] > f32(0) else u32(0))


@inner
def _count_matured(population: PopulationState, matured: Array) -> None:
    """Add the ages and lengths of the fish that are marked MATURE in `matured` to the year's sums."""
    fish, age, row = population.fish, population.age, population.row
    if population.year < population.records.first_year:
        return
    count = count_where(matured, fish.number[age], MATURE)
    if count:
        population.matured += count
        row.mean_maturation_age += count * age
        row.mean_maturation_length += total_where(block(fish, fish.reals, LENGTH, age), matured, MATURE)


@step
def mature_at_share_of_linf(population: PopulationState) -> None:
    """Mature the fish of an age class that have reached a fixed share of their own L∞."""
    fish, age, matured = population.fish, population.age, population.work.listed
    state = block(fish, fish.words, STATE, age)
    length, linf = block(fish, fish.reals, LENGTH, age), block(fish, fish.reals, LINF, age)
    fraction = f32(population.life.maturity_fraction)
    for i in range(state.size):
        ready = u32(MATURE) if length[i] >= fraction * linf[i] else u32(0)
        matured[i] = ready & ~state[i]
        state[i] |= ready
    _count_matured(population, matured)


@step
def mature_by_ogive(population: PopulationState) -> None:
    """Mature the fish of an age class with the chance that keeps the share mature at each length on the ogive."""
    fish, life, age = population.fish, population.life, population.age
    matured, bits = population.work.listed, population.work.bits
    state, length = block(fish, fish.words, STATE, age), block(fish, fish.reals, LENGTH, age)
    linf, k = block(fish, fish.reals, LINF, age), block(fish, fish.reals, K, age)
    midpoint, steepness = f32(life.maturity_length), f32(life.ogive_steepness)
    time = f32(population.growth_time)
    could_mature_before = f32(age > max(1, life.min_maturity_age))
    fill_bits(population.stream, bits, state.size)
    for i in range(state.size):
        length_before = linf[i] - (linf[i] - length[i]) * exp32(k[i] * time)
        odds_before = could_mature_before * exp32(steepness * (length_before - midpoint))
        odds = exp32(steepness * (length[i] - midpoint))
        ready = u32(MATURE) if unit32(bits[i]) * (f32(1) + odds) > f32(1) + odds_before else u32(0)
        matured[i] = ready & ~state[i]
        state[i] |= ready
    _count_matured(population, matured)


@step
def mature_by_formula(population: PopulationState) -> None:
    """Mature the fish of an age class with the formula's probability, which is 0 for those that are mature."""
    fish, age = population.fish, population.age
    if not evaluate(population, slots.MATURATION, age):
        return
    matured, bits = population.work.listed, population.work.bits
    state, chance = block(fish, fish.words, STATE, age), block(fish, population.formulas.scratch, slots.RESULT, age)
    fill_bits(population.stream, bits, state.size)
    for i in range(state.size):
        matured[i] = u32(MATURE) if unit32(bits[i]) <= chance[i] else u32(0)
    for i in range(state.size):
        state[i] |= matured[i]
    _count_matured(population, matured)
