"""The vendace model as one would first write it in numba: the baseline for the tuned engine.

One flat float64 array per attribute, libm's exp and log, and a NumPy Generator called for each draw. It is kept
fair: haplotypes are bit masks, the dead are removed in place, nothing is allocated in the year loop, and it records
only three statistics where the engine records them all.
"""

import math

import numba
import numpy as np


@numba.njit(nogil=True)
def _traits(p, rng, maternal, paternal):
    genotype = 0
    for locus in range(p.loci):
        genotype += (maternal >> locus & 1) + (paternal >> locus & 1)
    score = genotype - p.loci + p.environmental_sd * rng.standard_normal()
    linf = max(p.length_at_birth + p.linf_margin, p.linf_midpoint + p.linf_per_allele * score)
    return linf, math.exp(p.k_intercept + p.k_slope * linf + p.k_sd * rng.standard_normal())


@numba.njit(nogil=True, error_model="numpy")
def simulate(p, rng, capacity):
    """Abundance, biomass and mean L∞ of every year, burn-in included. `p` is a named tuple of the parameters."""
    length, linf, k, weight = np.empty(capacity), np.empty(capacity), np.empty(capacity), np.empty(capacity)
    age, maternal, paternal = np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    female, mature, males = np.empty(capacity, np.bool_), np.zeros(capacity, np.bool_), np.empty(capacity, np.int64)
    haplotypes = 1 << p.loci
    n = p.initial_fish
    for i in range(n):
        maternal[i], paternal[i] = int(rng.random() * haplotypes), int(rng.random() * haplotypes)
        linf[i], k[i] = _traits(p, rng, maternal[i], paternal[i])
        age[i], female[i] = int(rng.random() * (p.initial_max_age + 1)), rng.random() < p.female_share
        length[i] = linf[i] - (linf[i] - p.length_at_birth) * math.exp(-k[i] * age[i])
        weight[i] = p.weight_scale * length[i] ** p.weight_exponent
    birth_weight = p.weight_scale * p.length_at_birth**p.weight_exponent
    biomass = weight[:n].sum()
    out = np.empty((p.burn_in + p.years, 3))
    for year in range(1 - p.burn_in, p.years + 1):
        crowding = biomass / p.carrying_capacity / p.density_midpoint
        growth_time = 1 / (1 + math.exp(p.density_steepness * (crowding - 1)))
        egg_factor = 1 / (1 + math.exp(p.density_steepness * (crowding / p.egg_capacity_ratio - 1)))
        fished = p.fishing_start <= year <= p.fishing_end
        alive = male_count = 0
        for i in range(n):
            rate = p.reproduction_cost if mature[i] else 0.0
            if age[i] >= p.senescence_age:
                rate += p.natural_mortality + p.senescent_mortality * (age[i] - p.senescence_age)
            if fished:
                rate += p.fishing_mortality / (1 + math.exp(-p.c - p.d * length[i]))
            if age[i] >= p.max_age or (rate > 0 and rng.random() > math.exp(-rate)):
                continue
            j = alive
            alive += 1
            age[j], linf[j], k[j], female[j] = age[i] + 1, linf[i], k[i], female[i]
            maternal[j], paternal[j] = maternal[i], paternal[i]
            length[j] = linf[j] - (linf[j] - length[i]) * math.exp(-k[j] * growth_time)
            weight[j] = p.weight_scale * length[j] ** p.weight_exponent
            mature[j] = mature[i] or (age[j] >= p.min_maturity_age and length[j] >= p.maturity_fraction * linf[j])
            if mature[j] and not female[j]:
                males[male_count] = j
                male_count += 1
        n = alive
        survival = egg_factor * p.egg_survival * (1 + p.amplitude * math.cos(2 * math.pi * year / p.wavelength))
        for i in range(alive if male_count else 0):
            if not (mature[i] and female[i]):
                continue
            senescence = max(0.0, p.fecundity_factor - p.fecundity_decline * (age[i] - p.senescence_age))
            father = males[int(rng.random() * male_count)]
            for _ in range(rng.poisson((p.egg_intercept + p.egg_slope * 1000 * weight[i]) * senescence * survival)):
                if n == capacity:
                    raise MemoryError("The baseline's arrays are full.")
                flips = int(rng.random() * haplotypes)
                maternal[n] = (maternal[i] & flips) | (paternal[i] & ~flips)
                flips = int(rng.random() * haplotypes)
                paternal[n] = (maternal[father] & flips) | (paternal[father] & ~flips)
                linf[n], k[n] = _traits(p, rng, maternal[n], paternal[n])
                age[n], length[n], weight[n] = 0, p.length_at_birth, birth_weight
                female[n], mature[n] = rng.random() < p.female_share, False
                n += 1
        biomass = weight[:n].sum()
        out[year + p.burn_in - 1] = float(n), biomass, linf[:n].sum() / n
    return out
