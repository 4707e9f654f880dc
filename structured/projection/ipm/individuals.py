"""The same vital rates, for individuals with sizes of their own. It has no bins, and no step of the projection."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.errors import SimulationError
from ....base.values import Values
from ....formulas.compiler import SPARE
from ....formulas.encounters import Lattice, lattice
from ....formulas.formula_set import numbers_of
from ....numerics.arrays import Array
from ....numerics.fastmath import exp64, log64, total
from ....numerics.jit import compiled, inline, u32
from . import program
from .program import (
    ABUNDANCE,
    FIRST_ENCOUNTER,
    FIRST_TOTAL,
    IS_ENCOUNTER,
    ROW,
    SIZE,
    STAGE_INDEX,
    YEAR,
    Calls,
    Stopped,
    enter_year,
    evaluate,
)
from .vocabulary import formulas_for

MAX_INDIVIDUALS = 30_000_000
_PLAIN_TRIES = 4  # draws of a whole normal, before a method for unlikely intervals takes over


class Habitat(NamedTuple):
    """What the kernels need of a scenario: its range of sizes, its distributions and its lattice of encounters."""

    smallest: float
    largest: float
    system_size: float
    growth_log: bool
    young_log: bool
    log_nodes: bool
    first_node: float
    node_step: float
    kernels: Array


class Fates(NamedTuple):
    """The survivors and then the young: their sizes, and the index of the individual that each was or was born to."""

    sizes: Array
    origins: Array
    survivors: int


def lattice_for(values: Values) -> tuple[Lattice, bool]:
    """Return the lattice of encounters, and whether its nodes are even in ln size, as suits a wide ratio of sizes."""
    formulas = formulas_for(values)
    low, high = values["size_min"], values["size_max"]
    log = 0 < 3 * low < high
    if not formulas.encounters:
        return Lattice(0.0, 1.0, np.zeros((0, 2, 2), np.float32), ()), log
    if log:
        low, high = math.log(low), math.log(high)
    return lattice(formulas, numbers_of(values), low, high, log), log


@compiled
def _encounter(habitat: Habitat, kernel: Array, size: Array, each: Array, out: Array) -> None:
    """Fill `out` with each individual's sum of the kernel times `each`, over all individuals.

    Each individual is shared between two nodes, and reads its sum from the same two. Until then `out` holds its place
    among the nodes.
    """
    nodes = np.zeros(kernel.shape[0])
    field = np.zeros(kernel.shape[0], np.float32)
    last = kernel.shape[0] - 1.000001
    for i in range(size.size):
        place = ((log64(size[i]) if habitat.log_nodes else size[i]) - habitat.first_node) * (1 / habitat.node_step)
        out[i] = min(max(place, 0.0), last)
    for i in range(size.size):
        node = u32(out[i])
        upper = each[i] * (out[i] - node)
        nodes[node] += each[i] - upper
        nodes[node + 1] += upper
    for other in range(nodes.size):
        amount = np.float32(nodes[other] / habitat.system_size)
        row = kernel[other]
        if amount:
            for node in range(field.size):
                field[node] += amount * row[node]
    for i in range(size.size):
        node = u32(out[i])
        out[i] = field[node] + (out[i] - node) * (field[node + 1] - field[node])


@compiled
def _census(calls: Calls, habitat: Habitat, columns: Array, n: int) -> None:
    """Compute the abundance, the encounters and the totals of the first n individuals."""
    calls.shared[ABUNDANCE] = n / habitat.system_size
    for stage in range(calls.stages.shape[0]):
        evaluate(calls, 1 + stage, n)
        index = calls.stages[stage, STAGE_INDEX]
        each = columns[columns.shape[0] - 1 - stage, :n]
        if calls.stages[stage, IS_ENCOUNTER]:
            _encounter(habitat, habitat.kernels[index], columns[SIZE, :n], each, columns[FIRST_ENCOUNTER + index, :n])
        else:
            calls.shared[FIRST_TOTAL + index] = total(each) / habitat.system_size


@inline
def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a standard normal on the condition that it lies from low to high, however unlikely that is (Robert 1995)."""
    for _ in range(_PLAIN_TRIES):
        drawn = rng.standard_normal()
        if low <= drawn <= high:
            return drawn
    sign = -1.0 if high < 0 else 1.0
    low, high = min(sign * low, sign * high), max(sign * low, sign * high)
    rate = (low + math.sqrt(low * low + 4)) / 2
    while True:
        if (high - low) * max(rate, 1.0) < 2:
            drawn = low + (high - low) * rng.random()
            unlikely = (drawn - max(low, 0.0)) * (drawn + max(low, 0.0)) / 2
        elif low > 0:
            drawn = low + rng.standard_exponential() / rate
            unlikely = (drawn - rate) ** 2 / 2
        else:
            drawn = rng.standard_normal()
            unlikely = 0.0
        if low <= drawn <= high and rng.standard_exponential() >= unlikely:
            return sign * drawn


@compiled
def _draw_sizes(
    habitat: Habitat, log: bool, means: Array, sds: Array, origins: Array, rng: np.random.Generator, out: Array
) -> None:
    """Fill `out` with a size drawn for each of the origins. One that falls outside the range is drawn again."""
    spread = np.empty(out.size)
    low, high = habitat.smallest, habitat.largest
    for i in range(out.size):
        out[i], spread[i] = means[origins[i]], sds[origins[i]]
    if log:
        low, high = math.log(max(low, 1e-300)), math.log(high)
        for i in range(out.size):
            squared = (spread[i] / out[i]) ** 2
            variance = log64(1 + squared) if squared > 1e-8 else squared
            out[i], spread[i] = log64(out[i]) - variance / 2, math.sqrt(variance)
    for i in range(out.size):
        drawn = out[i] + spread[i] * rng.standard_normal()
        if not low <= drawn <= high:
            drawn = out[i] + spread[i] * _between(rng, (low - out[i]) / spread[i], (high - out[i]) / spread[i])
        out[i] = drawn
    for i in range(out.size):
        out[i] = min(max(exp64(out[i]) if log else out[i], habitat.smallest), habitat.largest)  # against rounding


@compiled
def _fates(
    calls: Calls, habitat: Habitat, columns: Array, n: int, rng: np.random.Generator
) -> tuple[Array, Array, int]:
    """Draw the survivors and the young of a census that has been taken, and return the fields of their Fates.

    The broods are cut from one Poisson process, along the running sum of their means.
    """
    evaluate(calls, program.VITAL_RATES, n)
    survival, young = columns[program.SURVIVAL], columns[program.YOUNG]
    expected = total(young[:n])
    if n + expected > 2 * MAX_INDIVIDUALS:
        raise MemoryError
    origins = np.empty(n + int(expected + 12 * math.sqrt(expected)) + 100, np.uint32)
    count = 0
    for i in range(n):
        origins[count] = i
        count += rng.random() < survival[i]
    survivors = count
    wait = rng.standard_exponential()
    for i in range(n):
        wait -= young[i]
        while wait < 0 and count < origins.size:
            origins[count] = i
            count += 1
            wait += rng.standard_exponential()
    sizes = np.empty(count)
    origins = origins[:count]
    means, sds = columns[program.NEXT_SIZE], columns[program.NEXT_SIZE_SD]
    _draw_sizes(habitat, habitat.growth_log, means, sds, origins[:survivors], rng, sizes[:survivors])
    means, sds = columns[program.YOUNG_SIZE], columns[program.YOUNG_SIZE_SD]
    _draw_sizes(habitat, habitat.young_log, means, sds, origins[survivors:], rng, sizes[survivors:])
    return sizes, origins, survivors


@compiled
def _live(
    calls: Calls, habitat: Habitat, columns: Array, sizes: Array, rng: np.random.Generator, times: Array, rows: Array
) -> tuple[Array, int]:
    """Fill a row for each year, and return the last sizes and the number of years done.

    It stops before the census of a year whose individuals the columns cannot hold.
    """
    for index in range(rows.shape[0]):
        enter_year(calls, times[index])
        if calls.timed or not index:
            _census(calls, habitat, columns, sizes.size)
        sizes, _, survivors = _fates(calls, habitat, columns, sizes.size, rng)
        n = sizes.size
        if not n:
            break
        rows[index, 0] = n / habitat.system_size
        rows[index, 1] = total(sizes) / n
        rows[index, 2] = (n - survivors) / habitat.system_size
        if n > columns.shape[1] - SPARE:
            return sizes, index
        for i in range(n):
            columns[SIZE, i] = sizes[i]
        _census(calls, habitat, columns, n)
        for column in range(3, rows.shape[1]):
            rows[index, column] = calls.shared[FIRST_TOTAL + column - 3]
    return sizes, rows.shape[0]


class Individuals:
    """One population. Each individual counts as 1/system_size."""

    def __init__(self, values: Values, rng: np.random.Generator, sizes: Array | None = None) -> None:
        self.values = values
        self.rng = rng
        self._program = program.program_for(values)
        grid, log_nodes = lattice_for(values)
        self._habitat = Habitat(
            smallest=values["size_min"],
            largest=values["size_max"],
            system_size=values["system_size"],
            growth_log=values["growth_distribution"] == "lognormal",
            young_log=values["young_distribution"] == "lognormal",
            log_nodes=log_nodes,
            first_node=grid.first,
            node_step=grid.step,
            kernels=grid.kernels,
        )
        if sizes is None:
            count = round(values["initial_abundance"] * values["system_size"])
            sizes = rng.uniform(values["size_min"], values["size_max"], count)
        self.hold(sizes)

    def hold(self, sizes: Array) -> None:
        """Make individuals of these sizes the population."""
        if not hasattr(self, "_columns") or sizes.size > self._columns.shape[1] - SPARE:
            self._columns: Array = np.zeros((len(self._program.graph.columns), sizes.size * 3 // 2 + 100 + SPARE))
            self._calls = self._program.calls(self.values, self._columns)
        self.sizes = self._columns[SIZE, : sizes.size] = sizes

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the exceptions of the kernels into errors that a user can act on."""
        try:
            yield
        except Stopped:
            raise self._program.error(self.values, self._calls, self._columns[SIZE]) from None
        except MemoryError:
            raise SimulationError(
                f"In year {self._calls.shared[YEAR]:.0f} there would be over {MAX_INDIVIDUALS:,} individuals. Lower "
                "system_size or years."
            ) from None

    def _count(self, time: Array) -> Array:
        """Take a census in one year of a timeline, and give its totals."""
        enter_year(self._calls, time)
        _census(self._calls, self._habitat, self._columns, self.sizes.size)
        return np.asarray(self._calls.shared[FIRST_TOTAL : FIRST_TOTAL + len(self._program.formulas.totals)])

    def fates(self, year: int = 1, environment: float = 1.0) -> Fates:
        """Draw one year's survivors and young, and leave the population as it is."""
        with self._explained():
            self._count(self._program.plain_year(year, environment))
            return Fates(*_fates(self._calls, self._habitat, self._columns, self.sizes.size, self.rng))

    def through(self, times: Array) -> Array:
        """Live through rows of a year and its environment, and return a ROW and the totals for each."""
        rows = np.zeros((len(times), len(ROW) + len(self._program.formulas.totals)))
        done = 0
        rows[:, ROW.index("mean_size")] = np.nan
        with self._explained():
            while done < len(rows) and self.sizes.size:
                sizes, more = _live(
                    self._calls, self._habitat, self._columns, self.sizes, self.rng, times[done:], rows[done:]
                )
                self.hold(sizes)
                done += more
                if done < len(rows):  # the columns had to grow, so this year's census is still to be taken
                    rows[done, len(ROW) :] = self._count(times[done])
                    done += 1
        return rows
