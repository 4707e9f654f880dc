"""Copies fish between a `Population`, which any engine can take over, and the array engine's columns."""

import numpy as np

from ...base.values import Values
from ...formulas.syntax import NAME
from ...genetics.layout import GenomeLayout
from ..population import Population
from ..shared.flags import FEMALE, MATURE, YOUNG_SHIFT
from ..shared.settings import weight
from .columns import STATE, Fish, RowLayout, living_columns, new_fish

HEADROOM = 2
"""Columns for each living fish."""


def as_columns(population: Population, values: Values, genome: GenomeLayout, rows: RowLayout) -> Fish:
    n = len(population)
    number = np.bincount(population.age, minlength=values["max_age"] + 1).astype(np.int64)
    fish = new_fish(rows.count, HEADROOM * n + 1, number)
    oldest_first = np.argsort(-population.age.astype(np.int64), kind="stable")
    numbers = {name: column for name, column in population.own.items() if name in rows.own}
    numbers |= {"length": population.length, "linf": population.linf, "k": population.k}
    numbers["weight"] = weight(values, population.length)
    for name, column in numbers.items():
        fish.reals[rows.numbers[name], :n] = column[oldest_first]
    flags = FEMALE * population.female.astype(bool) + MATURE * population.mature.astype(bool)
    fish.words[STATE, :n] = (flags + (population.young << YOUNG_SHIFT))[oldest_first]
    fish.words[rows.genome, :n] = genome.pack(population.alleles)[:, oldest_first]
    return fish


def as_population(fish: Fish, year: int, genome: GenomeLayout, rows: RowLayout) -> Population:
    """Return a copy of the living fish, by rising age."""
    words = fish.words[:, living_columns(fish)]
    with np.errstate(invalid="ignore"):  # a row that nothing has written holds any bits
        numbers = {name: words[row].view(np.float32).astype(np.float64) for name, row in rows.numbers.items()}
    if not genome.regions["linf"].locus_count:  # no step writes these rows for such newborns
        numbers["linf"][:] = numbers["k"][:] = 1
    return Population(
        year=year,
        age=np.repeat(np.arange(fish.number.size), fish.number),
        female=words[STATE] & FEMALE > 0,
        mature=words[STATE] & MATURE > 0,
        length=numbers["length"],
        linf=numbers["linf"],
        k=numbers["k"],
        alleles=genome.unpack(words[rows.genome]),
        young=(words[STATE] >> YOUNG_SHIFT).astype(np.int64),
        own={name: numbers[name] for name in rows.own if NAME.fullmatch(name)},  # the others are the engine's
    )
