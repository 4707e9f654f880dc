"""The steps of death: by natural causes and one fleet's fishing, with or without formulas; and after spawning."""

import math
from typing import Any

from ...numerics.arrays import Array
from ...numerics.bits import positions
from ...numerics.fastmath import count_where, exp32, total_where
from ...numerics.jit import f32, i32, inline, inner, u32
from ...numerics.random import fill_bits, unit32
from ..own_biology import slots
from ..shared.flags import FEMALE, MATURE, YOUNG_SHIFT
from .columns import LENGTH, LINF, STATE, WEIGHT, block, remove
from .fishing import expose, sole_period
from .formulas import enter_period, evaluate
from .growth import weigh
from .life_history import natural_rate
from .state import LINF_REGION, SPAWNING_DEATH_STREAM, PopulationState, step

_NATURAL, LANDED, _RELEASED = 1, 2, 4
"""A fish's fate. It is 0 for a survivor."""


@inline
def fate(bits: Any, natural: Any, landed: Any, released: Any) -> Any:
    """Decide by one draw whether a fish dies and, in proportion to the competing rates, of what."""
    fishing = landed + released
    hazard = fishing + natural
    risk, draw = f32(1) - exp32(-hazard), unit32(bits)
    fate = i32(_RELEASED) if draw * hazard < risk * fishing else i32(_NATURAL)
    fate = i32(LANDED) if draw * hazard < risk * landed else fate
    return fate if draw <= risk else i32(0)


@inner
def _count_fates(population: PopulationState, weight_when_fished: Array) -> int:
    """Enter the fates in `work.flags` in the year's row. List the dead in `work.listed`, and return their number."""
    fates, row, n = population.work.flags, population.row, weight_when_fished.size
    dead = positions(fates, n, 0, population.work.listed)
    landed = released = 0
    if population.fishery.mortality > 0:
        landed, released = count_where(fates, n, LANDED), count_where(fates, n, _RELEASED)
        row.catch_biomass += total_where(weight_when_fished, fates, LANDED)
    row.catch_number += landed
    row.deaths_release += released
    row.deaths_natural += dead - landed - released
    return dead


@inner
def _record_lifetimes(population: PopulationState, age: int, birth_year: int, dead: int) -> None:
    """Add the listed dead to the females of their class of L∞, and their young to the young, if their cohort counts."""
    if not (population.genome.regions[LINF_REGION].loci and 1 <= birth_year <= population.records.last_cohort):
        return
    fish, places = population.fish, population.work.listed
    state, linf = block(fish, fish.words, STATE, age), block(fish, fish.reals, LINF, age)
    lifetime = population.records.lifetime
    classes_per_cm, last_class = 1 / population.records.class_width, lifetime.shape[0] - 1
    for j in range(dead):
        place = places[j]
        size_class = u32(min(int(linf[place] * classes_per_cm), last_class))
        lifetime[size_class, 0] += state[place] & FEMALE
        lifetime[size_class, 1] += state[place] >> YOUNG_SHIFT


@inner
def bury(population: PopulationState, dead: int) -> None:
    """Remove the dead that `work.listed` holds, and all fish that pass the oldest age."""
    fish, age, work = population.fish, population.age, population.work
    if age == population.life.max_age:
        population.row.deaths_old_age = fish.number[age] - dead
        dead = fish.number[age]
        for i in range(dead):
            work.listed[i] = i
    _record_lifetimes(population, age, population.year - 1 - age, dead)
    remove(fish, age, work.listed, dead, work.bits)


@inner
def remove_spawners(population: PopulationState, age: int, dead: int) -> None:
    """Remove the dead that `work.listed` holds, from an age class that has had this year's birthday."""
    _record_lifetimes(population, age, population.year - age, dead)
    remove(population.fish, age, population.work.listed, dead, population.work.bits)


@step
def die(population: PopulationState) -> None:
    """Let an age class meet natural death and fishing."""
    fish, age = population.fish, population.age
    fishery, work = population.fishery, population.work
    state, bits, fates = block(fish, fish.words, STATE, age), work.bits, work.flags
    rate, cost = natural_rate(population.life, age), population.life.reproduction_cost
    if not (fishery.mortality > 0 or rate > 0 or count_where(state, state.size, MATURE)):
        bury(population, 0)  # none can die, so no random number is drawn
        return
    fill_bits(population.stream, bits, state.size)
    if fishery.mortality > 0:
        landed, released = work.first, work.second
        length = block(fish, fish.reals, LENGTH, age)
        expose(sole_period(fishery), fishery.mortality, length, landed, released)
        juvenile_rate, adult_rate = f32(rate), f32(rate + cost)
        for i in range(state.size):
            natural = adult_rate if i32(state[i] & MATURE) else juvenile_rate
            fates[i] = fate(bits[i], natural, landed[i], released[i])
    else:
        juvenile_risk, adult_risk = f32(-math.expm1(-rate)), f32(-math.expm1(-rate - cost))
        for i in range(state.size):
            fates[i] = unit32(bits[i]) <= (adult_risk if i32(state[i] & MATURE) else juvenile_risk)
    bury(population, _count_fates(population, block(fish, fish.reals, WEIGHT, age)))


@inner
def assess_risks(population: PopulationState, age: int, is_fished: bool) -> bool:
    """Leave each fish's natural rate in the formulas' scratch rows. Return False if a formula fails.

    If the year is fished, also leave the fish's size then, and the shares of F that land it and that kill it after
    release. The fish itself keeps the size of the last census, which the other formulas of the year read.
    """
    if not evaluate(population, slots.DEATH, age):
        return False
    if not is_fished:
        return True
    fish, fleet = population.fish, population.fishery.fleets[0]
    period, scratch = sole_period(population.fishery), population.formulas.scratch
    enter_period(population, fleet.period)
    length, weight = block(fish, scratch, slots.LENGTH_FISHED, age), block(fish, scratch, slots.WEIGHT_FISHED, age)
    if period.fishing_time:
        if not evaluate(population, slots.FISHING_LENGTH, age):
            return False
        weigh(length, weight, population.life)
    else:
        last_length, last_weight = block(fish, fish.reals, LENGTH, age), block(fish, fish.reals, WEIGHT, age)
        for i in range(length.size):
            length[i], weight[i] = last_length[i], last_weight[i]
    expose(period, 1.0, length, block(fish, scratch, slots.LANDED, age), block(fish, scratch, slots.RELEASED, age))
    if fleet.routine >= 0:
        return evaluate(population, fleet.routine, age)
    return True


@inner
def _any_above_zero(rates: Array) -> bool:
    found = i32(0)
    for i in range(rates.size):
        found |= i32(rates[i] > f32(0))
    return bool(found)


@step
def die_by_formula(population: PopulationState) -> None:
    """Let an age class meet natural death and fishing, at the rates that the study's formulas give."""
    fish, age, mortality = population.fish, population.age, population.fishery.mortality
    if not assess_risks(population, age, mortality > 0):
        return
    scratch, bits, fates = population.formulas.scratch, population.work.bits, population.work.flags
    natural = block(fish, scratch, slots.NATURAL, age)
    if not (mortality > 0 or _any_above_zero(natural)):
        bury(population, 0)  # none can die, so no random number is drawn
        return
    fill_bits(population.stream, bits, natural.size)
    if mortality > 0:
        landed, released = block(fish, scratch, slots.LANDED, age), block(fish, scratch, slots.RELEASED, age)
        rate = f32(mortality)
        for i in range(natural.size):
            fates[i] = fate(bits[i], natural[i], rate * landed[i], rate * released[i])
    else:
        for i in range(natural.size):
            fates[i] = unit32(bits[i]) <= f32(1) - exp32(-natural[i])
    bury(population, _count_fates(population, block(fish, scratch, slots.WEIGHT_FISHED, age)))


@step
def die_after_spawning(population: PopulationState) -> None:
    """Let each mature fish die with the probability that `spawning_death` gives."""
    fish, work, formulas, records = population.fish, population.work, population.formulas, population.records
    deaths = 0
    for age in range(max(population.life.min_maturity_age, 1), fish.number.size):
        if not evaluate(population, slots.SPAWNING_DEATH, age):
            return
        risk, bits, dies = block(fish, formulas.scratch, slots.RESULT, age), work.bits, work.flags
        fill_bits(population.streams[SPAWNING_DEATH_STREAM], bits, risk.size)
        for i in range(risk.size):
            dies[i] = unit32(bits[i]) <= risk[i]
        dead = positions(dies, risk.size, 0, work.listed)
        remove_spawners(population, age, dead)
        deaths += dead
    if population.year >= records.first_year:
        records.own[population.year - records.first_year, formulas.spawning_deaths_column] = formulas.scale * deaths
