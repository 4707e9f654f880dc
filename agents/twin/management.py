"""How the Mesa twin decides each fleet's fishing mortality: by its schedule, its control rule and its quota."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.schedule import fishes_the_run, fishing_periods, fleets_of, most_change, period_in
from ...base.values import Values
from ...numerics.arrays import Array

_MOST_ROUNDS = 200
_CLOSE_ENOUGH = 1e-7  # of an F


@dataclass
class Effort:
    """What one fleet does in this year. Without [fleets], the one fleet is called ""."""

    fleet: str
    period: Values
    mortality: float = 0.0
    quota: float = 0.0
    """In kg, after the control rule. It is 0 where F is set directly."""
    misapplied: float = 1.0
    """The factor by which its F misses what was decided."""

    @property
    def on_run(self) -> bool:
        return fishes_the_run(self.period)


def _lognormal(cv: float, normal: float) -> float:
    """Turn a standard normal into a lognormal factor with a mean of 1 and this coefficient of variation."""
    return math.exp(math.sqrt(math.log(1 + cv**2)) * normal) / math.sqrt(1 + cv**2)


def _allowed(period: Values, full: float, assessed: float) -> float:
    """Return what the control rule leaves of an F or a quota, at this spawning biomass."""
    limit, trigger = period["limit_biomass"], period["trigger_biomass"]
    if assessed >= trigger:
        return full
    return float(full * (assessed - limit) / (trigger - limit)) if assessed > limit else 0.0


def decide(model: Any, last_quotas: dict[str, float]) -> list[Effort]:
    """Return the effort of each fleet that has a period in this year. Quotas have yet to be turned into an F."""
    assessment_error, *implementation_errors = model.errors
    efforts = []
    for (name, fleet), error in zip(fleets_of(model.parameters).items(), implementation_errors, strict=True):
        if not (period := period_in(fishing_periods(fleet), model.year)):
            continue
        assessed = _lognormal(period.get("assessment_cv", 0), assessment_error) * model.last_spawning_biomass()
        effort = Effort(name, period, misapplied=_lognormal(period.get("implementation_cv", 0), error))
        if period.get("catch"):
            effort.quota = _allowed(period, period["catch"], assessed)
            if last := last_quotas.get(name):
                effort.quota = min(
                    max(effort.quota, last * (1 - most_change(period))), last * (1 + most_change(period))
                )
        else:
            effort.mortality = effort.misapplied * _allowed(period, period["fishing_mortality"] or 0.0, assessed)
        efforts.append(effort)
    return efforts


def mortality_for(quota: float, highest: float, exposures: Array, other_rates: Array) -> float:
    """Find the F that is expected to take these kg, by halving the range that holds it.

    `exposures` are the fish's shares of F that land and that kill after release, and the kg that each stands for.
    """
    landed, released, weight = exposures
    low, high = 0.0, highest
    for _ in range(40):
        middle = (low + high) / 2
        hazard = other_rates + middle * (landed + released) + 1e-12
        if np.sum(weight * middle * landed / hazard * -np.expm1(-hazard)) < quota:
            low = middle
        else:
            high = middle
    return float(high)


def exposures_to(model: Any, everyone: list[Any], period: Values) -> Array:
    rows = np.array([fish.exposure(period) for fish in everyone]).reshape(-1, 3)
    return np.asarray(rows.T * [[1], [1], [model.scale]])


def natural_rates(everyone: list[Any]) -> Array:
    return np.array([fish._by_formula("death_rate", fish.natural_mortality) for fish in everyone])


def meet_quotas(model: Any, efforts: list[Effort], everyone: list[Any], natural: Array) -> None:
    """Give each fleet with a quota the F at which it can expect it, while these fish also meet the other fleets."""
    exposures = [exposures_to(model, everyone, effort.period) for effort in efforts]
    killed = np.array([landed + released for landed, released, _ in exposures])
    mortalities = np.array([effort.mortality for effort in efforts])
    for _ in range(_MOST_ROUNDS):
        before = mortalities.copy()
        for index, effort in enumerate(efforts):
            if effort.quota:
                mortalities[index] = 0
                highest, others = effort.period["max_fishing_mortality"], natural + mortalities @ killed
                mortalities[index] = mortality_for(effort.quota, highest, exposures[index], others)
        if np.abs(mortalities - before).max() < _CLOSE_ENOUGH:
            break
    for effort, mortality in zip(efforts, mortalities.tolist(), strict=True):
        if effort.quota:
            effort.mortality = effort.misapplied * mortality
