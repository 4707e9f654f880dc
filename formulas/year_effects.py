"""The entries of [noise]: normal numbers with a mean of 0, one for each year, that all individuals share."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import InputError
from ..data.columns import Column, Schema
from ..numerics.arrays import Array
from ..numerics.luck import Normals
from .formula_set import FormulaSet, numbers_of


class YearEffect(NamedTuple):
    name: str
    sd: float
    autocorrelation: float

    def course(self, count: int, last: float | None, rng: Normals) -> Array:
        """Draw the standardised effects of the years after one that had `last`, or from the stationary state."""
        fresh_share = math.sqrt(1 - self.autocorrelation**2)
        course = []
        for draw in rng.standard_normal(count).tolist():
            last = draw if last is None else self.autocorrelation * last + fresh_share * draw
            course.append(last)
        return np.array(course)


def _evaluated(formulas: FormulaSet, values: Mapping[str, Any]) -> Iterator[YearEffect]:
    for name, written in formulas.noise.items():
        fields = {key: float(formulas.on_arrays(formula, numbers_of(values))) for key, formula in written.items()}
        yield YearEffect(name, fields["sd"], fields.get("autocorrelation", 0.0))


def year_effects(formulas: FormulaSet, values: Mapping[str, Any]) -> list[YearEffect]:
    """Evaluate each entry's fields with a scenario's values. Raise InputError if one is out of range."""
    effects = list(_evaluated(formulas, values))
    for name, sd, autocorrelation in effects:
        if not 0 <= sd <= 1e30:
            raise InputError(f"noise.{name}.sd is {sd:g}; it must be a number of at least 0.")
        if not -1 < autocorrelation < 1:
            raise InputError(f"noise.{name}.autocorrelation is {autocorrelation:g}; it must be above -1 and below 1.")
    return effects


def year_effect_columns(names: Mapping[str, Any]) -> Schema:
    return {name: Column("", "A year effect of the study's own") for name in names}
