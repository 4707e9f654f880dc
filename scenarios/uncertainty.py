"""[uncertainty]: values that are drawn once per replicate, with the same luck in every scenario."""

import math
import statistics
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.fleets import split_key
from ..base.schedule import RULE_SHARES, TARGETS
from ..base.values import Values
from ..data.parameters import Parameter
from ..numerics.seeds import named_seed

_NORMAL = statistics.NormalDist()
_DECISIONS = (*TARGETS, *RULE_SHARES, "max_catch_change")


def checked_entry(parameter: Parameter, entry: dict[str, Any]) -> dict[str, float]:
    """Check one entry of [uncertainty], and return it with plain floats."""
    key = parameter.key
    if parameter.kind != "real" or parameter.role == "output":
        raise InputError(
            f"{key} cannot be under [uncertainty]: only numbers that describe the stock or its fishing can."
        )
    if parameter.status != "own" and split_key(key)[1] in _DECISIONS:
        raise InputError(
            f"{key} is a decision, and cannot be uncertain. For errors in meeting it, give implementation_cv."
        )
    if entry.keys() == {"low", "high"}:
        low, high = parameter.check(entry["low"]), parameter.check(entry["high"])
        if low < high:
            return {"low": low, "high": high}
    elif entry.keys() == {"cv"} and type(entry["cv"]) in (int, float) and 0 <= entry["cv"] <= 5:
        return {"cv": float(entry["cv"])}
    raise InputError(
        f"The uncertainty of {key} is not allowed: write {{ cv = … }} with a cv from 0 to 5, or "
        "{ low = …, high = … } with low below high."
    )


def _lognormal(median: float, cv: float, quantile: float, allowed: str) -> float:
    """Return a quantile of a lognormal that is cut to the allowed range.

    What lies outside the range is left out, so that no draws pile up at its ends.
    """
    if not median or not cv:
        return median
    spread = math.sqrt(math.log1p(cv**2))
    ends = [float(end.strip("<")) / median for end in allowed.split("..")]
    low, high = sorted(_NORMAL.cdf(math.log(end) / spread) if end > 0 else 0.0 for end in ends)
    share = min(max(low + quantile * (high - low), 1e-15), 1 - 1e-15)
    return median * math.exp(spread * _NORMAL.inv_cdf(share))


def at_quantile(parameter: Parameter, entry: Mapping[str, float], value: float, quantile: float) -> float:
    """Return a quantile of an entry of [uncertainty], for a key that has this value."""
    if "cv" in entry:
        return _lognormal(value, entry["cv"], quantile, parameter.allowed)
    return entry["low"] + quantile * (entry["high"] - entry["low"])


def draws(
    table: Mapping[str, Parameter], entries: dict[str, dict[str, float]], values: Values, seed: int, replicate: int
) -> Values:
    """Draw one replicate's values. A key that a case has replaced is left out.

    Each key has a separate random stream, so adding one changes no other.
    """
    drawn = {}
    for key, entry in entries.items():
        quantile = np.random.default_rng(named_seed(seed, f"uncertain {key}", replicate)).random()
        if values.get(key) is None or isinstance(values[key], str):
            continue
        drawn[key] = at_quantile(table[key], entry, values[key], quantile)
    return drawn
