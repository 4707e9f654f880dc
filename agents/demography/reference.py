"""Reference points: for the mean environment, without evolution."""

import math
from typing import NamedTuple

from ...data.columns import Column, Schema
from ..shared.settings import missing_gear_keys
from .equilibrium import HIGHEST_F, Equilibria, falls_to, steepness_of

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
}
_STEP = 1e-4  # of F, over which a slope is taken


class ReferencePoints(NamedTuple):
    points: dict[str, float]
    """NaN for one that does not exist."""
    reasons: str


def reference_points(stock: Equilibria) -> ReferencePoints:
    points, rest, values = dict.fromkeys(SCHEMA, math.nan), stock.unfished, stock.values
    if not rest.recruits:
        return ReferencePoints(points, "The stock dies out even without fishing.")
    unfished, reasons = stock.per_recruit(0.0, rest.growth_time), []
    points["unfished_spawning_biomass"] = rest.spawning_biomass
    points["generation_time"] = stock.lives(rest.growth_time).mothers_age()
    if values["recruitment"] == "beverton_holt":
        points["steepness"] = steepness_of(unfished.daughters)
    else:
        reasons.append("Steepness belongs to Beverton–Holt recruitment.")
    if missing := missing_gear_keys(stock.model, values):
        return ReferencePoints(points, " ".join([*reasons, f"The gear has no {' or '.join(missing)}."]))

    def spawners(mortality: float) -> float:
        return stock.per_recruit(mortality, rest.growth_time).spawning_biomass / unfished.spawning_biomass

    def slope(mortality: float) -> float:
        low, high = (stock.per_recruit(f, rest.growth_time).catch for f in (mortality, mortality + _STEP))
        return (high - low) / _STEP

    points |= {"f_msy": stock.best, "f_spr40": falls_to(spawners, 0.4), "f_crash": stock.crash}
    if (first := slope(0.0)) > 1e-9 * unfished.biomass:
        points["f_01"] = falls_to(slope, 0.1 * first)
    if not math.isnan(stock.best):
        points["spawning_biomass_msy"], points["msy"], *_ = stock.at(stock.best)
    why = {
        "f_msy": "yield is still rising",
        "f_spr40": "over 40% of the spawning biomass per recruit is left",
        "f_01": "yield per recruit has not levelled off",
        "f_crash": "the stock still replaces itself",
    }
    if absent := [f"{text} (no {key})" for key, text in why.items() if math.isnan(points[key])]:
        reasons.append(f"At F = {HIGHEST_F:g} with this gear, {'; '.join(absent)}.")
    return ReferencePoints(points, " ".join(reasons))
