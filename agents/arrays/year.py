"""The array engine's year: the processes in their order, and the census."""

import math
from typing import Any

import numpy as np

from ...genetics.genome import genotypes
from ...genetics.statistics import count_alleles, diversity
from ...numerics.arrays import Array
from ...numerics.fastmath import count_where, moments_about, total, total_where
from ...numerics.jit import inner, kernel
from ..shared.records import Records
from .columns import GENOME, LENGTH, LINF, MATURE, STATE, Fish, Work, close_gaps
from .fishing import controlled, period_of
from .life_history import LifeHistory
from .management import Management, lognormal, mature_by_ogive, mortality_for_catch
from .processes import be_born, block, density_effect, die, grow, list_adults, mature, pair, pair_at_random, spawn

STATUS = np.dtype(
    [(name, np.int64) for name in ("year", "females", "males", "unborn", "extinction_year")]
    + [("biomass", np.float64), ("spawning_biomass", np.float64)],
    align=True,
)
"""What one year hands to the next. While `unborn` is positive, the year waits for room for its young."""
ALIVE = np.iinfo(np.int64).max


@inner
def _manage(
    fish: Fish,
    life: LifeHistory,
    periods: Array,
    index: int,
    rules: Management,
    growth_time: float,
    work: Work,
    status: Any,
) -> float:
    """Grow the fish to the time when they are fished, and return the fishing mortality that they meet."""
    period, errors = periods[index], rules.errors[status["year"] + 1 - rules.first_year]
    for age in range(life.max_age + 1 if period["fishing_time"] else 0):
        grow(fish, age, life, growth_time * period["fishing_time"])
    assessed = status["spawning_biomass"] * lognormal(period["assessment_cv"], errors[0])
    mortality = controlled(periods, index, period["fishing_mortality"], assessed)
    quota = controlled(periods, index, period["catch"], assessed)
    if quota > 0:
        mortality = mortality_for_catch(fish, life, periods, index, quota, work)
    return mortality * lognormal(period["implementation_cv"], errors[1])


@inner
def _survive_and_grow(
    fish: Fish,
    life: LifeHistory,
    periods: Array,
    rules: Management | None,
    stream: Array,
    work: Work,
    status: Any,
    row: Any,
    records: Records,
) -> None:
    """`rules` is None for vendace, and numba then compiles none of the branches that need it."""
    period, mortality = period_of(periods, status["year"] + 1), 0.0
    growth_time = time_left = density_effect(life, status["biomass"] / life.carrying_capacity)
    if rules is None:
        if period >= 0:
            mortality = controlled(periods, period, periods[period]["fishing_mortality"], status["spawning_biomass"])
    elif period >= 0:
        mortality = _manage(fish, life, periods, period, rules, growth_time, work, status)
        time_left *= 1 - periods[period]["fishing_time"]
    row["applied_fishing_mortality"] = mortality
    recorded = row["year"] >= records.first_year
    matured = 0
    for age in range(life.max_age, -1, -1):
        die(fish, age, life, periods, period, mortality, stream, work, row, records)
        if age == life.max_age:
            continue
        older = age + 1
        fish.start[older], fish.number[older] = fish.start[age], fish.number[age]
        grow(fish, older, life, time_left)
        weight = block(fish.reals, -1, fish, older)
        row["biomass"] += total(weight)
        if older < life.min_maturity_age:
            newly = 0
        elif rules is not None and rules.maturity_steepness:
            newly = mature_by_ogive(fish, older, life, rules, growth_time, stream, work)
        else:
            newly = mature(fish, older, life, work.listed)
        row["spawning_biomass"] += total_where(weight, block(fish.words, STATE, fish, older), MATURE)
        if recorded and newly:
            matured += newly
            row["mean_maturation_age"] += newly * older
            row["mean_maturation_length"] += total_where(block(fish.reals, LENGTH, fish, older), work.listed, MATURE)
    row["mean_maturation_age"] /= matured
    row["mean_maturation_length"] /= matured
    fish.start[0] += fish.number[0]
    fish.number[0] = 0


@inner
def _spawn(fish: Fish, life: LifeHistory, stream: Array, work: Work, status: Any, row: Any) -> None:
    if life.beverton_holt:
        egg_factor = 1 / (1 + row["spawning_biomass"] / life.half_saturation_biomass)
    else:
        egg_factor = density_effect(life, status["biomass"] / (life.egg_capacity_ratio * life.carrying_capacity))
    survival = egg_factor * life.egg_survival * row["environment"]
    females = males = young = 0
    for age in range(1, life.max_age + 1):
        males += list_adults(fish, age, 0, work.flags, work.males[males:])
    for age in range(1, life.max_age + 1 if males else 0):
        spawners, brood = spawn(fish, age, life, survival, stream, work, females)
        females += spawners
        young += brood
        row["generation_time"] += age * brood
    row["generation_time"] /= young
    status["females"], status["males"], status["unborn"] = females, males, young


@inner
def _census(fish: Fish, life: LifeHistory, work: Work, allele_counts: Array, row: Any, records: Records) -> None:
    n, index, genomes = int(row["abundance"]), int(row["year"]) - records.first_year, fish.words[GENOME:-1]
    linf_sum = linf_squares = genotype_sum = genotype_squares = adult_length = adults = 0.0
    for locus in range(life.loci):
        allele_counts[locus] = 0
    for age in range(life.max_age + 1):
        start, number = fish.start[age], fish.number[age]
        length, state = block(fish.reals, LENGTH, fish, age), block(fish.words, STATE, fish, age)
        first, second = moments_about(block(fish.reals, LINF, fish, age), life.linf_midpoint)
        linf_sum, linf_squares = linf_sum + first, linf_squares + second
        genotypes(genomes, start, number, work.listed)
        first, second = moments_about(work.listed[:number].view(np.int32), float(life.loci))
        genotype_sum, genotype_squares = genotype_sum + first, genotype_squares + second
        count_alleles(genomes, start, number, allele_counts)
        if age:
            adult_length += total_where(length, state, MATURE)
            adults += count_where(state, number, MATURE)
        if records.ages.size:
            records.ages[index, age, 0] = number
            records.ages[index, age, 1] = total(block(fish.reals, -1, fish, age))
            records.ages[index, age, 2] = total(length)
    row["mean_linf"] = life.linf_midpoint + linf_sum / n
    row["var_linf"] = abs(linf_squares / n - (linf_sum / n) ** 2)
    row["mean_genotype"] = life.loci + genotype_sum / n
    row["var_genotype"] = abs(genotype_squares / n - (genotype_sum / n) ** 2)
    row["mean_adult_length"] = adult_length / adults
    row["heterozygosity"], fixed = diversity(allele_counts, n)
    row["fixed_loci"] = fixed if n else math.nan
    if records.alleles.size:
        for locus in range(life.loci):
            records.alleles[index, locus] = allele_counts[locus] / (2 * n)


@kernel
def advance(
    fish: Fish,
    life: LifeHistory,
    periods: Array,
    rules: Management | None,
    gene_pool: Array,
    stream: Array,
    work: Work,
    allele_counts: Array,
    statuses: Array,
    rows: Array,
    records: Records,
) -> int:
    """Fill the rows, which bring their year and environment. Returns how many are done.

    It stops early when the young need more columns, and takes that year up again when called with them.
    """
    status, capacity = statuses[0], fish.words.shape[1]
    for index in range(rows.size):
        row = rows[index]
        if not status["unborn"]:
            if fish.start[0] + 3 * fish.number[0] > capacity or 4 * fish.start[0] > 3 * capacity:
                close_gaps(fish)
            _survive_and_grow(fish, life, periods, rules, stream, work, status, row, records)
            _spawn(fish, life, stream, work, status, row)
        if fish.start[0] + status["unborn"] > capacity:
            return index
        fish.number[0], status["unborn"] = status["unborn"], 0
        if gene_pool.size:
            pair_at_random(stream, work, fish.number[0], gene_pool.shape[1])
        else:
            pair(stream, work, status["females"], status["males"])
        be_born(fish, life, gene_pool if gene_pool.size else fish.words[GENOME:-1], stream, work)

        row["biomass"] += total(block(fish.reals, -1, fish, 0))
        row["abundance"], row["juveniles"], row["recruits"] = total(fish.number), fish.number[0], fish.number[1]
        if row["year"] >= records.first_year:
            _census(fish, life, work, allele_counts, row, records)
        status["year"] += 1
        status["biomass"], status["spawning_biomass"] = row["biomass"], row["spawning_biomass"]
        if not row["abundance"]:
            status["extinction_year"] = min(status["extinction_year"], status["year"])
    return rows.size
