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
from .fishing import effort
from .life_history import LifeHistory
from .processes import be_born, block, density_effect, die, grow, list_adults, mature, pair, pair_at_random, spawn

STATUS = np.dtype(
    [(name, np.int64) for name in ("year", "females", "males", "unborn", "extinction_year")]
    + [("biomass", np.float64), ("spawning_biomass", np.float64)],
    align=True,
)
"""What one year hands to the next. While `unborn` is positive, the year waits for room for its young."""
ALIVE = np.iinfo(np.int64).max


@inner
def _survive_and_grow(
    fish: Fish, life: LifeHistory, periods: Array, stream: Array, work: Work, status: Any, row: Any, records: Records
) -> None:
    period, mortality = effort(periods, status["year"] + 1, status["spawning_biomass"])
    row["applied_fishing_mortality"] = mortality
    growth_time = density_effect(life, status["biomass"] / life.carrying_capacity)
    recorded = row["year"] >= records.first_year
    matured = 0
    for age in range(life.max_age, -1, -1):
        die(fish, age, life, periods, period, mortality, stream, work, row, records)
        if age == life.max_age:
            continue
        older = age + 1
        fish.start[older], fish.number[older] = fish.start[age], fish.number[age]
        grow(fish, older, life, growth_time)
        weight = block(fish.reals, -1, fish, older)
        row["biomass"] += total(weight)
        newly = mature(fish, older, life, work.listed) if older >= life.min_maturity_age else 0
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
            _survive_and_grow(fish, life, periods, stream, work, status, row, records)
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
