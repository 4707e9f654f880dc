"""The fishing periods that a model's `schedule`, or its `fishing_start` and `fishing_end`, describe."""

import itertools

from fishevo.data.errors import InputError
from fishevo.data.parameters import Values, require_order


def fishing_periods(values: Values) -> list[Values]:
    """Each period with its `start`, `end` and a value for every fishing key, in order of time."""
    periods = values["schedule"] or [{"start": values["fishing_start"], "end": values["fishing_end"]}]
    return [values | period for period in sorted(periods, key=lambda period: period["start"])]


def period_in(periods: list[Values], year: int) -> Values | None:
    return next((period for period in periods if period["start"] <= year <= period["end"]), None)


def check_schedule(values: Values) -> None:
    if not values["schedule"]:
        require_order(values, "fishing_start", "fishing_end", strict=False)
    periods = fishing_periods(values)
    for period in periods:
        require_order(period, "start", "end", strict=False)
    for earlier, later in itertools.pairwise(periods):
        if later["start"] <= earlier["end"]:
            spans = " and ".join(f"{period['start']}–{period['end']}" for period in (earlier, later))
            raise InputError(f"The schedule's periods {spans} overlap: a year can have only one.")


def fishing_edges(values: Values, effort_key: str) -> list[float]:
    """The times, between two years, at which fishing starts, changes or stops."""
    fished = [period for period in fishing_periods(values) if period[effort_key] > 0]
    return [edge for period in fished for edge in (period["start"] - 0.5, period["end"] + 0.5)]
