"""A figure of any column through time, for the scenarios that a user chooses."""

from typing import Any

from ...base.arguments import as_table, plain, whole_number
from ...base.errors import InputError, label, some_of, suggestion
from ...base.schedule import fishing_edges
from ...base.years import run_year
from ...ensemble.result import Result, finished_scenarios, study_of
from ...scenarios.models import MODELS, simulator
from ..figures.colours import main_key
from ..figures.facets import Facets
from .blocks import time_figure


def _key(result: Result, key: Any) -> str:
    """Return the key. Raise InputError unless it labels the study's scenarios."""
    keys = study_of(result).label_keys
    if key not in keys:
        known = suggestion(str(key), keys) if keys else "It has only one scenario."
        raise InputError(f"The study has no cases or swept key called {key!r}. {known}")
    return str(key)


def _chosen(result: Result, where: Any) -> list[int]:
    """Return the finished scenarios that have the labels in `where`."""
    study = study_of(result)
    numbers = finished_scenarios(result)
    for key, given in plain(as_table("where", {} if where is None else where)).items():
        wanted = given if isinstance(given, list) else [given]
        known = [*range(1, study.scenario_count + 1)] if key == "scenario" else study.values_of(_key(result, key))
        if lacking := [value for value in wanted if label(value) not in map(label, known)]:
            raise InputError(f"No scenario has {key} = {lacking[0]!r}. It has: {some_of([*map(label, known)], 12)}.")
        names = {*map(label, wanted)}
        if key == "scenario":
            numbers = [number for number in numbers if label(number) in names]
        else:
            numbers = [number for number in numbers if label(study.scenario(number).labels[key]) in names]
    if not numbers:
        raise InputError("No finished scenario is left to draw.")
    return numbers


def _years(years: Any, most: int, first_year: int | None) -> tuple[int, int]:
    """Check a user's first and last year, and return them counted from 1."""
    ends = plain(years)
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"years = {years!r:.80} is not allowed: it must be (first, last).")
    if first_year:
        first, last = (run_year(first_year, whole_number("Each of years", end, 1, 10**6)) for end in ends)
        if not first <= last <= most:
            raise InputError(f"years = {years!r:.80} is not allowed: the run is {first_year}–{first_year + most - 1}.")
        return first, last
    first = whole_number("The first of years", ends[0], 1, most)
    return first, whole_number("The last of years", ends[1], first, most)


def column_figure(result: Result, column: str, by: str | None, where: Any, years: Any, **options: Any) -> Facets:
    study = study_of(result)
    numbers = _chosen(result, where)
    known = [name for name, entry in study.tables["years"].items() if entry.kind != "text" and name != "year"]
    if column not in known:
        raise InputError(f"The years table has no column of numbers {column!r}. {suggestion(str(column), known)}")
    if by is None:
        single = [key for key in study.label_keys if len({label(study.scenario(n).labels[key]) for n in numbers}) == 1]
        by = main_key(study, *single) or main_key(study)
    else:
        _key(result, by)
    if years is not None:
        scenarios = [study.scenario(number).values for number in numbers]
        options["years"] = _years(years, max(values["years"] for values in scenarios), scenarios[0].get("first_year"))
    built_in = column in simulator(study.model).TABLES["years"]
    words = column.replace("_", " ").capitalize().replace("linf", "L∞") if built_in else column
    if MODELS[study.model].effort:
        options["marks"] = fishing_edges
    return time_figure(result, column, words, by, scenarios=numbers, **options)[0]
