"""Which formulas come to the same within some years."""

import numpy as np
import pytest

from fishevo.agents.own_biology.vocabulary import VOCABULARIES
from fishevo.formulas.folding import folded_formulas
from fishevo.formulas.formula_set import formulas_of


def folded(text, total="length"):
    formulas = formulas_of(VOCABULARIES["stock"], {"formulas": {"death_rate": text}, "totals": {"crowd": total}})
    return folded_formulas(formulas, ["death_rate"], {"year": np.arange(1, 6)})


@pytest.mark.parametrize(
    ("text", "is_same"),
    [
        ("length + (year > 5) * age", True),
        ("length + age * (year > 5)", True),
        ("length * exp(max(year - 5, 0)) - 0", True),
        ("length if year < 6 else age", True),
        ("length + (year > 5 and mature)", True),
        ("length + (year > 0) * age", False),
        ("length + (year > 4) * age", False),
        ("0 - length", False),
        ("1 / length", False),
        ("length if year < 5 else age", False),
        ("length if year > 5 else age", False),
    ],
)
def test_a_formula_is_the_same_only_if_it_differs_after_the_last_year(text, is_same):
    assert (folded(text) == folded("length")) == is_same


def test_a_total_counts_only_where_those_years_read_it():
    assert folded("crowd", "age") != folded("crowd")
    assert folded("crowd * (year > 5)", "age") == folded("crowd * (year > 5)")
