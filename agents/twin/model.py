"""The vendace and stock models with one Mesa agent per fish, written to be read beside docs/vendace.md.

It shares its parameter values with the array engine and none of its code, so each is a check on the other.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

import mesa
import numpy as np

from ...base.schedule import fishing_periods, period_in
from ...base.values import Values
from ...numerics.seeds import named_seed
from ..population import Population
from ..shared import settings
from ..shared.records import TABLES
from . import census
from .portability import PortableModel, row_collector

Haplotype = tuple[int, ...]
Genotype = tuple[Haplotype, Haplotype]


def logistic(x: float) -> float:
    return 1 / (1 + math.exp(-x)) if x > -700 else 0.0


class Fish(mesa.Agent):  # type: ignore[misc]
    """A newborn fish. Override one method to change one process."""

    model: "VendaceModel"

    def __init__(self, model: "VendaceModel", genotype: Genotype) -> None:
        super().__init__(model)
        p, random = model.parameters, model.random
        self.genotype = genotype
        self.allele_count = sum(genotype[0]) + sum(genotype[1])
        score = self.allele_count - p["loci"] + random.gauss(0, p["environmental_sd"])
        smallest = p["length_at_birth"] + p["linf_margin"]
        self.linf: float = max(smallest, p["linf_midpoint"] + p["linf_per_allele"] * score)
        self.k = math.exp(p["k_intercept"] + p["k_slope"] * self.linf + random.gauss(0, p["k_sd"]))
        self.female: bool = random.random() < p["female_share"]
        self.age = 0
        self.length: float = p["length_at_birth"]
        self.mature = False
        self.young = 0

    @property
    def weight(self) -> float:
        """In kg."""
        p = self.model.parameters
        return float(p["weight_scale"] * self.length ** p["weight_exponent"])

    def natural_mortality(self) -> float:
        """A rate per year. Egg survival covers the years before `senescence_age`."""
        p = self.model.parameters
        rate: float = p["reproduction_cost"] if self.mature else 0.0
        if self.age >= p["senescence_age"]:
            rate += p["natural_mortality"] + p["senescent_mortality"] * (self.age - p["senescence_age"])
        return rate

    def selectivity(self, period: Values) -> tuple[float, float]:
        """The shares of fishing mortality with which this fish is landed, and dies after release."""
        if period["gear"] == "trawl":
            intercept, slope = settings.trawl_curve(self.model.model_name, period)
            return logistic(intercept + slope * self.length), 0.0
        if period["gear"] == "gillnet":
            return math.exp(-0.5 * ((self.length - period["gillnet_length"]) / period["gillnet_sd"]) ** 2), 0.0
        too_long = period["gear"] == "slot" and self.length > period["maximum_length"]
        if self.length >= period["minimum_length"] and not too_long:
            return 1.0, 0.0
        return 0.0, period["release_mortality"] if self.length >= period["smallest_hooked"] else 0.0

    def face_death(self) -> None:
        model = self.model
        landed = released = 0.0
        if model.period is not None:
            landed, released = (model.fishing_mortality * share for share in self.selectivity(model.period))
        natural = self.natural_mortality()
        if model.random.random() >= math.exp(-natural - landed - released):
            causes = ["deaths_natural", "catch_number", "deaths_release"]
            self.die(model.random.choices(causes, weights=[natural, landed, released])[0])
        elif self.age >= model.parameters["max_age"]:
            self.die("deaths_old_age")

    def die(self, cause: str) -> None:
        """Leave the population. The cause is a column of the `years` table."""
        self.model.tally[cause] += 1
        if cause == "catch_number":
            self.model.tally["catch_biomass"] += self.weight
        self.model.dead.append(self)
        self.remove()

    def grow(self, growth_time: float) -> None:
        self.age += 1
        self.length = self.linf - (self.linf - self.length) * math.exp(-self.k * growth_time)

    def ready_to_mature(self) -> bool:
        p = self.model.parameters
        return bool(self.age >= p["min_maturity_age"] and self.length >= p["maturity_fraction"] * self.linf)

    def eggs(self) -> float:
        p = self.model.parameters
        senescence = max(0.0, p["fecundity_factor"] - p["fecundity_decline"] * (self.age - p["senescence_age"]))
        grams = 1000 * self.weight
        return float((p["egg_intercept"] + p["egg_slope"] * grams) * senescence)

    def choose_mate(self, males: Sequence["Fish"]) -> "Fish":
        mate: Fish = self.model.random.choice(males)
        return mate

    def spawn(self, males: Sequence["Fish"], egg_survival: float) -> None:
        father = self.choose_mate(males)
        brood = int(self.model.rng.poisson(self.eggs() * egg_survival))
        self.young += brood
        self.model.tally["mothers_ages"] += brood * self.age
        for _ in range(brood):
            self.model.fish_class(self.model, self.model.inherit(self, father))


class VendaceModel(PortableModel):
    """A population of `fish_class` agents. Keywords are the model's parameters, and one step is one year.

    A new population stands at year −burn_in. `datacollector` holds the `years` table from year 1 on, and
    `run_model` goes on to the year `years`.
    """

    fish_class: ClassVar[type[Fish]] = Fish
    extra_columns: ClassVar[dict[str, str]] = {}
    """Name and unit of each number that a subclass's `census` adds to the `years` table."""

    def __init__(
        self,
        *,
        rng: settings.Rng = None,
        population: Population | None = None,
        model: str = "vendace",
        **parameters: Any,
    ) -> None:
        seed = settings.seed_from(rng, parameters.pop("seed", None))
        self.model_name, self.parameters = model, settings.resolved(model, parameters)
        self.year: int = -self.parameters["burn_in"] if population is None else population.year
        super().__init__(rng=int(named_seed(seed, "agents", self.year).generate_state(1, np.uint64)[0]))
        self.running = self.year < self.parameters["years"]
        self.environment_rng = np.random.default_rng(named_seed(seed, "environment", self.year))
        self.noise: float | None = None
        self.gene_pool: list[Genotype] | None = None
        self.period: Values | None = None
        self.fishing_mortality = 0.0
        self.tally: Any = Counter()
        self.dead: list[Fish] = []
        self.matured: list[Fish] = []
        self.row: dict[str, float] = {}
        if population is None:
            self.found()
        else:
            census.take_over(self, population)
        self.datacollector = row_collector([*TABLES["years"], *self.extra_columns], self.year)

    def found(self) -> None:
        """The first fish: immature, at the lengths that unslowed growth gives."""
        p = self.parameters
        for _ in range(p["initial_fish"]):
            maternal, paternal = (self.rng.random((2, p["loci"])) < p["initial_allele_frequency"]).astype(int).tolist()
            fish = self.fish_class(self, (tuple(maternal), tuple(paternal)))
            for _ in range(self.random.randint(0, min(p["initial_max_age"], p["max_age"]))):
                fish.grow(1.0)

    def step(self) -> None:
        """One year, in the order of the ODD description."""
        p = self.parameters
        if self.year >= 0 and not p["evolution"] and self.gene_pool is None:
            ages = sorted(self.agents.get("age"))
            young = max(ages[: math.ceil(len(ages) * settings.GENE_POOL_SHARE)], default=0)
            self.gene_pool = [fish.genotype for fish in self.agents if fish.age <= young]
        self.year += 1
        if self.year == p["years"]:
            self.running = False
        self.tally, self.dead = Counter(), []
        biomass = self.biomass()
        self.period, self.fishing_mortality = self.fishing()

        self.agents.do("face_death")
        self.agents.do("grow", self.density_effect(biomass / p["carrying_capacity"]))
        self.matured = [fish for fish in self.agents if not fish.mature and fish.ready_to_mature()]
        for fish in self.matured:
            fish.mature = True

        self.tally["environment"] = self.environment()
        egg_survival = p["egg_survival"] * self.egg_factor(biomass) * self.tally["environment"]
        adults = [fish for fish in self.agents if fish.mature]
        if males := [fish for fish in adults if not fish.female]:
            for fish in adults:
                if fish.female:
                    fish.spawn(males, egg_survival)

        if self.year > 0:
            self.row = self.census()
            self.datacollector.collect(self)

    def biomass(self) -> float:
        return float(sum(fish.weight for fish in self.agents))

    def spawning_biomass(self) -> float:
        return float(sum(fish.weight for fish in self.agents if fish.mature))

    def density_effect(self, fullness: float) -> float:
        steepness = self.parameters["density_steepness"]
        return logistic(steepness - steepness * fullness / self.parameters["density_midpoint"])

    def egg_factor(self, last_biomass: float) -> float:
        p = self.parameters
        if p["recruitment"] == "beverton_holt":
            return float(1 / (1 + self.spawning_biomass() / p["half_saturation_biomass"]))
        return self.density_effect(last_biomass / (p["egg_capacity_ratio"] * p["carrying_capacity"]))

    def environment(self) -> float:
        """This year's multiplier on egg survival: cosine × lognormal noise × the user's series."""
        p = self.parameters
        multiplier: float = 1 + p["amplitude"] * math.cos(2 * math.pi * self.year / p["wavelength"])
        if p["noise_sd"] > 0:
            draw, memory = self.environment_rng.standard_normal(), p["noise_autocorrelation"]
            self.noise = draw if self.noise is None else memory * self.noise + math.sqrt(1 - memory**2) * draw
            multiplier *= math.exp(p["noise_sd"] * self.noise - p["noise_sd"] ** 2 / 2)
        if p["environment_series"] and self.year > 0:
            settings.require_series_to(p, self.year)
            multiplier *= p["environment_series"][self.year - 1]
        return multiplier

    def fishing(self) -> tuple[Values | None, float]:
        """This year's period of the schedule, if any, and its fishing mortality after the control rule."""
        if period := period_in(fishing_periods(self.parameters), self.year):
            stock, limit, trigger = self.spawning_biomass(), period["limit_biomass"], period["trigger_biomass"]
            if stock >= trigger:
                return period, period["fishing_mortality"]
            if stock > limit:
                return period, period["fishing_mortality"] * (stock - limit) / (trigger - limit)
        return None, 0.0

    def gamete(self, genotype: Genotype) -> Haplotype:
        """Either allele at each locus with probability ½, and then mutation."""
        chance = self.random.random
        alleles = [maternal if chance() < 0.5 else paternal for maternal, paternal in zip(*genotype, strict=True)]
        if rate := self.parameters["mutation_rate"]:
            alleles = [1 - allele if chance() < rate else allele for allele in alleles]
        return tuple(alleles)

    def inherit(self, mother: Fish, father: Fish) -> Genotype:
        parents = self.random.choices(self.gene_pool, k=2) if self.gene_pool else (mother.genotype, father.genotype)
        return self.gamete(parents[0]), self.gamete(parents[1])

    def census(self) -> dict[str, float]:
        """This year's row of the `years` table."""
        return census.year_row(self)

    def population(self) -> Population:
        """A copy of the fish, for the array engine or another model to take over."""
        return census.hand_over(self)
