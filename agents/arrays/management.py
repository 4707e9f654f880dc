"""The steps that decide a year's fishing mortality: the schedule, the control rule, the quota and their errors."""

import math
from typing import Any

from ...numerics.fastmath import exp32, total
from ...numerics.jit import f32, i32, inline, inner
from ..own_biology import slots
from ..shared.flags import MATURE
from .columns import LENGTH, STATE, WEIGHT, block
from .death import assess_risks
from .fishing import expose, sole_period
from .life_history import natural_rate
from .state import PopulationState, step

_MOST_ROUNDS = 40
CLOSE_ENOUGH = 1e-4  # of the quota


@inner
def _lognormal(cv: float, deviate: float) -> float:
    """Turn a standard normal into a factor with a mean of 1 and this coefficient of variation."""
    variance = math.log1p(cv * cv)
    return math.exp(math.sqrt(variance) * deviate - variance / 2)


@inner
def _after_control_rule(period: Any, full: float, spawning_biomass: float) -> float:
    """Return what is left of a fishing mortality or a quota, which the rule cuts linearly from trigger to limit."""
    limit, trigger = period.limit_biomass, period.trigger_biomass
    if spawning_biomass >= trigger:
        return full
    if spawning_biomass > limit:
        return float(full * (spawning_biomass - limit) / (trigger - limit))
    return 0.0


@inner
def _within_change(period: Any, quota: float, last_quota: float) -> float:
    """Keep a quota within max_catch_change of last year's, if there was one."""
    if not (period.catch and last_quota):
        return quota
    return float(min(max(quota, last_quota * (1 - period.most_change)), last_quota * (1 + period.most_change)))


@inner
def sum_mortality(population: PopulationState) -> None:
    """Sum the fleets' F: of all for the year's row, and of those that do not fish the run for the step of death."""
    fishery = population.fishery
    every = off_run = 0.0
    for index in range(fishery.fleets.size):
        fleet = fishery.fleets[index]
        every += fleet.mortality
        if not fleet.on_run:
            off_run += fleet.mortality
    population.row.applied_fishing_mortality, fishery.mortality = every, off_run


@step
def decide_fishing(population: PopulationState) -> None:
    """Find each fleet's period of this year, and the F or the quota that its control rule allows."""
    fishery = population.fishery
    for index in range(fishery.fleets.size):
        fleet = fishery.fleets[index]
        fleet.period, fleet.on_run, fleet.last_quota = -1, 0, fleet.quota
        fleet.mortality = fleet.quota = fleet.catch_biomass = fleet.catch_number = fleet.deaths_release = 0.0
    errors = fishery.errors[population.years_done]
    for index in range(fishery.periods.size):
        period = fishery.periods[index]
        if period.start <= population.year <= period.end:
            fleet = fishery.fleets[int(period.fleet)]
            assessed = population.spawning_biomass * _lognormal(period.assessment_cv, errors[0])
            fleet.period, fleet.on_run = index, int(period.on_run)
            fleet.implementation_error = _lognormal(period.implementation_cv, errors[1 + int(period.fleet)])
            fleet.quota = _within_change(period, _after_control_rule(period, period.catch, assessed), fleet.last_quota)
            fleet.mortality = (
                _after_control_rule(period, period.fishing_mortality, assessed) * fleet.implementation_error
            )
    sum_mortality(population)


@inline
def share_exposed(hazard: Any) -> Any:
    """Return the share of the year that a fish can expect to live."""
    return (f32(1) - exp32(-hazard)) / hazard if hazard > f32(0.01) else f32(1) - f32(0.5) * hazard


@inner
def _expected_built_in_catch(population: PopulationState, mortality: float) -> float:
    """Sum Baranov's equation over all fish, in kg."""
    fish, life, fishery = population.fish, population.life, population.fishery
    landed, released = population.work.first, population.work.second
    catch = 0.0
    for age in range(fish.number.size):
        state, weight = block(fish, fish.words, STATE, age), block(fish, fish.reals, WEIGHT, age)
        expose(sole_period(fishery), mortality, block(fish, fish.reals, LENGTH, age), landed, released)
        juvenile = f32(natural_rate(life, age))
        adult = f32(natural_rate(life, age) + life.reproduction_cost)
        for i in range(state.size):
            hazard = landed[i] + released[i] + (adult if i32(state[i] & MATURE) else juvenile)
            landed[i] *= weight[i] * share_exposed(hazard)
        catch += total(landed[: state.size])
    return catch


@inner
def _expected_catch_by_formula(population: PopulationState, mortality: float) -> float:
    """Sum Baranov's equation over all fish, in kg, with the risks that `assess_risks` has left."""
    fish, scratch, catches = population.fish, population.formulas.scratch, population.work.first
    rate = f32(mortality)
    catch = 0.0
    for age in range(fish.number.size):
        natural, weight = block(fish, scratch, slots.NATURAL, age), block(fish, scratch, slots.WEIGHT_FISHED, age)
        landed, released = block(fish, scratch, slots.LANDED, age), block(fish, scratch, slots.RELEASED, age)
        for i in range(natural.size):
            catches[i] = weight[i] * rate * landed[i] * share_exposed(natural[i] + rate * (landed[i] + released[i]))
        catch += total(catches[: natural.size])
    return catch


@inner
def _expected_catch(population: PopulationState, mortality: float, by_formula: bool) -> float:
    if by_formula:
        return _expected_catch_by_formula(population, mortality)
    return _expected_built_in_catch(population, mortality)


@inner
def _mortality_for_quota(population: PopulationState, by_formula: bool) -> float:
    """Find the F that is expected to take the quota. The catch is concave in F, so the secant rises to it."""
    quota = population.fishery.fleets[0].quota
    highest = sole_period(population.fishery).max_fishing_mortality
    most = _expected_catch(population, highest, by_formula)
    if most <= quota:
        population.fishery.shortfall = max(population.fishery.shortfall, 1 - most / quota)
        return float(highest)
    last_mortality = last_catch = 0.0
    mortality = 1e-6 * highest
    for _ in range(_MOST_ROUNDS):
        catch = _expected_catch(population, mortality, by_formula)
        if abs(catch - quota) <= CLOSE_ENOUGH * quota or catch == last_catch:
            break
        change = (quota - catch) * (mortality - last_mortality) / (catch - last_catch)
        last_mortality, last_catch = mortality, catch
        mortality = min(max(mortality + change, 0.0), highest)
    return float(mortality)


@step
def meet_quota(population: PopulationState) -> None:
    """In a year with a quota, set the F that is expected to take it."""
    fleet = population.fishery.fleets[0]
    if fleet.quota > 0 and not fleet.on_run:
        fleet.mortality = _mortality_for_quota(population, False) * fleet.implementation_error
        sum_mortality(population)


@step
def meet_quota_by_formula(population: PopulationState) -> None:
    """In a year with a quota, set the F that is expected to take it under the study's formulas."""
    fleet = population.fishery.fleets[0]
    if fleet.quota > 0 and not fleet.on_run:
        for age in range(population.fish.number.size):
            if not assess_risks(population, age, True):
                return
        fleet.mortality = _mortality_for_quota(population, True) * fleet.implementation_error
        sum_mortality(population)
