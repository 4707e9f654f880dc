"""A result in a few numbers, for the end of a command and for a notebook."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.units import with_unit
from ...ensemble.result import Result, finished_scenarios, study_of
from ...ensemble.summaries import by_replicate, columns_of, mean
from ...scenarios.study import describe
from .content import Table

_MOST_SUMMARISED, _MOST_LISTED = 200, 30
_OF_RULES = {"lasting_yield": "kg/yr", "relative_spawning_biomass": "", "collapsed": "share", "linf_change": "cm"}
_OF_OUTCOMES = ("growth_rate", "dynamics")


class Headline(NamedTuple):
    last_year: dict[str, tuple[float, float, str]]
    """Each main column's lowest and highest mean over a scenario's replicates, and its unit."""
    extinct: int
    replicates: int


def _last_year(result: Result, number: int, column: str) -> float:
    return mean(by_replicate(result, number, column)[:, -1])


def headline(result: Result) -> Headline:
    study, numbers, spans = study_of(result), finished_scenarios(result), {}
    for column in study.headline if len(numbers) <= _MOST_SUMMARISED else ():
        if last := [value for number in numbers if (value := _last_year(result, number, column)) == value]:
            spans[column] = min(last), max(last), study.tables["years"][column].unit
    years = columns_of(result, "outcomes", ["extinction_year"])["extinction_year"]
    return Headline(spans, int((years == years).sum()), years.size)


def _outcomes(result: Result, number: int, names: list[str]) -> Iterator[object]:
    found = columns_of(result, "outcomes", ["extinction_year", *names], number)
    extinct = ~np.isnan(found.pop("extinction_year"))
    for values in found.values():
        yield mean(values) if values.dtype == float else ", ".join(sorted(filter(None, {*values.tolist()})))
    yield f"{extinct.sum()} of {extinct.size}"


def overview(result: Result) -> Iterator[Table]:
    """The ways of fishing, where those are the study's question, and else the last year."""
    from ..advice import rules

    study, numbers = study_of(result), finished_scenarios(result)[:_MOST_LISTED]
    more = f" These are the first {len(numbers)} scenarios." * (len(finished_scenarios(result)) > len(numbers))
    names = {number: describe(study.scenario(number).labels) or str(number) for number in numbers}
    if rules.compares_rules(study) and (fished := rules.measure_rules(result, numbers)):
        units = _OF_RULES | {f"{name}_change": "" for name in rules.traits_of(study)}
        kept = [key for key in units if not all(np.isnan(rule.measures[key]).all() for rule in fished)]
        rows = [(names[rule.scenario], *(mean(rule.measures[key]) for key in kept)) for rule in fished]
        header = "Scenario", *(with_unit(key, units[key]) for key in kept)
        yield Table("", f"Means over replicates, from .rules.{more}", header, rows)
    elif numbers:
        own = [name for name in _OF_OUTCOMES if name in study.tables["outcomes"]]
        rows = [
            (name, *(_last_year(result, number, column) for column in study.headline), *_outcomes(result, number, own))
            for number, name in names.items()
        ]
        header = "Scenario", *(with_unit(c, study.tables["years"][c].unit) for c in study.headline), *own, "Extinct"
        yield Table("", f"The last year, as means over replicates.{more}", header, rows)
