"""A scenario's parameter values, and the checks across keys that several models make."""

import itertools
from collections.abc import Mapping
from typing import Any

from .errors import InputError

Values = dict[str, Any]


def require_order(values: Mapping[str, Any], *keys: str, strict: bool = True) -> None:
    """Raise InputError unless the keys' values rise in this order."""
    for low, high in itertools.pairwise(keys):
        if values[low] > values[high] or (strict and values[low] == values[high]):
            relation = "below" if strict else "at most"
            raise InputError(f"{low} = {values[low]:g} must be {relation} {high} = {values[high]:g}.")


def require_within_run(values: Mapping[str, Any], key: str) -> None:
    """Raise InputError if a list of years reaches past the end of the run."""
    if values[key] and max(values[key]) > values["years"]:
        year, last = max(values[key]), values["years"]
        if first_year := values.get("first_year"):
            raise InputError(f"{key} asks for a year outside the run, which is {first_year}–{first_year + last - 1}.")
        raise InputError(f"{key} asks for year {year}, but the run ends with years = {last}.")


def snapshot_years(values: Mapping[str, Any], key: str) -> set[int]:
    """Return the years listed under a key, and the last `record_last` years of the run."""
    return {*values[key], *range(values["years"], max(values["years"] - values["record_last"], 0), -1)}
