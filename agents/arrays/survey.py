"""The steps that sum a study's encounters and totals for its formulas: at the end of the census, and at spawning."""

from ...numerics.arrays import Array
from ...numerics.fastmath import log32, total
from ...numerics.jit import f32, i32, inner, u32
from ..own_biology import slots
from .census import STATISTICS_PER_TRAIT
from .columns import LENGTH, block
from .formulas import evaluate
from .state import ENCOUNTER_FAILED, OFF_THE_LATTICE, PopulationState, step

COPIES = 4
"""Each node's amount is kept in so many parts. Neighbouring fish add to different ones, and so need not wait."""


@inner
def _place_on_lattice(population: PopulationState, places: Array) -> bool:
    """Give each column its fish's place on the lattice, counted in nodes. Return False if one lies outside."""
    fish, lattice = population.fish, population.encounters
    first, per_step, last = f32(lattice.first), f32(1 / lattice.step), f32(lattice.sums.size - 1)
    outside = i32(0)
    for age in range(fish.number.size):
        length, place = block(fish, fish.reals, LENGTH, age), places[fish.start[age] :]
        for i in range(length.size):
            place[i] = (log32(length[i]) - first) * per_step
            outside |= i32((place[i] < 0) | (place[i] >= last))
    return not outside


@inner
def _share_among_nodes(population: PopulationState, encounter: int, places: Array) -> bool:
    """Share each fish's `each` between the two nodes beside it. Return False if the formula fails."""
    fish, amounts = population.fish, population.encounters.amounts
    for cell in range(amounts.size):
        amounts[cell] = 0
    for age in range(fish.number.size):
        if not evaluate(population, slots.EACH + encounter, age):
            return False
        each, place = block(fish, population.formulas.scratch, slots.RESULT, age), places[fish.start[age] :]
        for i in range(each.size):
            node = i32(place[i])
            to_upper = each[i] * (place[i] - f32(node))
            cell = u32(COPIES * node + i % COPIES)
            amounts[cell] += each[i] - to_upper
            amounts[u32(cell + COPIES)] += to_upper
    return True


@inner
def _apply_kernel(population: PopulationState, encounter: int) -> None:
    """Sum what a fish at each node encounters of the amounts at all nodes."""
    lattice, sums = population.encounters, population.encounters.sums
    for node in range(sums.size):
        sums[node] = 0
    for other in range(sums.size):
        amount = f32(population.formulas.scale * total(lattice.amounts[COPIES * other : COPIES * (other + 1)]))
        if amount:
            kernel = lattice.kernels[encounter, other]
            for node in range(sums.size):
                sums[node] += amount * kernel[node]


@inner
def _interpolate(population: PopulationState, encounter: int, places: Array) -> bool:
    """Give each fish its encounter from the two nodes beside it. Return False if one is not finite."""
    fish, sums = population.fish, population.encounters.sums
    not_finite = i32(0)
    for age in range(fish.number.size):
        met = block(fish, fish.reals, population.encounters.first_row + encounter, age)
        place = places[fish.start[age] :]
        for i in range(met.size):
            below = u32(i32(place[i]))
            met[i] = sums[below] + (place[i] - f32(i32(below))) * (sums[u32(below + 1)] - sums[below])
        for i in range(met.size):
            not_finite |= i32(not abs(met[i]) <= f32(3e38))
    return not not_finite


@step
def sum_encounters(population: PopulationState) -> None:
    """Compute each fish's encounters. They go by way of a lattice of lengths, so the cost is linear in the fish."""
    places = population.work.first
    if not _place_on_lattice(population, places):
        population.stopped = OFF_THE_LATTICE
        return
    for encounter in range(population.encounters.kernels.shape[0]):
        if not _share_among_nodes(population, encounter, places):
            return
        _apply_kernel(population, encounter)
        if not _interpolate(population, encounter, places):
            population.stopped = ENCOUNTER_FAILED
            population.formulas.failed = encounter
            return


@inner
def _sum_totals(population: PopulationState, routine: int, at_spawning: bool) -> None:
    """Sum and record the totals of one moment. A formula for one of them sees them all as they were summed before."""
    fish, formulas, records = population.fish, population.formulas, population.records
    for age in range(fish.number.size):
        if not evaluate(population, routine, age):
            return
    first_column = STATISTICS_PER_TRAIT * formulas.traits.size
    for index in range(formulas.at_spawning.size):
        if bool(formulas.at_spawning[index]) != at_spawning:
            continue
        summed = 0.0
        for age in range(fish.number.size):
            summed += formulas.scale * total(block(fish, formulas.scratch, slots.FIRST_SUMMAND + index, age))
        formulas.shared[slots.FIRST_TOTAL + index] = summed
        if population.year >= records.first_year:
            records.own[population.year - records.first_year, first_column + index] = summed


@step
def sum_totals(population: PopulationState) -> None:
    _sum_totals(population, slots.TOTALS, False)


@step
def sum_spawning_totals(population: PopulationState) -> None:
    _sum_totals(population, slots.SPAWNING_TOTALS, True)
