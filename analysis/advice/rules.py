"""What each way of fishing did to a stock, replicate by replicate."""

import functools
import json
from typing import NamedTuple

import numpy as np

from ...base.schedule import fished_periods
from ...base.values import Values
from ...data import parameters
from ...data.columns import Column, Rows, Schema
from ...ensemble.result import Result, finished_scenarios, study_of
from ...ensemble.summaries import by_replicate, columns_of, nulls_expected, window_mean
from ...numerics.arrays import Array

COLLAPSED, RECOVERED = 0.1, 0.9
"""Shares of the unfished spawning biomass."""
SCHEMA: Schema = {
    "mean_yield": Column("kg/yr", "Catch, mean over the fished years"),
    "yield_cv": Column("", "Its coefficient of variation between years"),
    "spawning_biomass": Column("kg", "Mean over the last quarter of the fished years"),
    "relative_spawning_biomass": Column("", "The same, over the unfished"),
    "collapsed": Column(
        "", f"Whether spawning biomass ever fell below {COLLAPSED:.0%} of the unfished mean", "boolean"
    ),
    "linf_change": Column("cm", "Genetic change in mean L∞ by the last fished year"),
    "haldanes": Column("", "That change in phenotypic standard deviations per generation"),
    "variance_lost": Column("", "Share of the genetic variance lost by then"),
    "adult_length_change": Column("cm", "Change in the adults' mean length, over the last quarter"),
    "recovery_years": Column(
        "yr", f"From the end of fishing until spawning biomass is {RECOVERED:.0%} of unfished; null if never"
    ),
    "linf_change_left": Column("cm", "Genetic change in mean L∞ that is left at the end of the run"),
}


class Rule(NamedTuple):
    scenario: int
    replicates: Array
    measures: Rows
    years_after: int
    has_control: bool


def fished_span(values: Values) -> tuple[int, int] | None:
    fished = fished_periods(values, "fishing_mortality")
    return (fished[0]["start"], min(fished[-1]["end"], values["years"])) if fished else None


def identity(result: Result, number: int, without: set[str]) -> str:
    """Equal for scenarios that differ only in these keys."""
    values = study_of(result).scenario(number).values
    return json.dumps({key: value for key, value in values.items() if key not in without}, default=str)


def _replicates(result: Result, number: int) -> Array:
    return columns_of(result, "outcomes", ["replicate"], number)["replicate"]


def measure_rules(result: Result, scenarios: list[int]) -> list[Rule]:
    """The fished ones among these scenarios, each against the unfished.

    That is the same replicate of an unfished scenario, if the study has one, and else the years before fishing.
    """
    study = study_of(result)
    fishing = {key for key, item in parameters.table(study.model).items() if item.role == "fishing"} - {"evolution"}
    unfished = {
        identity(result, n, fishing): n for n in finished_scenarios(result) if not fished_span(study.scenario(n).values)
    }
    rules = []
    for number in scenarios:
        if span := fished_span(study.scenario(number).values):
            control = unfished.get(identity(result, number, fishing))
            paired = control and np.array_equal(_replicates(result, number), _replicates(result, control))
            rules.append(_measure(result, number, control if paired else None, *span))
    return rules


def _measure(result: Result, number: int, control: int | None, start: int, end: int) -> Rule:
    values, late = study_of(result).scenario(number).values, end - (end - start) // 4

    @functools.cache
    def own(column: str) -> Array:
        return by_replicate(result, number, column)

    def unfished(column: str) -> Array:
        if control:
            return by_replicate(result, control, column)
        before = window_mean(own(column), 1, start - 1)  # null where fishing starts in year 1
        return np.broadcast_to(before[:, None], own(column).shape)

    with nulls_expected():
        catch, spawners, reference = (
            own("catch_biomass")[:, start - 1 : end],
            own("spawning_biomass"),
            unfished("spawning_biomass"),
        )
        genetic = (own("mean_genotype") - unfished("mean_genotype")) * values["linf_per_allele"]
        generations = (end - start + 1) / window_mean(own("generation_time"), start, end)
        back = ((spawners >= RECOVERED * reference) & (spawners > 0))[:, end - 1 :]
        level = reference[:, start - 1 :].mean(axis=1)
        measures = {
            "mean_yield": catch.mean(axis=1),
            "yield_cv": catch.std(axis=1) / catch.mean(axis=1),
            "spawning_biomass": window_mean(spawners, late, end),
            "relative_spawning_biomass": window_mean(spawners, late, end) / window_mean(reference, late, end),
            "collapsed": np.where(np.isnan(level), np.nan, spawners[:, start - 1 :].min(axis=1) <= COLLAPSED * level),
            "linf_change": genetic[:, end - 1],
            "haldanes": genetic[:, end - 1] / np.sqrt(window_mean(own("var_linf"), start, end)) / generations,
            "variance_lost": 1 - own("var_genotype")[:, end - 1] / unfished("var_genotype")[:, end - 1],
            "adult_length_change": window_mean(own("mean_adult_length") - unfished("mean_adult_length"), late, end),
            "recovery_years": np.where(back.any(axis=1), back.argmax(axis=1), np.nan),
            "linf_change_left": genetic[:, -1],
        }
    return Rule(number, _replicates(result, number), measures, values["years"] - end, bool(control))
