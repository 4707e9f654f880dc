"""From a scenario as it is stated to what an engine runs, with the checks that need both."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..base.values import Values
from ..data.parameters import resolve
from ..numerics.arrays import Array
from .shared import settings


class Derived(NamedTuple):
    values: Values
    """The same scenario in the keys that the engines read. Biomasses and catches are the real stock's."""
    scale: int = 1
    """How many real fish a simulated one stands for."""
    founders: Array | None = None
    """Simulated fish by age, where the stock starts at rest."""


def with_biology(model: str, values: Values) -> Derived:
    if model != "stock":
        return Derived(values)
    from .demography.biology import derived_biology

    settings.require_biology(values)
    found = derived_biology(values)
    return Derived(values | found.values, found.scale, found.founders)


def fishing_for(model: str, values: Values) -> Values:
    """The fishing keys that replace a scenario's targets and history."""
    settings.check_fishing(model, values)
    if model != "stock":
        return {}
    from .demography.effort import derived_fishing

    return derived_fishing(with_biology(model, values).values)


def derive(model: str, values: Values) -> Derived:
    """An InputError for values that are each in range but do not go together."""
    found = with_biology(model, values)
    settings.check_run(found.values, found.scale)
    return found._replace(values=found.values | fishing_for(model, values))


def stated(model: str, given: Mapping[str, Any]) -> Values:
    """Checked values for an engine that is used directly, outside a study."""
    if model not in ("vendace", "stock"):
        raise InputError(f"model = {model!r} is not allowed: it must be 'vendace' or 'stock'.")
    values = resolve(model, given)
    for file, series in (("environment_file", "environment_series"), ("catch_file", "catch_series")):
        if values.get(file) and not values[series]:
            raise InputError(f"{file} is read by studies only; give an engine {series} instead.")
    return values
