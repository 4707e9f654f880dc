"""The first screen of a stock's report: which rule does best, how sure that is, and what it rests on."""

import math

import numpy as np

from ...agents.demography.biology import growth_rate_of
from ...agents.demography.life_table import Lives, mean_linf
from ...agents.derivation import with_biology
from ...ensemble.result import study_of
from ...ensemble.summaries import mean
from ..advice import ranking
from ..advice.expectations import points_of
from ..advice.rules import Rule
from .blocks import scenario_values
from .fishing import set_by
from .page import Note
from .rule_labels import Compared, figures

_SETTLING_GENERATIONS = 3


def _average(rule: Rule, key: str) -> str:
    return figures(mean(rule.measures[key]))


def _yield(found: Compared, group: list[Rule]) -> str:
    leader, *others = ranking.by_yield(group)
    name, lasting, early = (
        found.name(leader.rule),
        *(_average(leader.rule, k) for k in ("lasting_yield", "early_yield")),
    )
    if not others:
        return f"The lasting yield is {lasting} kg a year, after {early} in the first years."
    second, gap = found.name(others[0].rule), others[0].behind
    text = f"“{name}” gives the most lasting yield, {lasting} kg a year"
    if math.isnan(gap.low):
        return f"{text}, but one replicate cannot say how sure that is."
    lead = f"{figures(-gap.mean)} kg more than “{second}” (95% interval {figures(-gap.high)} to {figures(-gap.low)})"
    doubt = "" if gap.is_clear else " These replicates cannot tell the two apart."
    return (
        f"{text}: {lead}. It comes first in {leader.first:.0%} of the {leader.rule.replicates.size} replicates.{doubt}"
    )


def _evolution(found: Compared, group: list[Rule]) -> str:
    places = [place for place in ranking.by_evolution(group) if not np.isnan(place.rule.measures["linf_change"]).all()]
    if not places or not scenario_values(found.result, group[0].scenario)["evolution"]:
        return ""
    least, most = places[0], places[-1]
    if least is most:
        return f"L∞ changes genetically by {_average(least.rule, 'linf_change')} cm."
    if not any(place.clearly_behind for place in places):
        changes = sorted(mean(place.rule.measures["linf_change"]) for place in places)
        span = f"{figures(changes[0])} to {figures(changes[-1])} cm"
        return f"L∞ changes genetically by {span}, and these replicates cannot say which rule changes it least."
    doubt = "" if places[1].clearly_behind else f", though not clearly less than “{found.name(places[1].rule)}”"
    return (
        f"“{found.name(least.rule)}” changes L∞ least, by {_average(least.rule, 'linf_change')} cm{doubt}, and "
        f"“{found.name(most.rule)}” most, by {_average(most.rule, 'linf_change')} cm."
    )


def _risk(found: Compared, group: list[Rule]) -> str:
    risks = [rule.measures["collapsed"].mean() for rule in group]
    if np.isnan(risks).any():
        return ""
    span = " to ".join(dict.fromkeys(f"{risk:.0%}" for risk in (min(risks), max(risks))))
    unfished = [rule.measures["collapsed"].mean() for rule in found.controls if rule.scenario == group[0].control]
    return (
        f"The stock collapses in {span} of the replicates"
        + "".join(f", and without fishing in {r:.0%}" for r in unfished)
        + "."
    )


def _footing(found: Compared, group: list[Rule]) -> str:
    ways = {set_by(scenario_values(found.result, rule.scenario)) for rule in group}
    key, _, value = next(iter(ways)).partition(" = ")
    if len(group) < 2:
        return f"Fishing is set by {key} = {value}."
    if len(ways) > 1:
        return "The rules fish with different force, so their results differ for that reason too."
    if key == "fishing_mortality":
        return (
            f"All rules have F = {value}, which is no equal footing: a gear that selects fewer fish simply fishes "
            "less. To compare gears, give target_depletion."
        )
    each = {
        "target_depletion": f"each gear's F would hold the spawning biomass at {float(value):.0%} of the unfished",
        "relative_fishing_mortality": f"each fishes at {value} times its gear's F_MSY",
        "catch": f"each aims at {value} kg a year",
    }
    return f"The rules are on an equal footing: {each[key]}."


def _assumptions(found: Compared, rule: Rule) -> str:
    study, stated = study_of(found.result), scenario_values(found.result, rule.scenario)
    values, scale, _ = with_biology(study.model, stated)
    points, lives = points_of(study.model, values).points, Lives(study.model, values)
    main = {
        "natural_mortality": values["natural_mortality"],
        "steepness": points["steepness"],
        "heritability": lives.heritability,
        "linf_sd": float(lives.deviation.std()),
        "linf_midpoint": mean_linf(values),
        "growth_rate": growth_rate_of(values),
        "unfished_spawning_biomass": points["unfished_spawning_biomass"],
        "noise_sd": values["noise_sd"],
    }
    told = []
    for key in dict.fromkeys([*main, *study.uncertainty]):
        entry, status = study.uncertainty.get(key, {}), study.origin(key)[0]
        drawn = f"drawn from {figures(entry['low'])} to {figures(entry['high'])}" if "low" in entry else ""
        drawn = f"drawn with a CV of {entry['cv']:g}" if "cv" in entry else drawn
        notes = ", ".join(filter(None, [status * (status in ("assumed", "fitted", "derived")), drawn]))
        if (value := main.get(key, stated[key])) is not None:
            told.append(f"{key} {figures(value)}" + f" ({notes})" * bool(notes))
    text = f"It rests on: {'; '.join(told)}."
    if not study.uncertainty:
        text += " The study has no [uncertainty], so the intervals show chance alone, and not doubt about these values."
    if scale > 1:
        simulated = figures(values["simulated_fish"])
        text += f" Each simulated fish stands for {scale:,}, so genetic drift is that of about {simulated} fish."
    if rule.window.late - rule.window.start < _SETTLING_GENERATIONS * points["generation_time"]:
        text += (
            f" A generation takes {points['generation_time']:.0f} years, so the last quarter may still include fishing "
            "down: fish for longer to see what lasts."
        )
    return text


def answer(found: Compared) -> Note:
    group, *others = ranking.rivals(found.result, found.shown)
    sentences = _yield(found, group), _evolution(found, group), _risk(found, group)
    which = f"For the first of the study's {len(others) + 1} stocks; the tables have the others. " * bool(others)
    paragraphs = which + " ".join(filter(None, sentences)), _footing(found, group), _assumptions(found, group[0])
    return Note("The answer", "\n".join(paragraphs), lead=True)
