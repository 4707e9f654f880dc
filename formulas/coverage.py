"""Whether the functions under [data] have points where a study's formulas read them, and the run has their years."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.doubts import Doubt
from ..base.errors import InputError, some_of
from ..base.values import Values
from ..base.years import CALENDAR_YEAR, EARLIEST, LATEST
from ..numerics.arrays import Array
from .curves import OFFER_ENDS, Curve
from .formula_set import FormulaSet, numbers_of
from .syntax import COMPARISONS, Formula, Node

_UNUSUAL = 0.1  # of the standard deviation of a series


class Call(NamedTuple):
    """A place where a formula reads a curve, with arguments at which it is read."""

    formula: Formula
    name: str
    curve: Curve
    arguments: Array

    @property
    def outside(self) -> Array:
        return np.asarray(self.arguments[self.curve.is_past_an_end(self.arguments)])

    def described(self, arguments: Array) -> str:
        read = " to ".join(dict.fromkeys(f"{x:.7g}" for x in (arguments.min(), arguments.max())))
        return (
            f"{self.formula.place} reads {self.name} at {read}, but data.{self.name} runs only from "
            f"{self.curve.at[0]:.7g} to {self.curve.at[-1]:.7g}."
        )


def _calls(formulas: FormulaSet, formula: Formula, known: Mapping[str, Any]) -> Iterator[Call]:
    """Yield the calls that a formula is sure to make, if their arguments follow from what is `known`."""
    seen = set()

    def value(node: Node) -> Any:
        return formulas.on_arrays(formula._replace(tree=node), known)

    def visit(within: Formula, node: Node, taken: Any) -> Iterator[Call]:
        if node.name in formulas.named and (node.name, np.asarray(taken).tobytes()) not in seen:
            seen.add((node.name, np.asarray(taken).tobytes()))
            yield from visit(formulas.named[node.name], formulas.named[node.name].tree, taken)
        branches = node.kind in ("if", "and", "or")
        for operand in node.operands[:1] if branches else node.operands:
            yield from visit(within, operand, taken)
        with contextlib.suppress(KeyError, TypeError):  # it depends on something that is not known
            if node.curve:
                arguments, wanted = np.broadcast_arrays(value(node.operands[0]), taken)
                yield Call(within, node.name, node.curve, arguments[wanted])
            if branches:
                holds = (value(node.operands[0]) != 0) != (node.kind == "or")
                for operand, chosen in zip(node.operands[1:], (holds, ~holds), strict=False):
                    yield from visit(within, operand, taken & chosen)

    return visit(formula, formula.tree, True)


def past_an_end(formulas: FormulaSet, formula: Formula, known: Mapping[str, Any]) -> str:
    """Say which curve a formula that gave NaN has read past its end, or return "" if none can be shown to be."""
    for call in _calls(formulas, formula, known):
        if not call.curve.ends and call.outside.size:
            return f"{call.described(call.outside)} {OFFER_ENDS}"
    return ""


def _calls_with(formulas: FormulaSet, values: Values, given: Mapping[str, Array]) -> Iterator[Call]:
    """Yield the calls whose arguments depend on nothing but what is given and the parameters."""
    if not formulas.curves:
        return
    known = {name: numbers_of(values).get(name) for name in formulas.parameters} | dict(given)
    for formula in formulas.in_tables():
        if formula not in formulas.helpers.values():
            yield from _calls(formulas, formula, known)


def _calls_in(formulas: FormulaSet, values: Values, first_year: int, last_year: int | None = None) -> Iterator[Call]:
    years = np.arange(first_year, (values["years"] if last_year is None else last_year) + 1)
    return _calls_with(formulas, values, {"year": years})


def calls_that_miss(formulas: FormulaSet, values: Values, given: Mapping[str, Array]) -> Iterator[Call]:
    """Yield the calls that vary with what is given, and yet read a curve only past its ends."""
    for call in _calls_with(formulas, values, given):
        if np.unique(call.arguments).size > 1 and call.outside.size == call.arguments.size:
            yield call


def yearly_arguments(formulas: FormulaSet, values: Values, name: str) -> Array:
    """Return, in rising order, the arguments at which the recorded years read a curve, as far as those are known."""
    return np.unique(
        np.concatenate([[], *(call.arguments for call in _calls_in(formulas, values, 1) if call.name == name)])
    )


def _mean_values(formulas: FormulaSet, values: Values, first_year: int, last_year: int) -> dict[str, float]:
    """Return the mean of what each curve gives in these years, as far as its arguments are known."""
    given: dict[str, list[float]] = {}
    for call in _calls_in(formulas, values, first_year, last_year):
        given.setdefault(call.name, []).extend(call.curve.on_array(call.arguments.astype(float)))
    return {name: float(np.mean(numbers)) for name, numbers in given.items() if numbers}


def unusual_in_year_zero(formulas: FormulaSet, values: Values) -> Iterator[tuple[str, float, float]]:
    """Yield each series that is unlike the burn-in as a whole in its last year, with that value and the mean."""
    usual = _mean_values(formulas, values, 1 - values["burn_in"], 0)
    for name, last in _mean_values(formulas, values, 0, 0).items():
        if abs(last - usual.get(name, last)) > max(_UNUSUAL * np.std(formulas.curves[name].values), 1e-9 * abs(last)):
            yield name, last, usual[name]


def _years_hint(call: Call) -> str:
    """Suggest the other way of counting years, if that is what the points seem to use."""
    if call.curve.at[0] >= EARLIEST > call.arguments.max():
        return f" For calendar years, give first_year and read {CALENDAR_YEAR}."
    if call.arguments.min() >= EARLIEST > call.curve.at[-1]:
        return " For years that count from 1, read year."
    return ""


def require_coverage(formulas: FormulaSet, values: Values) -> None:
    """Raise InputError if a formula reads the calendar where there is none, or a curve past an end that it lacks."""
    if formulas.reads_calendar and values["first_year"] is None:
        raise formulas.mentioned[CALENDAR_YEAR].mistake(
            f"{CALENDAR_YEAR} needs first_year under [parameters], which no formula may then read."
        )
    for entry in formulas.curves:
        if "file" in values["data"][entry]:
            raise InputError(f"data.{entry}.file is read by studies only; give an engine lists of numbers instead.")
    burn_in = values.get("burn_in", 0)
    for call in _calls_in(formulas, values, 1 - burn_in):
        if not call.curve.ends and call.outside.size:
            before = burn_in and call.curve.is_past_an_end(call.arguments[0]) and call.arguments.size > 1
            hint = _years_hint(call) or (f" The {burn_in} years of burn_in come before year 1." if before else "")
            raise InputError(f"{call.described(call.arguments)}{hint} {OFFER_ENDS}")


def _missing_years(curve: Curve) -> list[str]:
    """List the gaps in points that are otherwise one for each year."""
    steps = np.diff(curve.at)
    if np.any(np.array(curve.at) % 1) or 2 * (steps == 1).sum() < steps.size:
        return []
    gaps = [(earlier + 1, later - 1) for earlier, later in itertools.pairwise(curve.at) if later > earlier + 1]
    return ["–".join(dict.fromkeys(f"{year:.0f}" for year in gap)) for gap in gaps]


def _year_doubts(formulas: FormulaSet, values: Values) -> Iterator[Doubt]:
    """Warn of a comparison of `year` with a calendar year, which no year of the run reaches."""
    numbers = {name: value for name, value in numbers_of(values).items() if isinstance(value, int | float)}
    for formula in formulas.in_tables():
        for test in (node for node in formula.tree.nodes() if node.kind in COMPARISONS):
            year = max(numbers.get(side.name, side.number) for side in test.operands)
            if "year" in (side.name for side in test.operands) and max(values["years"] + 1, EARLIEST) < year <= LATEST:
                yield Doubt(
                    "year_never_reached",
                    f"{formula.place} compares year with {year:g}, but year counts from 1 to {values['years']}. For "
                    f"calendar years, give first_year and read {CALENDAR_YEAR}.",
                )


def data_doubts(formulas: FormulaSet, values: Values) -> Iterator[Doubt]:
    """Warn of series that miss the run, have gaps or are finer than its years, and of years that it never reaches."""
    yield from _year_doubts(formulas, values)
    for call in calls_that_miss(formulas, values, {"year": np.arange(1, values["years"] + 1)}):
        text = f"{call.described(call.arguments)} So it has one value throughout the run.{_years_hint(call)}"
        yield Doubt("data_misses_the_run", text)
    yearly = {call.name for call in _calls_in(formulas, values, 1) if np.unique(call.arguments).size > 1}
    for name in sorted(yearly):
        at, read = np.array(formulas.curves[name].at), yearly_arguments(formulas, values, name)
        inside = read[(at[0] <= read) & (read <= at[-1])]
        if inside.size > 1 and ((inside[0] <= at) & (at <= inside[-1])).sum() > 2 * inside.size:
            yield Doubt(
                "data_within_years",
                f"data.{name} has several points in a year, and is read only at {inside[0]:.7g}, {inside[1]:.7g} and "
                "so on. For a year's or a season's mean, give that as the year's one point.",
            )
    for name, curve in formulas.curves.items():
        if (
            name in formulas.mentioned
            and (name in yearly or curve.at[0] >= EARLIEST)
            and (gaps := _missing_years(curve))
        ):
            yield Doubt(
                "gap_in_data",
                f"data.{name} has no value for {some_of(gaps)}, and takes the straight line between the years on "
                "either side. Add the values if you have them.",
            )
