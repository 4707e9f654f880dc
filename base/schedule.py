"""The fishing periods that a model's `schedule`, or its `fishing_start` and `fishing_end`, describe."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

from .doubts import Doubt, Idle
from .errors import InputError
from .values import Values, require_order

_CALENDAR_FROM = 1800
_OWN = "the schedule's periods give their own"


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


def fished_periods(values: Values, effort_key: str) -> list[Values]:
    """Those that start within the run, with some effort."""
    return [p for p in fishing_periods(values) if p[effort_key] > 0 and p["start"] <= values["years"]]


def fishing_edges(values: Values, effort_key: str) -> list[float]:
    """The times, between two years, at which fishing starts, changes or stops."""
    return [
        edge for period in fished_periods(values, effort_key) for edge in (period["start"] - 0.5, period["end"] + 0.5)
    ]


def _setting(key: str, period: Values) -> str:
    return f"{key} of the period {period['start']}–{period['end']}"


def period_settings(values: Values) -> list[str]:
    """A name for each value that a period of the schedule gives itself."""
    return [
        _setting(key, period) for period in values.get("schedule", ()) for key in period if key not in ("start", "end")
    ]


def schedule_doubts(
    values: Values, effort_key: str, gear_keys: Sequence[str], idle_in: Callable[[Values], Iterable[Idle]]
) -> Iterator[Idle | Doubt]:
    """Periods that never come, and fishing keys that no period uses. `idle_in` gives those that one period ignores."""
    years, timing = values["years"], ("fishing_start", "fishing_end")
    written = values["schedule"] or [{"start": values["fishing_start"], "end": values["fishing_end"]}]
    due = [period for period in written if period["start"] <= years]
    fished = [period for period in due if (values | period)[effort_key] > 0]
    if values["schedule"]:
        yield Idle(timing, "the schedule says when to fish")
    if late := [period["start"] for period in written if period not in due and (values | period)[effort_key] > 0]:
        start = (
            f"a period of the schedule starts in year {min(late)}"
            if values["schedule"]
            else f"fishing_start is {late[0]}"
        )
        calendar = " Years count from 1, not by the calendar." * (min(late) > _CALENDAR_FROM)
        yield Doubt(
            f"{'Some fishing never happens' if fished else 'Nothing is fished'}: {start}, but the run ends with "
            f"years = {years}.{calendar}",
            ("schedule", effort_key, *timing, *gear_keys),
        )
    elif not fished:
        yield Idle(gear_keys, f"{effort_key} is 0")
        yield Idle(timing, f"{effort_key} is 0", only_swept=True)
    if values["fishing_end"] >= years:
        yield Idle(["fishing_end"], f"the run ends before, with years = {years}", only_swept=True)
    if due and all(effort_key in period for period in due):
        yield Idle([effort_key], _OWN)
    reasons = [
        {key: idle.reason for idle in [*idle_in(values | period)][::-1] for key in idle.keys} for period in fished
    ]
    for period, idle in zip(fished, reasons, strict=True):
        yield from (Idle([_setting(key, period)], idle[key]) for key in period if key in idle)
    for key in gear_keys if fished else ():
        if all(
            why := [_OWN if key in period else idle.get(key, "") for period, idle in zip(fished, reasons, strict=True)]
        ):
            yield Idle([key], " or ".join(dict.fromkeys(why)))
