"""An `ipm` study's formulas as compiled routines, over the midpoints of bins or over individuals."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ....base.errors import SimulationError
from ....base.values import Values
from ....base.years import shown_year
from ....formulas.compiler import compiled
from ....formulas.coverage import past_an_end
from ....formulas.formula_set import FormulaSet, numbers_of
from ....formulas.graph import Graph
from ....formulas.routine import Output
from ....formulas.syntax import Formula
from ....formulas.vocabulary import ANY_NUMBER, Range
from ....numerics.arrays import Array
from ....numerics.bits import call_routine
from ....numerics.jit import inline
from .vocabulary import RATES, allowed, formulas_for

SIZE, SURVIVAL, NEXT_SIZE, NEXT_SIZE_SD, YOUNG, YOUNG_SIZE, YOUNG_SIZE_SD, EACH, FIRST_ENCOUNTER = range(9)
"""Places in `Calls.columns`, which hold a value for each midpoint or individual."""
YEAR, ENVIRONMENT, ABUNDANCE, FIRST_TOTAL = range(4)
"""Places in `Calls.shared`, whose values are the same for all."""
IS_ENCOUNTER, STAGE_INDEX, BY_SIZE_ALONE = range(3)
"""Columns of `Calls.stages`."""
VITAL_RATES = 0
"""The first routine. Each stage of the census has one after it, and then each kernel, for one focal size at a time."""
ROW = ("abundance", "mean_size", "recruits")
"""What either method gives for a year, before the totals."""
_FOCAL_SIZE = "focal size"  # the size of the individual that meets the others; the last of the shared values
_REMEDIES = {
    "survival": "Put the regression inside logistic(), or bound it with min() and max().",
    "young": "Put the regression inside exp(), or bound it with max(0, …).",
    "next_size_sd": "Put the regression inside exp(), or give it a floor with max().",
    "young_size_sd": "Put the regression inside exp(), or give it a floor with max().",
}


class BadRate(SimulationError):
    """A formula's result is not a number, or outside its range."""


class Stopped(Exception):
    """A routine gave a result outside its range. `Calls.stopped` says where."""


class Calls(NamedTuple):
    """What a kernel needs to run the formulas."""

    routines: Array
    columns: Array
    shared: Array
    faults: Array
    stopped: Array
    stages: Array
    """The census in its order: whether each is an encounter, its number among the encounters or the totals, and
    whether it depends on size alone. Their columns count back from the last."""
    timed: bool
    """Whether the census reads the year, the environment or a year effect."""
    first_year_effect: int
    """The place of the first in `shared`."""


@inline
def enter_year(calls: Calls, time: Array) -> None:
    """Let the formulas read one row of a timeline: the year, its environment and its effects."""
    calls.shared[YEAR], calls.shared[ENVIRONMENT] = time[0], time[1]
    for column in range(2, time.size):
        calls.shared[calls.first_year_effect + column - 2] = time[column]


@inline
def evaluate(calls: Calls, routine: int, count: int) -> None:
    """Run a routine over the first `count` midpoints or individuals, and raise Stopped if a result is out of range."""
    place = call_routine(calls.routines[routine], calls.columns, calls.shared, calls.faults, 0, count)
    if place >= 0:
        calls.stopped[0], calls.stopped[1] = routine, place
        raise Stopped


def bad_rate(formula: Formula, within: Range, value: float, size: float, when: str) -> BadRate:
    """Return the error for a formula whose value at this size is outside its range, with a remedy."""
    result = "NaN (not a number)" if math.isnan(value) else f"{value:.6g}"
    remedy = _REMEDIES.get(formula.place.removeprefix("formulas."), "") if math.isfinite(value) else ""
    remedy = remedy or "Check what it reads there, or narrow size_min and size_max."
    return BadRate(f"{formula.place} is {result} at size {size:.6g}{when}, but must be {within.words}. {remedy}")


class Program:
    """A study's formulas, compiled: the vital rates, the stages of the census, and the kernels of encounters."""

    def __init__(self, formulas: FormulaSet, ranges: tuple[Range, ...]) -> None:
        self.formulas = formulas
        census = [name for name in formulas.order if name not in formulas.named]
        columns = [
            "size",
            *RATES,
            "one result",
            *formulas.encounters,
            *(f"each of {name}" for name in reversed(census)),
        ]
        self.graph = graph = Graph(columns, ["year", "environment", "abundance", *formulas.totals, *formulas.noise])

        @functools.cache
        def find(name: str) -> int:
            return graph.formula(formulas.named[name].tree, find) if name in formulas.named else graph.read(name)

        @functools.cache
        def find_for_pair(name: str) -> int:
            if name in formulas.named:
                return graph.formula(formulas.named[name].tree, find_for_pair)
            return graph.read({"size": _FOCAL_SIZE, "other_size": "size"}.get(name, name))

        summed = [formulas.totals.get(name) or formulas.encounters[name]["each"] for name in census]
        kernels = [fields["kernel"] for fields in formulas.encounters.values()]
        routines = [[Output(find(name), SURVIVAL + i, *ranges[i][:2]) for i, name in enumerate(RATES)]]
        for stage, formula in enumerate(summed):
            routines.append([Output(graph.formula(formula.tree, find), len(columns) - 1 - stage, *ANY_NUMBER[:2])])
        graph.shared += [name for name in formulas.parameters if name not in graph.shared] + [_FOCAL_SIZE]
        for formula in kernels:
            routines.append([Output(graph.formula(formula.tree, find_for_pair), EACH, *ANY_NUMBER[:2])])
        self.machine = compiled(graph, routines, single=False)

        # The formula and the range of each output, by routine, for the messages.
        self._formulas = [[(formulas.named[name], within) for name, within in zip(RATES, ranges, strict=True)]]
        self._formulas += [[(formula, ANY_NUMBER)] for formula in (*summed, *kernels)]

        changing = {*formulas.vocabulary.population, *census, *formulas.noise}
        stages = []
        for name, formula in zip(census, summed, strict=True):
            is_encounter = name in formulas.encounters
            index = list(formulas.encounters if is_encounter else formulas.totals).index(name)
            by_size_alone = not formulas.reach(formulas.reads(formula)) & changing
            stages.append((is_encounter, index, by_size_alone))
        self._stages = np.array(stages, np.int64).reshape(-1, 3)
        self._timed = bool(formulas.reach(census) & {"year", "environment", *formulas.noise})

    def calls(self, values: Values, columns: Array) -> Calls:
        """Bind the routines to a scenario's numbers and to `columns`, which has a row for each column of the graph.

        Only the addresses of its rows are stored, so the caller must keep `columns`.
        """
        numbers = numbers_of(values)
        numbers |= dict.fromkeys((*self.formulas.totals, *self.formulas.noise), 0)
        shared = np.array([numbers.get(name) or 0 for name in self.graph.shared], np.float64)
        shared[:FIRST_TOTAL] = 1, 1, 0
        rows = np.array([row.ctypes.data for row in columns], np.int64)
        stopped = np.zeros(2, np.int64)
        faults, first_effect = self.machine.new_faults(), FIRST_TOTAL + len(self.formulas.totals)
        return Calls(self.machine.addresses, rows, shared, faults, stopped, self._stages, self._timed, first_effect)

    def plain_year(self, year: float, environment: float) -> Array:
        """Return the row of a timeline for a year whose effects are all 0."""
        return np.array([year, environment, *[0] * len(self.formulas.noise)], float)

    def error(self, values: Values, calls: Calls, sizes: Array) -> BadRate:
        """Return the error that says which formula stopped a routine, at what size and in which year."""
        routine, start = calls.stopped.tolist()
        fault = self.machine.fault(routine, start, calls.faults)
        year, environment, abundance = calls.shared[:FIRST_TOTAL]
        formula, within = self._formulas[routine][fault.output]
        if routine > len(self._stages):  # the kernel of an encounter
            return bad_rate(
                formula, within, fault.value, calls.shared[-1], f" and other_size {sizes[fault.individual]:.6g}"
            )
        read = self.formulas.reach(self.formulas.reads(formula))
        when = f" in year {shown_year(values, year):.0f}"
        known = dict(zip(self.graph.shared, calls.shared, strict=True)) | {"size": sizes[fault.individual]}
        if math.isnan(fault.value) and (cause := past_an_end(self.formulas, formula, known)):
            return BadRate(f"{cause} That happened{when}.")
        for name in self.formulas.noise.keys() & read:
            when += f", when {name} is {known[name]:.3g}"
        if "environment" in read:
            when += f", when environment is {environment:.3g}"
        if read & {"abundance", *self.formulas.totals, *self.formulas.encounters}:
            when += f", with an abundance of {abundance:.4g}"
        return bad_rate(formula, within, fault.value, sizes[fault.individual], when)


_program = functools.lru_cache(maxsize=64)(Program)


def program_for(values: Values) -> Program:
    return _program(formulas_for(values), tuple(allowed(values, rate) for rate in RATES))
