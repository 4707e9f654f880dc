"""The columns that a study's formulas and its calendar add to its tables."""

import numpy as np

from ...base.fleets import FLEETS
from ...base.values import Values
from ...data.columns import Column, Rows, Schema
from ...formulas.calendar_column import calendar_years
from ...formulas.tables import STATISTICS
from ...formulas.year_effects import year_effect_columns
from ...numerics.arrays import Array
from ..population import Population
from ..shared import records
from ..shared.records import Records
from ..shared.settings import weight
from .processes import OwnBiology, genome_of, own_biology_of
from .vocabulary import LATER_PROCESSES

SPAWNING_DEATHS = LATER_PROCESSES["spawning_death"].column
_DESCRIPTIONS = ("Mean {}", "Variance of {}", "Mean genetic value of {}", "Genetic variance of {}")


def own_columns(own_biology: OwnBiology | None) -> dict[str, Schema]:
    """Return the columns that the study adds, by table."""
    years, fish, alleles = Schema(), Schema(), Schema()
    if own_biology is not None:
        formulas = own_biology.formulas
        for name in formulas.traits:
            for prefix, description in zip(STATISTICS, _DESCRIPTIONS, strict=True):
                years[prefix + name] = Column("", description.format(name))
            fish[name] = Column("", "A trait of the study's own")
            fish[f"genetic_{name}"] = Column("", "Its genetic value")
        years |= {name: Column("", "A total of the study's own, summed over the living") for name in formulas.totals}
        if "spawning_death" in own_biology.replaced:
            years[SPAWNING_DEATHS] = Column("fish", "Deaths after spawning", "integer")
        years |= year_effect_columns(formulas.noise)
        fish |= {name: Column("", "A state variable of the study's own") for name in formulas.state}
        fish |= {name: Column("", "An encounter of the study's own") for name in formulas.encounters}
        if formulas.traits:
            alleles["trait"] = Column("", "The trait that the locus belongs to; linf for L∞", "text")
    return {"years": years, "fish": fish, "alleles": alleles}


def new_records(model: str, values: Values, first_year: int, count: int) -> Records:
    """Make empty records for `count` years, with room for the study's own columns."""
    own_year_columns = own_columns(own_biology_of(model, values))["years"]
    empty = records.empty_records(
        values, first_year, count, genome_of(model, values).locus_count, len(own_year_columns)
    )
    own_biology = own_biology_of(model, values)
    if own_biology and "next_female" in own_biology.replaced:  # a fish has no one sex under which to count its young
        return empty._replace(last_cohort=0)
    return empty


def years_of(model: str, values: Values, filled: Records) -> Array:
    """Return the `years` table as one structured array."""
    own_year_columns = own_columns(own_biology_of(model, values))["years"]
    calendar = calendar_years(values, filled.years["year"])
    if not (own_year_columns or calendar):
        return filled.years
    built_in = filled.years.view(np.float64).reshape(-1, len(records.TABLES["years"]))
    numbers = np.column_stack([built_in, filled.own, *calendar.values()])
    return numbers.view([(name, np.float64) for name in (*records.TABLES["years"], *own_year_columns, *calendar)])[:, 0]


def as_tables(model: str, values: Values, filled: Records, scale: int) -> dict[str, Rows]:
    """Turn records into the tables of the real stock, with the study's own columns."""
    tables = records.as_tables(filled, scale, list(values.get(FLEETS, ())))
    own_biology = own_biology_of(model, values)
    tables["years"] |= dict(zip(own_columns(own_biology)["years"], filled.own.T, strict=True))
    if own_biology and "alleles" in tables:
        counts = [region.locus_count for region in genome_of(model, values).regions.values()]
        one_year = {
            "trait": np.repeat(["linf", *own_biology.formulas.traits], counts),
            "locus": np.concatenate([np.arange(count) for count in counts]) + 1,
        }
        tables["alleles"] |= {name: np.tile(column, len(filled.years)) for name, column in one_year.items()}
    return tables


def fish_rows(model: str, values: Values, population: Population, weights: Array | None = None) -> Rows:
    """Return a row of the `fish` table for each fish. Weights follow from the lengths unless they are given."""
    if weights is None:
        weights = weight(values, population.length)
    regions = genome_of(model, values).regions
    rows = records.fish_rows(population, weights, regions["linf"]) | population.own
    if own_biology := own_biology_of(model, values):
        for trait in own_biology.traits(values):
            rows[f"genetic_{trait.name}"] = trait.genetic(regions[trait.name].genotypes(population.alleles))
        missing = np.full(len(population), np.nan)
        if "k" not in own_biology.read:
            rows["k"] = missing
        if not own_biology.has_linf:
            rows["linf"] = rows["genotype"] = missing
    return rows
