"""The cod study as one would first write it in numba: the baseline for formulas.

One flat float64 array per attribute, libm's functions, and a NumPy Generator called for each draw. It is kept fair:
each trait's haplotypes are bit masks, the dead are removed in place, no power is worked out twice in a year, nothing is
allocated in the year loop, and it records only three statistics where the engine records them all.
"""

import math

import numba
import numpy as np
from numba.extending import intrinsic

CAPACITY, GSI, INTERCEPT, SLOPE = range(4)
LOCI = 32


@intrinsic
def _popcount(context, bits):
    return numba.int64(numba.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@numba.njit(nogil=True)
def _express(p, rng, genes, traits, fish, means, sds):
    for t in range(4):
        genotype = _popcount(genes[fish, t, 0]) + _popcount(genes[fish, t, 1])
        score = math.sqrt(2 * p.h2 / LOCI) * (genotype - LOCI) + math.sqrt(1 - p.h2) * rng.standard_normal()
        traits[fish, t] = means[t] + sds[t] * score
    traits[fish, CAPACITY], traits[fish, GSI] = max(traits[fish, CAPACITY], 0), max(traits[fish, GSI], 0)


@numba.njit(nogil=True, error_model="numpy")
def simulate(p, means, sds, rng, room):
    """Abundance, biomass and mean reaction-norm intercept of every year, burn-in included."""
    length, gonad, age = np.full(room, p.length_at_birth), np.zeros(room), np.zeros(room, np.int64)
    traits, genes = np.empty((room, 4)), np.empty((room, 4, 2), np.int64)
    female, mature = np.empty(room, np.bool_), np.zeros(room, np.bool_)
    males, siring = np.empty(room, np.int64), np.empty(room)
    power, gain = p.allometry * p.weight_exponent, p.allometry * (1000 * p.weight_scale) ** -p.allometry
    n, biomass, birth_weight = p.initial_fish, 0.0, p.weight_scale * p.length_at_birth**p.weight_exponent
    for i in range(n):
        for t in range(4):
            genes[i, t, 0], genes[i, t, 1] = int(rng.random() * 2**LOCI), int(rng.random() * 2**LOCI)
        _express(p, rng, genes, traits, i, means, sds)
        age[i], female[i] = int(rng.random() * (p.initial_max_age + 1)), rng.random() < 0.5
        length[i] = (length[i] ** power + age[i] * gain * traits[i, CAPACITY] * math.exp(p.crowding)) ** (1 / power)
        biomass += p.weight_scale * length[i] ** p.weight_exponent
    out = np.empty((p.burn_in + p.years, 3))
    for year in range(1 - p.burn_in, p.years + 1):
        food, fished = (
            math.exp(p.crowding * (1 - biomass / p.crowding_biomass)),
            p.fishing_start <= year <= p.fishing_end,
        )
        alive = male_count = 0
        biomass = spawners = siring_sum = 0.0
        for i in range(n):
            rate = 0.0
            if age[i] >= 1:
                rate = p.base_mortality * (traits[i, CAPACITY] / 6.519584) ** 3.5
                rate += p.size_mortality * (length[i] / 70.48712) ** -2.455715
                if gonad[i] > 0:
                    rate += p.spawning_cost / length[i] * (traits[i, GSI] / 0.090367) ** 2.8
            if fished:
                rate += p.fishing_mortality / (1 + math.exp(-p.trawl_slope * (length[i] - p.trawl_length)))
            if age[i] >= p.max_age or (rate > 0 and rng.random() > math.exp(-rate)):
                continue
            j = alive
            alive += 1
            for t in range(4):
                traits[j, t], genes[j, t, 0], genes[j, t, 1] = traits[i, t], genes[i, t, 0], genes[i, t, 1]
            age[j], female[j], mature[j] = age[i] + 1, female[i], mature[i]
            before = length[i] ** power
            potential = before + gain * traits[j, CAPACITY] * food
            after = max(before, potential / (1 + p.allometry * traits[j, GSI] * mature[j]))
            length[j] = after ** (1 / power)
            weight = p.weight_scale * length[j] ** p.weight_exponent
            gonad[j] = weight * max(0.0, potential / after - 1) / p.allometry if mature[j] else 0.0
            if not mature[j] and age[j] >= p.min_maturity_age:
                excess = length[j] - traits[j, INTERCEPT] - traits[j, SLOPE] * age[j]
                mature[j] = rng.random() < 1 / (1 + math.exp(-2 * math.log(3) * excess / p.norm_width))
            biomass += weight
            if mature[j]:
                spawners += weight
                if not female[j]:
                    siring_sum += gonad[j]
                    males[male_count], siring[male_count] = j, siring_sum
                    male_count += 1
        n = alive
        for i in range(alive if siring_sum > 0 else 0):
            if not (mature[i] and female[i]):
                continue
            father = males[np.searchsorted(siring[:male_count], rng.random() * siring_sum)]
            for _ in range(rng.poisson(p.young_per_kg * gonad[i] / (1 + spawners / p.half_saturation_biomass))):
                if n == room:
                    raise MemoryError("The baseline's arrays are full.")
                for t in range(4):
                    for side, parent in enumerate((i, father)):
                        flips = int(rng.random() * 2**LOCI)
                        genes[n, t, side] = (genes[parent, t, 0] & flips) | (genes[parent, t, 1] & ~flips)
                _express(p, rng, genes, traits, n, means, sds)
                age[n], length[n], gonad[n] = 0, p.length_at_birth, 0.0
                female[n], mature[n] = rng.random() < 0.5, False
                biomass += birth_weight
                n += 1
        out[year + p.burn_in - 1] = float(n), biomass, traits[:n, INTERCEPT].sum() / n
    return out
