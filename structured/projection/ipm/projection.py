"""The projection: expected numbers in equal bins of size, from one census to the next."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....base.errors import SimulationError
from ....base.values import Values
from ....base.years import shown_year
from ....formulas.compiler import SPARE
from ....formulas.formula_set import numbers_of
from ....numerics.arrays import Array, aligned
from ....numerics.fastmath import dot, total
from ....numerics.jit import inner, kernel
from ....numerics.lowrank import apply, quickly_factorised
from ..bands import add_banded, add_shares, make_bands, padded, padded_axis
from . import program
from .program import (
    ABUNDANCE,
    BY_SIZE_ALONE,
    EACH,
    FIRST_ENCOUNTER,
    FIRST_TOTAL,
    IS_ENCOUNTER,
    ROW,
    STAGE_INDEX,
    YEAR,
    Calls,
    Stopped,
    enter_year,
    evaluate,
)
from .vocabulary import SPREADS, mean_environment, midpoints

FEWEST, MOST = 1e-250, 1e250
"""Abundances that float64 can carry through a year."""
_KERNEL_TOLERANCE = 3e-8  # ten times the error of a compiled exp
_REACH = {"survival": 5.8, "young": 11.0}
"""Standard deviations. 7e-9 of the survivors would go further; the far tail of the young may be all that escapes."""


class Spread(NamedTuple):
    """How survivors, or young, are spread over the bins."""

    same_for_all: bool
    fixed: bool
    """Whether it is the same in every year, so that `shares` and `bands` hold it."""
    first_rate: int
    log: bool
    axis: Array
    reach: float
    shares: Array
    bands: Array


class Encounters(NamedTuple):
    """The factors of all kernels, one after the other."""

    focal: Array
    other: Array
    ends: Array
    never_negative: Array


class Overflow(Exception):
    """The population has passed MOST."""


@inner
def _census(calls: Calls, encounters: Encounters, columns: Array, n: Array, work: Array, first: bool) -> None:
    """Compute the abundance, the encounters and the totals of the census n.

    The stages that depend on size alone are worked out only at the `first` census of a call.
    """
    calls.shared[ABUNDANCE] = total(n)
    each = work[1, : n.size]
    for stage in range(calls.stages.shape[0]):
        if first or not calls.stages[stage, BY_SIZE_ALONE]:
            evaluate(calls, 1 + stage, n.size)
        index = calls.stages[stage, STAGE_INDEX]
        amounts = columns[columns.shape[0] - 1 - stage]
        if not calls.stages[stage, IS_ENCOUNTER]:
            calls.shared[FIRST_TOTAL + index] = dot(n, amounts)
            continue
        sums = columns[FIRST_ENCOUNTER + index, : n.size]
        negative = False
        for i in range(n.size):
            each[i] = amounts[i] * n[i]
            negative |= each[i] < 0
        start, end = encounters.ends[index], encounters.ends[index + 1]
        apply(encounters.focal[start:end], encounters.other[start:end], each, work[0], sums)
        if encounters.never_negative[index] and not negative:
            for i in range(n.size):
                sums[i] = max(sums[i], 0.0)  # the factors' error must not make it negative


@inner
def _spread(spread: Spread, columns: Array, n: Array, going: Array, scratch: Array, out: Array) -> None:
    """Fill `out` with the survivors of n, or with its young, by their bins at the next census."""
    size, rate = columns[program.SIZE, : n.size], columns[spread.first_rate]
    mean, sd = columns[spread.first_rate + 1], columns[spread.first_rate + 2]
    for i in range(n.size):
        going[i] = n[i] * rate[i]
    for i in range(out.size):
        out[i] = 0
    if spread.same_for_all:
        going[0] = total(going[: n.size])
        going[1] = going[2] = going[3] = 0  # the other bins that share the first one's band
    if spread.fixed:
        add_banded(spread.shares, spread.bands, going, out)
    else:
        sources = going[: 1 if spread.same_for_all else n.size]
        add_shares(size, spread.axis, spread.log, mean, sd, spread.reach, sources, scratch, out)


@kernel
def _year(
    calls: Calls,
    encounters: Encounters,
    growth: Spread,
    births: Spread,
    columns: Array,
    n: Array,
    movers: Array,
    work: Array,
) -> None:
    """Put the survivors and the young of some `movers` in the census n into the first two rows of `work`."""
    _census(calls, encounters, columns, n, work[3:], True)
    evaluate(calls, program.VITAL_RATES, n.size)
    _spread(growth, columns, movers, work[2], work[3:], work[0])
    _spread(births, columns, movers, work[2], work[3:], work[1])


@kernel
def _project(
    calls: Calls,
    encounters: Encounters,
    growth: Spread,
    births: Spread,
    columns: Array,
    n: Array,
    work: Array,
    times: Array,
    damping: float,
    fewest: float,
    held_at: float,
    rows: Array,
) -> None:
    """Advance n in place, and fill a row for each year.

    `times` has each year, its environment and its effects. With `held_at`, every year starts from that abundance.
    """
    survivors, young = work[0], work[1]
    for index in range(rows.shape[0]):
        enter_year(calls, times[index])
        if calls.timed or held_at or not index:
            _census(calls, encounters, columns, n, work[3:], index == 0)
        evaluate(calls, program.VITAL_RATES, n.size)
        _spread(growth, columns, n, work[2], work[3:], survivors)
        _spread(births, columns, n, work[2], work[3:], young)
        for i in range(n.size):
            n[i] = damping * n[i] + (1 - damping) * (survivors[i] + young[i])
        abundance = total(n)
        if not abundance <= MOST:
            raise Overflow
        if abundance < fewest:
            for i in range(n.size):
                n[i] = 0
            return
        rows[index, 0] = abundance
        rows[index, 1] = dot(n, columns[program.SIZE]) / abundance
        rows[index, 2] = total(young)
        if held_at:
            for i in range(n.size):
                n[i] *= held_at / abundance
        else:
            _census(calls, encounters, columns, n, work[3:], False)
        for column in range(3, rows.shape[1]):
            rows[index, column] = calls.shared[FIRST_TOTAL + column - 3]


@kernel
def _fill_kernel(calls: Calls, routine: int, size: Array, each: Array, matrix: Array) -> None:
    for i in range(size.size):
        calls.shared[-1] = size[i]
        evaluate(calls, routine, size.size)
        for j in range(size.size):
            matrix[i, j] = each[j]


def _encounters(calls: Calls, columns: Array, size: Array) -> Encounters:
    """Evaluate the kernel of each encounter at all pairs of midpoints, and factorise it."""
    focal_factors, other_factors, never_negative = [], [], []
    matrix = np.empty((size.size, size.size))
    for routine in range(1 + len(calls.stages), len(calls.routines)):
        _fill_kernel(calls, routine, size, columns[EACH], matrix)
        focal, other = quickly_factorised(matrix, _KERNEL_TOLERANCE)
        focal_factors.append(focal)
        other_factors.append(other)
        never_negative.append(matrix.min() >= 0)
    no_rows = np.empty((0, size.size))
    return Encounters(
        focal=aligned(np.vstack([no_rows, *focal_factors])),
        other=aligned(np.vstack([no_rows, *other_factors])),
        ends=np.cumsum([0, *map(len, focal_factors)]),
        never_negative=np.array(never_negative, bool),
    )


class Projection:
    """The yearly map. Where no years are given, it is that of year 1 in the mean environment."""

    def __init__(self, values: Values, fewest: float = FEWEST) -> None:
        self.values = values
        self.size = midpoints(values)
        self.fewest = fewest
        self._program = program.program_for(values)
        self._mean_environment = mean_environment(values)
        bins = self.size.size
        self._columns = aligned(np.zeros((len(self._program.graph.columns), padded(bins) + SPARE)))
        self._columns[program.SIZE, :bins] = self.size
        self._calls = self._program.calls(values, self._columns)
        self._work = aligned(np.zeros((9, padded(bins) + 8)))
        with self._explained():
            encounters = _encounters(self._calls, self._columns, self.size)
        growth, births = map(self._spread, SPREADS)
        self._parts = self._calls, encounters, growth, births, self._columns

    def _spread(self, key: str) -> Spread:
        """Prepare the distribution of the survivors, or of the young. `key` is one of SPREADS."""
        formulas = self._program.formulas
        rate, mean_name, sd_name = SPREADS[key]
        log = self.values[key] == "lognormal"
        axis = np.log(self.size) if log else self.size
        read = formulas.reach([mean_name, sd_name])
        fixed = not read & {*formulas.vocabulary.population, *formulas.noise, *formulas.totals, *formulas.encounters}
        same_for_all = not read & {"size", *formulas.encounters}
        shares, bands = np.empty(0), np.empty((0, 2), np.int64)
        if fixed:
            given = numbers_of(self.values) | {"size": self.size}
            mean = np.broadcast_to(formulas.on_arrays(formulas.named[mean_name], given), self.size.shape)
            sd = np.broadcast_to(formulas.on_arrays(formulas.named[sd_name], given), self.size.shape)
            # What is out of range is reported when the formulas are run, before these are used.
            mean = np.where(np.isfinite(mean) & ((mean > 0) | (not log)), mean, 1.0)
            sd = np.where(np.isfinite(sd) & (sd > 0), sd, 1.0)
            if same_for_all:
                mean = mean[:1]
            shares, bands = make_bands(self.size, axis, log, mean, np.maximum(sd, 1e-100) ** 2, _REACH[rate])
        return Spread(
            same_for_all=same_for_all,
            fixed=fixed,
            first_rate=self._program.graph.columns.index(rate),
            log=log,
            axis=padded_axis(axis),
            reach=_REACH[rate],
            # Half the memory doubles the speed, and moves a year's result by about 1e-9.
            shares=shares.astype(np.float32),
            bands=bands,
        )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the exceptions of the kernels into errors that a user can act on."""
        try:
            yield
        except Stopped:
            raise self._program.error(self.values, self._calls, self.size) from None
        except Overflow:
            year = shown_year(self.values, self._calls.shared[YEAR])
            raise SimulationError(f"In year {year:.0f} the population passes {MOST:g}. Give fewer years.") from None

    def start(self) -> Array:
        return np.full(self.size.size, self.values["initial_abundance"] / self.size.size)

    def year(
        self, n: Array, movers: Array | None = None, year: int = 1, environment: float | None = None
    ) -> tuple[Array, Array]:
        """Return the survivors and the young of the census n, or of the part of it that `movers` gives."""
        time = self._program.plain_year(year, self._mean_environment if environment is None else environment)
        enter_year(self._calls, time)
        n = np.ascontiguousarray(n, float)
        with self._explained():
            _year(*self._parts, n, n if movers is None else movers, self._work)
        survivors, young = self._work[:2, : n.size].copy()
        return survivors, young

    def rates(self) -> Array:
        """Return a row for each vital rate, as the last year had them."""
        return self._columns[program.SURVIVAL : EACH, : self.size.size].copy()

    def __call__(self, n: Array) -> Array:
        return np.asarray(np.add(*self.year(n)))

    def through(self, n: Array, times: Array, damping: float = 0.0, held_at: float = 0.0) -> Array:
        """Advance n in place through rows of a year and its environment, and return a ROW and the totals for each."""
        rows = np.zeros((len(times), len(ROW) + len(self._program.formulas.totals)))
        rows[:, ROW.index("mean_size")] = np.nan
        census = self._work[-1, : n.size]
        census[:] = n
        with self._explained():
            if n.any():
                _project(*self._parts, census, self._work, times, damping, self.fewest, held_at, rows)
        n[:] = census
        return rows

    def project(self, n: Array, years: int, damping: float = 0.0) -> Array:
        return self.through(n, np.tile(self._program.plain_year(1, self._mean_environment), (years, 1)), damping)
