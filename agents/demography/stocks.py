"""The life table that suits a scenario, and the values that it rests on."""

from collections.abc import Collection

from ...base.values import Values
from ...data.parameters import table
from ...formulas.script import OWN
from ...formulas.vocabulary import TABLES
from ..scripted.plan import plan_of
from .equilibrium import Equilibria, Resting
from .life_table import SHIFTS
from .scripted_rest import ScriptedEquilibria


def equilibria(model: str, values: Values) -> Resting:
    """`values` have their biology derived, and hold the gear's keys if it is to fish."""
    plan = plan_of(model, values)
    return ScriptedEquilibria(model, values, plan) if plan and plan.changes_biology else Equilibria(model, values)


def life_values(model: str, values: Values, more: Collection[str] = ()) -> Values:
    """Those that describe the fish, all that formulas read, and some more. Scenarios that share them share the work."""
    keys = [key for key, item in table(model).items() if (not item.role and not item.is_list) or key in more]
    if (plan := plan_of(model, values)) and plan.changes_biology:
        keys += [*TABLES, OWN, *(key for key in plan.script.parameters if key in table(model))]
        timing = ("end", "fishing_end", "years") * (plan.script.roles.get("year") == "fishing")
        keys += [key for key in (SHIFTS, *timing) if key in values]
    return {key: values[key] for key in keys}
