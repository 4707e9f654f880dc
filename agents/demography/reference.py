"""Reference points: for an environment of 1, without evolution."""

import math
from typing import NamedTuple

from ...data.columns import Column, Schema
from .equilibrium import HIGHEST_F, Equilibria, NoEquilibrium, falls_to
from .life_table import gears_of

SCHEMA: Schema = {
    "f_msy": Column("1/yr", "The fishing mortality that gives the greatest lasting yield"),
    "msy": Column("kg/yr", "That yield"),
    "spawning_biomass_msy": Column("kg", "Spawning biomass then, of both sexes"),
    "unfished_spawning_biomass": Column("kg", "Spawning biomass without fishing"),
    "f_spr40": Column("1/yr", "The F that leaves 40% of the unfished spawning biomass per recruit"),
    "f_01": Column("1/yr", "The F at which yield per recruit rises a tenth as fast as at first"),
    "f_crash": Column("1/yr", "The F at which the stock can no longer replace itself"),
    "steepness": Column("", "Recruitment at a fifth of the unfished spawning biomass, as a share of the unfished"),
    "generation_time": Column("yr", "Mean age of the mothers, without fishing"),
    "spr_msy": Column("", "The share of the unfished spawning biomass per recruit that F_MSY leaves"),
}
_STEP = 1e-4  # of F, over which a slope is taken


class ReferencePoints(NamedTuple):
    points: dict[str, float]
    """NaN for one that does not exist."""
    reasons: str
    """Sentences that say why any point does not exist, or may be inexact."""


def reference_points(stock: Equilibria) -> ReferencePoints:
    points = dict.fromkeys(SCHEMA, math.nan)
    try:
        return ReferencePoints(points, " ".join(_fill(stock, points)))
    except NoEquilibrium as error:
        return ReferencePoints(points, str(error))


def _fill(stock: Equilibria, points: dict[str, float]) -> list[str]:
    """Enter the reference points in `points`, and return the reasons why any does not exist."""
    if not stock.unfished.newborns:
        return ["The stock dies out even without fishing."]
    unfished = stock.per_unfished_recruit(0.0)
    points["unfished_spawning_biomass"] = stock.unfished.spawning_biomass
    points |= {"generation_time": stock.generation_time(), "steepness": stock.steepness()}
    reasons = []
    if math.isnan(points["steepness"]):
        reasons.append("Steepness belongs to Beverton–Holt and Ricker recruitment.")
    if caveat := stock.caveat():
        reasons.append(caveat)
    if stock.unsteady:
        return [*reasons, stock.unsteady, "The unfished stock is that of year 0."]
    if not gears_of(stock.values):
        return [*reasons, "No fleet is fished, so there are no proportions in which to scale them."]
    if missing := stock.missing_gear():
        return [*reasons, f"The gear has no {' or '.join(missing)}."]

    def spawners(mortality: float) -> float:
        return stock.per_unfished_recruit(mortality).spawning_biomass / unfished.spawning_biomass

    def slope(mortality: float) -> float:
        low, high = (stock.per_unfished_recruit(f).catch for f in (mortality, mortality + _STEP))
        return (high - low) / _STEP

    points |= {"f_msy": stock.best, "f_spr40": falls_to(spawners, 0.4), "f_crash": stock.crash}
    first_slope = slope(0.0)
    if first_slope > 1e-9 * unfished.biomass:
        points["f_01"] = falls_to(slope, 0.1 * first_slope)
    if not math.isnan(stock.best):
        at_msy = stock.at(stock.best)
        points["spawning_biomass_msy"] = at_msy.spawning_biomass
        points["msy"] = at_msy.catch
        points["spr_msy"] = spawners(stock.best)
    reasons += stock.catch_caveats(stock.best)
    why = {
        "f_msy": "yield is still rising",
        "f_spr40": "over 40% of the spawning biomass per recruit is left",
        "f_01": "yield per recruit has not levelled off",
        "f_crash": "the stock still replaces itself",
    }
    if absent := [f"{text} (no {key})" for key, text in why.items() if math.isnan(points[key])]:
        reasons.append(f"At F = {HIGHEST_F:g} with this gear, {'; '.join(absent)}.")
    return reasons
