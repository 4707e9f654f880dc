"""What demographic noise adds to a projection, by the number of individuals, and when it stops mattering."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from .....base.values import Values
from .....data.columns import Column, Rows, Schema, from_rows
from .....numerics.arrays import Array
from .....numerics.seeds import named_seed
from .....structured.projection.ipm.analysis import analysed, timeline
from .....structured.projection.ipm.projection import Projection
from .....structured.projection.ipm.vocabulary import depends_on, environment_varies, is_noisy
from ..verdicts import FAIL, PASS, UNDECIDED, Verdict
from .criteria import FALSE_ALARMS
from .sides import LongRun, finer, on_mesh, sample, years_within

SIZES = (10, 30, 100, 300, 1000, 3000, 10_000, 30_000)
LIMITS = {"bias": 0.01, "noise": 0.1, "extinction_risk": 0.01}
"""Below all three, the projection is good enough."""
_LONGEST = 100  # years
_WIDEST = 20  # the factor from its start within which a population without bound is followed
_WORK = 1.5e7  # individuals × years, over all runs of one size
_FEWEST_RUNS = 16
_MOST_RUNS = 600
_ENVIRONMENTS = 100  # courses of a noisy environment
_ORBIT = 3000  # years
SCHEMA: Schema = {
    "individuals": Column("", "In the long run; at the start, for a population that is not bounded"),
    "system_size": Column("", "The Ω that gives so many"),
    "runs": Column("", "Of the IBM", "integer"),
    "years": Column("yr", "In each; the measures are of their second half", "integer"),
    "bias": Column("", "The IBM's mean abundance over the projection's, less 1; a run that died out counts as 0"),
    "bias_se": Column("", "Its standard error"),
    "median_bias": Column("", "The same for the median run"),
    "noise": Column(
        "", "Root mean square of a run's relative distance from the projection; for a cycle, from its nearest phase"
    ),
    "extinction_risk": Column("", "Share of the runs that died out"),
}


class Scan(NamedTuple):
    rows: Rows
    projected: Array
    """The abundance in the first environment."""
    examples: dict[int, Array]
    """Runs in that environment, by number of individuals."""
    cycles: bool
    rough: float
    """The bias that the mesh may still explain."""
    change: float
    """The logarithm of the factor by which the projection changes, as a mean over the environments."""


def _runs(
    values: Values, start: Array, system_size: float, times: list[Array], count: int, seed: np.random.SeedSequence
) -> Array:
    """Return the abundance of `count` runs of individuals, by run and year. They take the environments in turn."""
    rng = np.random.default_rng(seed)
    return np.array(
        [sample(values, start, system_size, rng).through(times[run % len(times)])[:, 0] for run in range(count)]
    )


def _in_pairs(abundance: Array) -> Array:
    """Return a row for every two successive years of abundance."""
    return np.stack([abundance[..., :-1], abundance[..., 1:]], axis=-1).reshape(-1, 2)


def _row(runs: Array, projected: Array, cycles: bool, orbit: Array | None) -> list[float]:
    """Return the columns of SCHEMA from `runs` on, for the runs of one size.

    Runs drift out of phase with a cycle. Each two years of theirs are then set against the nearest of its orbit.
    """
    late = slice(runs.shape[1] // 2, None)
    ours, theirs = runs[:, late], np.resize(projected, runs.shape)[:, late]
    if cycles:
        ratios = ours.mean(axis=1) / theirs.mean(axis=1)
        gaps = ours - theirs
        if orbit is not None and ours.shape[1] > 1:
            gaps = spatial.KDTree(np.unique(_in_pairs(orbit), axis=0)).query(_in_pairs(ours))[0] / math.sqrt(2)
            gaps[_in_pairs(ours)[:, 0] == 0] = theirs.mean()  # the dead are not in a trough
        noise = math.sqrt(np.mean(gaps**2)) / theirs.mean()
    else:
        ratios = (ours / theirs).mean(axis=1)
        noise = math.sqrt(np.mean((ours / theirs - 1) ** 2))
    error = ratios.std(ddof=1) / math.sqrt(ratios.size)
    return [*runs.shape, ratios.mean() - 1, error, np.median(ratios) - 1, noise, np.mean(runs[:, -1] == 0)]


def _course(model: Projection, start: Array, times: Array) -> Array:
    """Return the abundance by year. Far from the start it is followed no further, so that it cannot overflow."""
    n = start.copy()
    abundance = np.empty(len(times))
    for year in range(len(times)):
        abundance[year:] = model.through(n, times[year : year + 1])[0, 0]
        if not 1e-6 < abundance[year] / start.sum() < 1e6:
            break
    return abundance


def scan(values: Values, state: LongRun, seed: int, pool: Executor, sizes: Sequence[int] = SIZES) -> Scan | None:
    """Measure the bias, the noise and the risk of extinction at each number of individuals in `sizes`.

    Returns None where the projection itself is gone within a year or two.
    """
    model = Projection(finer(values))
    rng = np.random.default_rng(named_seed(seed, "environments"))
    years = min(values["years"], _LONGEST)
    times = [timeline(values, years, rng) for _ in range(_ENVIRONMENTS if is_noisy(values) else 1)]
    if not state.bounded:
        typical_course = np.median([_course(model, state.census, environment) for environment in times], axis=0)
        years = years_within(typical_course, state.census.sum(), _WIDEST)
        times = [environment[:years] for environment in times]
    projected = np.array([model.through(state.census.copy(), environment)[:, 0] for environment in times])
    if not projected.all():
        return None
    coarse = Projection(values).through(on_mesh(state.census, values), times[0])[:, 0]
    typical = float(projected.mean() if state.bounded else state.census.sum())
    cycles = state.bounded and analysed(values | {"find_equilibrium": True}).outcomes["eigenvalue_modulus"] >= 1
    unforced = not environment_varies(values) and "year" not in depends_on(values)
    orbit = model.project(state.census.copy(), _ORBIT)[:, 0] if cycles and unforced else None
    futures = {}
    for size in reversed(sizes):
        work = size * projected.sum(axis=1).mean() / typical
        if work * _FEWEST_RUNS < 20 * _WORK or size == sizes[0]:
            count = int(min(max(_WORK / work, _FEWEST_RUNS), _MOST_RUNS))
            start = state.census * max(1.0, typical / size / state.census.sum())  # at least one individual
            futures[size] = pool.submit(
                _runs, values, start, size / typical, times, count, named_seed(seed, "sizes", size)
            )
    runs = {size: futures[size].result() for size in sorted(futures)}
    rows = [[size, size / typical, *_row(abundance, projected, cycles, orbit)] for size, abundance in runs.items()]
    examples = {size: abundance[:: len(times)][:5] for size, abundance in runs.items()}
    rough = abs(coarse[years // 2 :].mean() / projected[0, years // 2 :].mean() - 1)
    columns = {name: np.array(column) for name, column in from_rows(rows, SCHEMA).items()}
    return Scan(columns, projected[0], examples, cycles, rough, np.log(projected[:, -1] / state.census.sum()).mean())


def enough_for(rows: Rows, measure: str) -> float:
    """Return from how many individuals on a measure stays below its limit: 0 if it always does, and inf if never."""
    sizes = rows["individuals"]
    limit = LIMITS[measure]
    measured = np.abs(rows[measure])
    standard_errors = 3 if measure == "bias" else 0  # only a bias that is clearly there counts
    (above,) = np.nonzero((measured > limit) & (measured > standard_errors * rows["bias_se"]))
    if not above.size:
        return 0.0
    last = above[-1]
    if last == sizes.size - 1:
        return math.inf
    # The limit is crossed between two sizes, which are interpolated on logarithmic scales.
    fall = math.log(measured[last] / limit) / math.log(measured[last] / min(max(measured[last + 1], limit / 3), limit))
    return float(sizes[last] * (sizes[last + 1] / sizes[last]) ** fall)


def long_run_verdict(scanned: Scan, state: LongRun) -> Verdict:
    """Return the verdict of test C. A cycle may have neighbours to which noise carries it, so it cannot fail."""
    size, runs, bias, error, noise = (
        scanned.rows[key][-1] for key in ("individuals", "runs", "bias", "bias_se", "noise")
    )
    limit = LIMITS["bias"] + scanned.rough + special.stdtrit(runs - 1, 1 - FALSE_ALARMS / 2) * error + 3 * noise**2
    measured = f"mean abundance differs by {bias:+.2%} ± {error:.2%}, with {size:,} individuals"
    if limit > 0.1:
        verdict = UNDECIDED
    elif abs(bias) <= limit:
        verdict = PASS
    else:
        verdict = UNDECIDED if scanned.cycles else FAIL
    return Verdict("C. Long run" if state.bounded else "C. Growth or decline", measured, f"within {limit:.2%}", verdict)
