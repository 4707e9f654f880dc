"""The steps in which several fleets compete for the fish, and those in which any fleet fishes the spawning run.

Each takes the fleets of one moment of the year: those that fish while natural death acts, or those `on_run`.
"""

from ...numerics.arrays import Array
from ...numerics.bits import positions
from ...numerics.fastmath import count_where, exp32, total
from ...numerics.jit import f32, i32, inline, inner
from ...numerics.random import fill_bits, unit32
from ..own_biology import slots
from ..shared.flags import MATURE
from .columns import LENGTH, LINF, STATE, WEIGHT, K, block
from .death import LANDED, bury, fate, remove_spawners
from .fishing import FLEET_LANDED, FLEET_RELEASED, FLEET_WEIGHT, HAZARD, NATURAL_RATE, expose, first_row
from .formulas import enter_period, evaluate
from .growth import weigh
from .life_history import natural_rate
from .management import CLOSE_ENOUGH, share_exposed, sum_mortality
from .state import ALLOCATION_STREAM, RUN_STREAM, PopulationState, step

_MOST_ROUNDS = 300


@inline
def _fishes(population: PopulationState, index: int, on_run: bool) -> bool:
    fleet = population.fishery.fleets[index]
    return bool((fleet.mortality > 0 or fleet.quota > 0) and bool(fleet.on_run) == on_run)


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target[i] = source[i]


@inner
def _assess_natural_rates(population: PopulationState, age: int) -> bool:
    """Leave each fish's natural death rate in the fishery's rows. Return False if the formula fails."""
    fish, rows = population.fish, population.fishery.rows
    natural = block(fish, rows, NATURAL_RATE, age)
    if population.fishery.by_formula:
        if not evaluate(population, slots.DEATH, age):
            return False
        _copy(block(fish, population.formulas.scratch, slots.NATURAL, age), natural)
        return True
    state, rate = block(fish, fish.words, STATE, age), natural_rate(population.life, age)
    juvenile, adult = f32(rate), f32(rate + population.life.reproduction_cost)
    for i in range(state.size):
        natural[i] = adult if i32(state[i] & MATURE) else juvenile
    return True


@inner
def _size_when_fished(
    population: PopulationState, age: int, share_of_year: float, length: Array, weight: Array
) -> bool:
    """Work out the fish's sizes after this share of the year's growth. Return False if the formula fails."""
    fish = population.fish
    present = block(fish, fish.reals, LENGTH, age)
    if not share_of_year:
        _copy(present, length)
        _copy(block(fish, fish.reals, WEIGHT, age), weight)
        return True
    if population.fishery.by_formula:
        if not evaluate(population, slots.FISHING_LENGTH, age):
            return False
        _copy(block(fish, population.formulas.scratch, slots.LENGTH_FISHED, age), length)
    else:
        linf, k = block(fish, fish.reals, LINF, age), block(fish, fish.reals, K, age)
        time = f32(share_of_year * population.growth_time)
        for i in range(length.size):
            length[i] = linf[i] - (linf[i] - present[i]) * exp32(-k[i] * time)
    weigh(length, weight, population.life)
    return True


@inner
def _expose_to_fleet(population: PopulationState, index: int, age: int) -> bool:
    """Fill a fleet's rows for an age class. Return False if a formula fails."""
    fish, rows = population.fish, population.fishery.rows
    fishery, first = population.fishery, first_row(index)
    fleet = fishery.fleets[index]
    period = fishery.periods[fleet.period]
    landed, released = block(fish, rows, first + FLEET_LANDED, age), block(fish, rows, first + FLEET_RELEASED, age)
    length, weight = population.work.first[: landed.size], block(fish, rows, first + FLEET_WEIGHT, age)
    if fishery.by_formula or fleet.routine >= 0:
        enter_period(population, fleet.period)
    if not _size_when_fished(population, age, period.fishing_time, length, weight):
        return False
    expose(period, 1.0, length, landed, released)
    if fleet.routine >= 0:
        scratch = population.formulas.scratch
        _copy(length, block(fish, scratch, slots.LENGTH_FISHED, age))
        _copy(weight, block(fish, scratch, slots.WEIGHT_FISHED, age))
        _copy(landed, block(fish, scratch, slots.LANDED, age))
        if not evaluate(population, fleet.routine, age):
            return False
        _copy(block(fish, scratch, slots.LANDED, age), landed)
    if fleet.on_run:
        state = block(fish, fish.words, STATE, age)
        for i in range(state.size):
            on_run = f32(1) if i32(state[i] & MATURE) else f32(0)
            landed[i] *= on_run
            released[i] *= on_run
    return True


@inner
def _expose_to_all(population: PopulationState, on_run: bool) -> bool:
    """Fill the rows of the natural rate and of each fleet that fishes now. Return False if a formula fails."""
    fish, rows = population.fish, population.fishery.rows
    for age in range(fish.number.size):
        if on_run:
            natural = block(fish, rows, NATURAL_RATE, age)
            for i in range(natural.size):
                natural[i] = 0
        elif not _assess_natural_rates(population, age):
            return False
        if on_run and age < population.life.min_maturity_age:
            continue  # none is mature, so no formula need hold for them
        for index in range(population.fishery.fleets.size):
            if _fishes(population, index, on_run) and not _expose_to_fleet(population, index, age):
                return False
    return True


@inner
def _youngest_fished(population: PopulationState, on_run: bool) -> int:
    return population.life.min_maturity_age if on_run else 0


@inner
def _add_hazard(population: PopulationState, index: int, mortality: float, age: int) -> None:
    """Add to each fish's total death rate what a fleet does to it with this F."""
    fish, rows = population.fish, population.fishery.rows
    hazard, first, rate = block(fish, rows, HAZARD, age), first_row(index), f32(mortality)
    landed, released = block(fish, rows, first + FLEET_LANDED, age), block(fish, rows, first + FLEET_RELEASED, age)
    for i in range(hazard.size):
        hazard[i] += rate * (landed[i] + released[i])


@inner
def _sum_hazard(population: PopulationState, age: int, on_run: bool) -> None:
    fish, rows = population.fish, population.fishery.rows
    _copy(block(fish, rows, NATURAL_RATE, age), block(fish, rows, HAZARD, age))
    for index in range(population.fishery.fleets.size):
        if _fishes(population, index, on_run):
            _add_hazard(population, index, population.fishery.fleets[index].mortality, age)


@inner
def _catch_and_slope(population: PopulationState, index: int, on_run: bool) -> tuple[float, float]:
    """Return the kg that a fleet can expect by Baranov's equation, and how fast that rises with its own F."""
    fish, rows = population.fish, population.fishery.rows
    first, mortality = first_row(index), population.fishery.fleets[index].mortality
    exposed, falling = population.work.first, population.work.second
    exposed_kg = falling_kg = 0.0
    for age in range(_youngest_fished(population, on_run), fish.number.size):
        hazard, weight = block(fish, rows, HAZARD, age), block(fish, rows, first + FLEET_WEIGHT, age)
        landed, released = block(fish, rows, first + FLEET_LANDED, age), block(fish, rows, first + FLEET_RELEASED, age)
        for i in range(hazard.size):
            share = share_exposed(hazard[i])
            decline = (share - exp32(-hazard[i])) / hazard[i] if hazard[i] > f32(0.01) else f32(0.5)
            exposed[i] = weight[i] * landed[i] * share
            falling[i] = weight[i] * landed[i] * (landed[i] + released[i]) * decline
        exposed_kg += total(exposed[: hazard.size])
        falling_kg += total(falling[: hazard.size])
    return mortality * exposed_kg, exposed_kg - mortality * falling_kg


@inner
def _approach_quota(population: PopulationState, index: int, on_run: bool) -> bool:
    """Take one of Newton's steps toward a fleet's quota, among the other fleets as they stand.

    Return True if none was needed. The catch is concave in F, and others' fishing lowers it, so every F only rises.
    """
    fleet = population.fishery.fleets[index]
    highest = population.fishery.periods[fleet.period].max_fishing_mortality
    if fleet.mortality >= highest:
        return True
    catch, slope = _catch_and_slope(population, index, on_run)
    if fleet.quota - catch <= CLOSE_ENOUGH * fleet.quota:
        return True
    raised = min(fleet.mortality + (fleet.quota - catch) / slope, highest) if slope > 0 else highest
    for age in range(_youngest_fished(population, on_run), population.fish.number.size):
        _add_hazard(population, index, raised - fleet.mortality, age)
    fleet.mortality = raised
    return False


@inner
def _meet_quotas(population: PopulationState, on_run: bool) -> None:
    """Find the F's at which all fleets can expect their quotas together."""
    fleets = population.fishery.fleets
    for age in range(_youngest_fished(population, on_run), population.fish.number.size):
        _sum_hazard(population, age, on_run)
    for _ in range(_MOST_ROUNDS):
        all_met = True
        for index in range(fleets.size):
            if fleets[index].quota > 0 and _fishes(population, index, on_run):
                all_met &= _approach_quota(population, index, on_run)
        if all_met:
            break
    for index in range(fleets.size):
        if fleets[index].quota > 0 and _fishes(population, index, on_run):
            fishery, fleet = population.fishery, fleets[index]
            if fleet.mortality >= fishery.periods[fleet.period].max_fishing_mortality:
                most = _catch_and_slope(population, index, on_run)[0]
                fishery.shortfall = max(fishery.shortfall, 1 - most / fleet.quota)
            fleet.mortality *= fleet.implementation_error
    sum_mortality(population)


@step
def expose_to_fleets(population: PopulationState) -> None:
    _expose_to_all(population, False)


@step
def meet_quotas(population: PopulationState) -> None:
    _meet_quotas(population, False)


@step
def expose_run(population: PopulationState) -> None:
    _expose_to_all(population, True)


@step
def meet_quotas_on_run(population: PopulationState) -> None:
    _meet_quotas(population, True)


@inner
def _credit_fleet(population: PopulationState, age: int, place: int, share: float, on_run: bool) -> None:
    """Enter a fish that fishing has killed for one fleet, as landed or as released.

    The causes lie side by side, each as wide as its rate, and `share` says how far along them the fish's draw fell.
    """
    fishery, row, column = population.fishery, population.row, population.fish.start[age] + place
    left = share * population.work.first[place]
    chosen, is_landed = 0, True
    for index in range(fishery.fleets.size):
        if _fishes(population, index, on_run):
            for cause in (FLEET_LANDED, FLEET_RELEASED):
                rate = fishery.fleets[index].mortality * fishery.rows[first_row(index) + cause, column]
                if rate > 0 and left >= 0:
                    chosen, is_landed = index, cause == FLEET_LANDED
                left -= rate
    fleet = fishery.fleets[chosen]
    if is_landed:
        weight = fishery.rows[first_row(chosen) + FLEET_WEIGHT, column]
        fleet.catch_number += 1
        fleet.catch_biomass += weight
        row.catch_number += 1
        row.catch_biomass += weight
    else:
        fleet.deaths_release += 1
        row.deaths_release += 1


@inner
def _draw_deaths(population: PopulationState, age: int, on_run: bool, stream: Array) -> int:
    """Decide who of an age class dies, and of what. List the dead in `work.listed`, and return their number."""
    fish, rows = population.fish, population.fishery.rows
    work, fleets = population.work, population.fishery.fleets
    natural, fishing, bits, fates = block(fish, rows, NATURAL_RATE, age), work.first, work.bits, work.flags
    for i in range(natural.size):
        fishing[i] = 0
    for index in range(fleets.size):
        if _fishes(population, index, on_run):
            first, rate = first_row(index), f32(fleets[index].mortality)
            landed, released = (
                block(fish, rows, first + FLEET_LANDED, age),
                block(fish, rows, first + FLEET_RELEASED, age),
            )
            for i in range(natural.size):
                fishing[i] += rate * (landed[i] + released[i])
    fill_bits(stream, bits, natural.size)
    for i in range(natural.size):
        fates[i] = fate(bits[i], natural[i], fishing[i], f32(0))  # for now, all that fishing kills are LANDED
    fished = count_where(fates, natural.size, LANDED)
    dead = positions(fates, natural.size, 0, work.listed)
    population.row.deaths_natural += dead - fished
    if fished:
        for i in range(natural.size):
            fates[i] &= LANDED
        positions(fates, natural.size, 0, work.places)
        fill_bits(population.streams[ALLOCATION_STREAM], bits, fished)
        for j in range(fished):
            _credit_fleet(population, age, work.places[j], unit32(bits[j]), on_run)
    return dead


@step
def die_among_fleets(population: PopulationState) -> None:
    """Let an age class meet natural death and the fleets, as competing risks."""
    bury(population, _draw_deaths(population, population.age, False, population.stream))


@step
def fish_the_run(population: PopulationState) -> None:
    """Let the mature fish meet the fleets that fish them before they spawn."""
    is_fished = False
    for index in range(population.fishery.fleets.size):
        is_fished |= _fishes(population, index, True)
    if is_fished:
        for age in range(_youngest_fished(population, True), population.fish.number.size):
            remove_spawners(population, age, _draw_deaths(population, age, True, population.streams[RUN_STREAM]))


@step
def record_fleets(population: PopulationState) -> None:
    out = population.records.fleets[population.year - population.records.first_year]
    for index in range(out.shape[0]):
        fleet = population.fishery.fleets[index]
        out[index, 0], out[index, 1] = fleet.catch_biomass, fleet.catch_number
        out[index, 2], out[index, 3] = fleet.deaths_release, fleet.mortality
