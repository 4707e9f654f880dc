"""One replicate of the vendace or stock model, on the engine that the study asks for."""

import gc
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base.doubts import Doubt, Idle
from ..base.schedule import EFFORTS
from ..base.values import Values
from ..data.columns import Column, Progress, Rows, Schema, stack
from ..data.parameters import table
from .derivation import derive, fishing_for, with_biology
from .shared.doubts import doubts
from .shared.records import TABLES, Records, as_tables, fish_rows, new_records
from .shared.settings import weight

_YEARS_PER_CALL = 400  # between two reports of progress, at the vendace study's size
_FISH_PER_CALL = 10_000


class Simulation:
    """The two models differ in their tables of parameters, and in how they give the trawl."""

    TABLES = TABLES

    def __init__(self, model: str) -> None:
        self.model = model

    def check(self, values: Values) -> None:
        derive(self.model, values)

    def derived(self, values: Values) -> Values:
        return derive(self.model, values).values

    def with_draws(self, values: Values, drawn: Values) -> Values:
        """A rule's F is set from the study's own values, as a manager's would be, and the drawn stock then meets it."""
        known = {key: value for key, value in values.items() if key in table(self.model) or key == "mesa_model"}
        fishing = fishing_for(self.model, values | {key: drawn[key] for key in drawn.keys() & {*EFFORTS}})
        return known | drawn | fishing

    def doubts(self, values: Values) -> Iterator[Idle | Doubt]:
        return doubts(self.model, with_biology(self.model, values).values | {"steepness": values.get("steepness")})

    def tables(self, values: Values) -> dict[str, Schema]:
        chosen = {name: schema for name, schema in TABLES.items() if values.get(f"record_{name}", True)}
        if "mesa_model" in values:
            extra = {
                name: Column(unit, "Added by a subclass") for name, unit in values["mesa_model"].extra_columns.items()
            }
            chosen["years"] = TABLES["years"] | extra
        return chosen

    def releases_gil(self, values: Values) -> bool:
        return bool(values["engine"] == "arrays")

    def simulate(self, values: Values, seed: int, progress: Progress) -> dict[str, Rows]:
        derived = derive(self.model, values := self.with_draws(values, {}))
        records = new_records(derived.values, 1, values["years"])
        arguments = {key: value for key, value in values.items() if key != "mesa_model"}
        arguments |= {"rng": seed, "model": self.model}
        fish: list[Rows] = []
        extra: Rows = {}
        if values["engine"] == "arrays":
            extinction_year = _on_arrays(arguments, values["years"], records, fish, progress).extinction_year
        else:
            extinction_year, extra = _on_mesa(values.get("mesa_model"), arguments, records, fish, progress)
            gc.collect()  # a model and its fish hold each other
        result = as_tables(records, derived.scale)
        result["years"] |= extra
        result["outcomes"] = {"extinction_year": [math.nan if extinction_year is None else extinction_year]}
        if fish:
            result["fish"] = stack(fish, TABLES["fish"])
        return result


VENDACE, STOCK = Simulation("vendace"), Simulation("stock")


def _share_done(values: Values, year: int) -> float:
    return float((year + values["burn_in"]) / (values["years"] + values["burn_in"]))


def _on_arrays(arguments: Values, last_year: int, records: Records, fish: list[Rows], progress: Progress) -> Any:
    from .arrays.engine import ArrayEngine

    engine = ArrayEngine(**arguments)
    years = _YEARS_PER_CALL // 20  # few at first: the founders say little about the size to come
    while engine.year < last_year:
        snapshots = [year for year in arguments["record_fish"] if year > engine.year]
        engine.record_until(min(engine.year + years, last_year, *snapshots), records)
        if engine.year in snapshots:
            population = engine.population()
            fish.append(fish_rows(population, weight(arguments, population.length)))
        years = 1 + _YEARS_PER_CALL * _FISH_PER_CALL // max(engine.abundance, _FISH_PER_CALL)
        progress(_share_done(arguments, engine.year))
    return engine


def _on_mesa(
    subclass: Any, arguments: Values, records: Records, fish: list[Rows], progress: Progress
) -> tuple[int | None, Rows]:
    """Returns the year of extinction and a subclass's own columns."""
    from .twin.census import record
    from .twin.model import VendaceModel

    population = extinction_year = None
    if arguments["burn_in_engine"] == "arrays":
        engine = _on_arrays(arguments, 0, records, fish, progress)
        population, extinction_year = engine.population(), engine.extinction_year
    model = (subclass or VendaceModel)(population=population, **arguments)
    while True:
        if extinction_year is None and not len(model.agents):
            extinction_year = model.year
        if model.year == arguments["years"]:
            break
        model.step()
        if model.year > 0:
            record(model, records)
        if model.year in arguments["record_fish"]:
            fish.append(fish_rows(model.population(), np.array(model.agents.get("weight"))))
        progress(_share_done(arguments, model.year))
    return extinction_year, {name: model.datacollector.model_vars[name] for name in model.extra_columns}
