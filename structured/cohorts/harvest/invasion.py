"""Invasion fitness of a rare maturation length, at the residents' fixed point or on their cycle."""

import functools
import math

import numpy as np

from ....base.values import Values
from ....numerics import attractors
from ....numerics.arrays import Array
from ... import adaptive
from ..engine import DENSITY
from .lake import Lake, Year

_SETTLING, _OBSERVED, _TRIES = 200, 120, 4
_SEASONS = 25  # of a life; at the default mortality 2e-14 of a cohort is left
STEP = 0.01
"""mm: the mutation by which selection is measured. Fitness has corners, so it must be small."""


class Residents:
    """One type, without variation, on its attractor. Call it with mutant traits for their growth rates per year.

    Irregular dynamics are treated as a cycle as long as the years observed.
    """

    def __init__(self, values: Values, period: Values | None, trait: float) -> None:
        self.lake, self.period = Lake(values | {"maturation_length": trait, "maturation_cv": 0.0}), period
        self.trait = trait
        for _ in range(_TRIES):
            for _ in range(_SETTLING - _OBSERVED):
                self.lake.advance(period)
            observed = [(self.lake.advance(period), self.lake.last) for _ in range(_OBSERVED)]
            self.attractor = attractors.classify(np.array([census["abundance"] for census, _ in observed]), 1e-6)
            if self.attractor.kind not in (attractors.UNSETTLED, attractors.IRREGULAR):
                break
        length = {attractors.FIXED_POINT: 1, attractors.CYCLE: self.attractor.period}.get(
            self.attractor.kind, _OBSERVED
        )
        self.census = [census for census, _ in observed[-int(length) :]]
        self.years: list[Year] = [year for _, year in observed[-int(length) :]]

    def offspring(self, traits: Array) -> Array:
        """Births per birth, by trait, the phase of the cycle that a fish was born in, and the years since then."""
        lake, phases, wait = self.lake, len(self.years), int(self.lake.delayed)
        births = np.zeros((traits.size, phases, _SEASONS + wait))
        for born in range(phases):
            state = lake.recruits(traits, 1.0)
            for age in range(wait, _SEASONS + wait):
                year = self.years[(born + age + 1) % phases]
                lake.live_through(state, year.log, replay=True)
                eggs = lake.harvest_and_spawn(state, self.period)[1]
                births[:, born, age] = eggs * state[DENSITY] * year.egg_survival
        return births

    def lifetime_output(self, traits: Array) -> Array:
        """R0, which is a fitness at a fixed point only; NaN elsewhere."""
        if self.attractor.kind != attractors.FIXED_POINT:
            return np.full(traits.size, np.nan)
        return np.asarray(self.offspring(traits).sum(axis=(1, 2)))

    def _growth_rate(self, births: Array) -> float:
        """Of a lineage that starts with the residents' year classes, from its projection over one whole cycle."""
        phases, ages = births.shape
        ago = np.arange(ages)
        cycle = np.eye(ages)
        for phase in range(phases):
            cycle = np.vstack([births[(phase - 1 - ago) % phases, ago] @ cycle, cycle[:-1]])
        reached = np.array([self.years[(-1 - back) % phases].births > 0 for back in ago])
        for _ in range(ages):
            reached |= cycle @ reached > 0
        radius = np.abs(np.linalg.eigvals(cycle[np.ix_(reached, reached)])).max()
        return float(math.log(max(radius, 1e-300)) / phases)

    def __call__(self, traits: Array) -> Array:
        if self.lake.extinct:
            return np.full(traits.size, np.nan)
        rates = np.array([self._growth_rate(births) for births in self.offspring(np.r_[traits, self.trait])])
        settled = self.attractor.kind in (attractors.FIXED_POINT, attractors.CYCLE)
        return np.asarray(rates[:-1] - (0 if settled else rates[-1]))


def resident_maker(values: Values, period: Values | None) -> "functools._lru_cache_wrapper[Residents]":
    return functools.lru_cache(maxsize=None)(functools.partial(Residents, values, period))


def strategies(resident: adaptive.Resident, traits: Array) -> list[adaptive.SingularPoint]:
    return list(adaptive.singular_points(resident, traits, STEP, STEP / 5))
