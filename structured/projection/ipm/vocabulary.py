"""What an `ipm` study says in formulas, and what it gets back."""

import statistics
import sys

import numpy as np

from ....base.errors import InputError
from ....base.values import Values
from ....data.columns import DYNAMICS, EXTINCTION_YEAR, YEAR, Column, Schema
from ....formulas.formula_set import FormulaSet, formulas_of
from ....formulas.vocabulary import ANY_NUMBER, LARGEST, Process, Range, Vocabulary
from ....formulas.year_effects import YearEffect, year_effects
from ....numerics.arrays import Array

_SPREAD = Range(1e-100, LARGEST, "above 0")
_MEANINGS = {
    "survival": ("Probability of living to the next census", Range(0, 1, "from 0 to 1")),
    "next_size": ("Mean size of a survivor at the next census", ANY_NUMBER),
    "next_size_sd": ("Its standard deviation", _SPREAD),
    "young": ("Mean number of young at the next census, per individual at this one", Range(0, LARGEST, "0 or more")),
    "young_size": ("Mean size of those young", ANY_NUMBER),
    "young_size_sd": ("Its standard deviation", _SPREAD),
}
RATES = tuple(_MEANINGS)
SPREADS = {"growth_distribution": RATES[:3], "young_distribution": RATES[3:]}
"""For survivors and for young: the key that chooses their distribution, and the rates of their number, mean and sd."""
ABOVE_ZERO = Range(sys.float_info.min, LARGEST, "above 0, as the mean of a lognormal")
_SIZE = Column("", "Midpoint of the bin")

TABLES: dict[str, Schema] = {
    "years": {
        "year": YEAR,
        "abundance": Column("", "Individuals at the census; in the IBM, divided by system_size"),
        "mean_size": Column("", "Their mean size"),
        "recruits": Column("", "Those of them that are this year's young"),
        "environment": Column("", "This year's value of environment"),
    },
    "outcomes": {
        "extinction_year": EXTINCTION_YEAR,
        "growth_rate": Column("", "λ: the yearly factor of growth in an empty habitat and the mean environment"),
        "net_reproductive_rate": Column("", "R0: the factor of growth per generation there"),
        "generation_time": Column("yr", "ln R0 / ln λ; null if R0 is null or next to 0"),
        "stable_mean_size": Column("", "Mean size in the stable distribution"),
        "survival_elasticity": Column("", "Elasticity of λ to survival and growth; that to the young is the rest of 1"),
        "stochastic_growth_rate": Column("", "The long-run yearly factor in an empty habitat whose environment varies"),
        "stochastic_growth_rate_se": Column("", "Its standard error"),
        "dynamics": DYNAMICS._replace(
            description=f"{DYNAMICS.description}; growing or declining without bound; stochastic if chance acts"
        ),
        "period": Column("yr", "IPM: period of the cycle, over the second half of the run"),
        "equilibrium_abundance": Column("", "With density dependence: abundance at the fixed point, stable or not"),
        "eigenvalue_modulus": Column("", "Modulus of its leading eigenvalue; below 1 it is stable"),
        "eigenvalue_period": Column("yr", "Period of that eigenvalue; null if it is real and positive"),
    },
    "sizes": {"year": YEAR, "size": _SIZE, "abundance": Column("", "Individuals in the bin")},
    "stable": {
        "size": _SIZE,
        "stable_share": Column("", "The bin's share of the stable distribution in an empty habitat"),
        "reproductive_value": Column("", "What one of this size adds to later numbers; the stable mean is 1"),
        "survival_elasticity": Column("", "Elasticity of λ to the survival and growth of this bin"),
        "young_elasticity": Column("", "Elasticity of λ to the young of this bin"),
        "equilibrium_abundance": Column("", "With density dependence: individuals in the bin at the fixed point"),
    }
    | {name: Column("", f"{meaning}, in an empty habitat") for name, (meaning, _) in _MEANINGS.items()},
    "elasticities": {
        "parameter": Column("", "One of the study's own parameters, or a whole vital rate", "text"),
        "elasticity": Column("", "Relative change in λ per relative change in it"),
        "equilibrium_elasticity": Column("", "The same for the equilibrium's abundance; for parameters only"),
    },
    "kernel": {
        "size": _SIZE,
        "next_size": Column("", "Midpoint of the bin that is reached"),
        "survival": Column("", "Survivors in that bin per individual, in an empty habitat"),
        "young": Column("", "Young in that bin per individual"),
        "elasticity": Column("", "Elasticity of λ to the sum of the two"),
    },
}

VOCABULARY = Vocabulary(
    model="ipm",
    processes={name: Process(meaning, allowed, RATES) for name, (meaning, allowed) in _MEANINGS.items()},
    size="size",
    individual=("size",),
    population=("abundance", "year", "environment"),
    columns=TABLES,
    tables=("formulas", "totals", "encounters", "data", "noise"),
    built_in=False,
    one_census=True,
    unreadable=dict.fromkeys(("system_size", "bins"), "the two methods would then describe different models"),
    paired=RATES,
)


def formulas_for(values: Values) -> FormulaSet:
    formulas = formulas_of(VOCABULARY, values)
    missing = [name for name in RATES if name not in formulas.named]
    if missing:
        raise InputError(
            f"The ipm model needs {', '.join(missing)} under [formulas]. docs/guides/own-ipm.md has a study to copy."
        )
    return formulas


def depends_on(values: Values) -> set[str]:
    """Return every name that the vital rates read, directly or through other formulas."""
    return formulas_for(values).reach(RATES)


def is_crowded(values: Values) -> bool:
    """Return whether the vital rates depend on the population."""
    formulas = formulas_for(values)
    return bool(depends_on(values) & {"abundance", *formulas.totals, *formulas.encounters})


def seeks_equilibrium(values: Values) -> bool:
    return values["find_equilibrium"] and is_crowded(values) and "year" not in depends_on(values)


def acting_year_effects(values: Values) -> list[YearEffect]:
    """Return the entries of [noise] that vary, and that the vital rates depend on."""
    return [
        effect
        for effect in year_effects(formulas_for(values), values)
        if effect.sd and effect.name in depends_on(values)
    ]


def is_noisy(values: Values) -> bool:
    """Return whether chance decides the years' vital rates, through the environment or a year effect."""
    return bool((values["noise_sd"] and "environment" in depends_on(values)) or acting_year_effects(values))


def environment_varies(values: Values) -> bool:
    varying = values["amplitude"] or values["noise_sd"] or values["environment_series"]
    return (bool(varying) and "environment" in depends_on(values)) or is_noisy(values)


def mean_environment(values: Values) -> float:
    """Return the environment at which λ, R0 and the equilibrium are taken. The wave and the noise have a mean of 1."""
    return statistics.fmean(values["environment_series"] or [1.0])


def allowed(values: Values, rate: str) -> Range:
    """Return the range that a vital rate must keep to. The mean of a lognormal must be above 0."""
    lognormal = any(rate == rates[1] and values[key] == "lognormal" for key, rates in SPREADS.items())
    return ABOVE_ZERO if lognormal else VOCABULARY.processes[rate].range


def bin_width(values: Values) -> float:
    return float((values["size_max"] - values["size_min"]) / values["bins"])


def midpoints(values: Values) -> Array:
    return np.asarray(values["size_min"] + (np.arange(values["bins"]) + 0.5) * bin_width(values))
