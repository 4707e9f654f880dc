"""What may be amiss in a scenario with formulas."""

import math
from collections.abc import Iterator

import numpy as np

from ...base.doubts import Doubt, Idle
from ...base.schedule import fished_periods
from ...base.values import Values
from ...formulas.encounters import lattice
from ...formulas.exactness import Exact, rounding_doubts, unrounded_names
from ...formulas.script import OWN, Script, numbers_of
from ...formulas.syntax import COMPARISONS, is_draw
from ...formulas.vocabulary import NEXT
from ..shared import doubts as built_in
from ..shared.settings import GEAR_KEYS
from .plan import Plan, uses_gear
from .traits import levels
from .vocabulary import PROCESSES, STEPS

_GEAR = {key for keys in GEAR_KEYS.values() for key in keys}
_SIZES_TRIED = 3.5  # in ln length, from birth


def _of_selectivity(plan: Plan, values: Values) -> Iterator[Idle | Doubt]:
    periods, keys = fished_periods(values), plan.script.vocabulary.keys
    if not periods and not values.get("catch_series"):
        yield Idle(["selectivity", *plan.fishing_names & values[OWN].keys()], "nothing is fished")
    if periods and not any(uses_gear(plan, period) for period in periods):
        yield Idle(["gear", *_GEAR - plan.read], "the formula for selectivity does not read default")
    if "selectivity" in plan.replaced and any(
        p["gear"] in ("minimum_size", "slot") and p["release_mortality"] for p in periods
    ):
        yield Doubt(
            "The formula for selectivity decides which fish are landed, but the gear alone decides which die after "
            "release: a fish that the formula spares can still die that way."
        )
    if "selectivity" in plan.replaced and values.get("catch_series"):
        yield Doubt("The formula for selectivity takes the history of catches too. To change it afterwards, read year.")
    for key in sorted(_GEAR & plan.reach(PROCESSES.keys() - {"selectivity"}) & keys.keys()):
        yield Doubt(f"A formula reads {key}, which also sets the gear. {keys[key].description}. Is that meant?", [key])


def _of_names(plan: Plan, values: Values) -> Iterator[Idle | Doubt]:
    script = plan.script
    yield Idle([key for key in values[OWN] if key not in plan.read], "no formula of that scenario reads it")
    for name in script.encounters.keys() - script.mentioned.keys() if not values["record_fish"] else ():
        yield Doubt(f"encounters.{name} has no effect, since no formula reads it.")
    for name in script.state:
        if name not in script.mentioned and NEXT + name not in script.mentioned and not values["record_fish"]:
            yield Doubt(f"state.{name} has no effect, since no formula reads it.")
    if script.encounters:
        born = math.log(values["length_at_birth"])
        for name in lattice(script, numbers_of(values), born, born + _SIZES_TRIED).jumps:
            yield Doubt(
                f"The kernel of encounters.{name} has a jump, or is very narrow. Fish within about 0.3% of each other "
                "in length are blended, so its sums may be off by more than 0.1%. Soften or widen it, or accept that."
            )


def _of_draws(script: Script) -> Iterator[Doubt]:
    """A helper looks like one value, but each step works it out anew."""
    steps = {one: STEPS.get(name, "growth") for name, one in script.named.items() if name in script.processes}
    steps |= dict.fromkeys(script.state.values(), "birth")
    steps |= dict.fromkeys(script.formulas("totals", "encounters"), "census")
    for name, helper in script.helpers.items():
        readers = {step: formula.place for formula, step in steps.items() if name in script.reads(formula)}
        if len(readers) > 1 and any(is_draw(node.name) for node in helper.tree.names()):
            yield Doubt(
                f"formulas.{name} is drawn anew in each step of the year, so {' and '.join(sorted(readers.values()))} "
                f"see different values of it. For one value that all share, move it to [state], and renew it each year "
                f"with {NEXT}{name}. For draws that are meant to differ, write one in each formula."
            )


def _of_ages(script: Script, values: Values) -> Iterator[Doubt]:
    for formula in script.formulas():
        for test in (node for node in formula.tree.nodes() if node.kind in COMPARISONS):
            age = max(side.number for side in test.operands)
            if age > values["max_age"] and "age" in (side.name for side in test.operands):
                yield Doubt(
                    f"{formula.place} tests for an age of {age:g}, but no fish outlives max_age = {values['max_age']}."
                )


def _exact(plan: Plan, values: Values) -> Exact:
    few = {trait.name: levels(trait).clip(trait.low, trait.high) for trait in plan.traits(values) if trait.is_discrete}
    if plan.has_linf and not values["environmental_sd"]:
        steps = np.arange(-values["loci"], values["loci"] + 1)
        few["linf"] = (values["linf_midpoint"] + values["linf_per_allele"] * steps).astype(np.float32).astype(float)
    whole = ("age", "female", "mature", "year", "abundance")
    return Exact(numbers_of(values), whole, unrounded_names(values), few, counts=True)


def with_formulas(plan: Plan, values: Values) -> Iterator[Idle | Doubt]:
    """Of a scenario whose biology is derived. A key that a formula reads is never idle."""
    read = plan.script.parameters.keys() & plan.read
    yield Idle(sorted(plan.spared), "formulas replace the processes that would read it")
    if not (plan.has_linf or plan.script.traits):
        yield Idle(["evolution", "mutation_rate"], "the fish have neither an L∞ nor a trait that could evolve")
    yield from _of_selectivity(plan, values)
    yield from _of_names(plan, values)
    yield from _of_draws(plan.script)
    yield from _of_ages(plan.script, values)
    yield from rounding_doubts(plan.script, _exact(plan, values))
    own_growth, own_gear = "next_length" in plan.replaced, "selectivity" in plan.replaced
    for found in built_in.doubts(plan.script.vocabulary.model, values, own_growth, own_gear):
        yield found._replace(keys=[key for key in found.keys if key not in read]) if isinstance(found, Idle) else found
