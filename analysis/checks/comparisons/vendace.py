"""`fishevo compare vendace`: the array engine against its Mesa twin, by tests of equivalence."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from ....agents.arrays.engine import ArrayEngine
from ....agents.shared.records import TABLES
from ....agents.simulation import Simulation
from ....base.errors import InputError
from ....base.schedule import fishing_periods
from ....base.values import Values
from ....data.columns import Column, stack
from ....ensemble.summaries import nulls_expected, window_mean
from ....ensemble.workers import local_pool
from ....numerics.arrays import Array
from ....scenarios.study import Study
from ...reports.bands import BAND_CAPTION, band
from ...reports.page import Block, Chart
from ...reports.plots import PALETTE, legend, panels, titled
from .verdicts import FAIL, PASS, UNDECIDED, Comparison, Verdict

BY_NAME = {
    "vendace": {"model": "vendace", "parameters": {"burn_in": 200, "years": 48, "fishing_start": 13, "fishing_end": 36}}
}
BOTH_SIDES: Values = {}
_PAIRS, _FEWEST_PAIRS = 12, 3
Runs = dict[str, Array]
"""Each column of `years`, with a row per replicate."""


class Measure(NamedTuple):
    column: str
    margin: float
    per_fish: bool = False


MEASURES = {
    "Abundance": Measure("abundance", 0.02),
    "Biomass": Measure("biomass", 0.02),
    "Spawning biomass": Measure("spawning_biomass", 0.02),
    "Mean L∞": Measure("mean_linf", 0.01),
    "Genetic variance": Measure("var_genotype", 0.05),
    "Catch": Measure("catch_biomass", 0.03),
    "Fishing mortality": Measure("applied_fishing_mortality", 0.03),
    # Density dependence hides a wrong mortality from the totals above.
    "Natural deaths per fish": Measure("deaths_natural", 0.02, per_fish=True),
    "Landings per fish": Measure("catch_number", 0.02, per_fish=True),
}


def run_engine(engine: str, model: str, values: Values, seed: int) -> Runs:
    """The years after a burn-in on the array engine. With one seed, both engines get one start and one environment."""
    values = Simulation(model).with_draws(values, {})
    burnt_in = ArrayEngine(rng=seed, model=model, **values)
    burnt_in.advance(values["burn_in"])
    arguments: Values = values | {"rng": seed + 1, "model": model, "population": burnt_in.population()}
    if engine == "arrays":
        rows = ArrayEngine(**arguments).advance(values["years"])
        return {name: rows[name] for name in TABLES["years"]}
    from ....agents.twin.model import VendaceModel

    twin = VendaceModel(**arguments)
    for _ in range(values["years"]):
        twin.step()
    return {name: np.array(twin.datacollector.model_vars[name], float) for name in TABLES["years"]}


def run_replicates(engine: str, study: Study, count: int, workers: int) -> Runs:
    scenario = study.scenario(1)
    with local_pool(workers, threads=engine == "arrays") as (pool, _, _):
        seeds = [study.stream_seed(scenario, replicate + 1) for replicate in range(count)]
        runs = [
            run.result() for run in [pool.submit(run_engine, engine, study.model, scenario.values, s) for s in seeds]
        ]
    return {name: np.array([run[name] for run in runs]) for name in TABLES["years"]}


def _phases(values: Values) -> dict[str, tuple[int, int]]:
    periods, years = fishing_periods(values), values["years"]
    start, end = periods[0]["start"], periods[-1]["end"]
    before = "in the history of" if values.get("catch_series") else "before"
    spans = {before: (1, min(start - 1, years)), "during": (start, min(end, years)), "after": (end + 1, years)}
    return {name: span for name, span in spans.items() if span[0] <= span[1]}


def _phase_means(runs: Runs, measure: Measure, span: tuple[int, int]) -> Array:
    with nulls_expected():
        scale = window_mean(runs["abundance"], *span) if measure.per_fish else 1
        return np.asarray(window_mean(runs[measure.column], *span) / scale)


def verdicts(values: Values, arrays: Runs, mesa: Runs) -> Iterator[Verdict]:
    """Two one-sided tests at 5% on paired differences, so that noise cannot help a pass. A failure needs 0.1%."""
    for name, measure in MEASURES.items():
        for phase, span in _phases(values).items():
            first, second = (_phase_means(runs, measure, span) for runs in (arrays, mesa))
            test, required = f"{name}, {phase} fishing", f"within {measure.margin:.0%}"
            if not first.any() and not second.any():
                continue
            if not (np.isfinite(first).all() and np.isfinite(second).all()):
                yield Verdict(test, "a population died out", required, UNDECIDED)
                continue
            differences = (second - first) / (first.mean() or second.mean())
            offset, error = differences.mean(), differences.std(ddof=1) / math.sqrt(differences.size)
            reach, proof = stats.t.ppf([0.95, 0.9995], differences.size - 1) * error
            verdict = PASS if abs(offset) + reach < measure.margin else FAIL if abs(offset) > proof else UNDECIDED
            measured = f"arrays {first.mean():.5g}, Mesa {second.mean():.5g}: {offset:+.2%} ± {reach:.2%}"
            yield Verdict(test, measured, required, verdict)


def compare(study: Study, workers: int) -> Comparison:
    count = study.replicates if study.replicates > 1 else _PAIRS
    if count < _FEWEST_PAIRS:
        raise InputError(f"replicates = {count} is not allowed: a comparison needs at least {_FEWEST_PAIRS}.")
    runs = {engine: run_replicates(engine, study, count, workers) for engine in ("arrays", "mesa")}
    values = study.scenario(1).values
    schema = {"engine": Column("", "arrays or mesa", "text"), "replicate": Column("", "Pair, from 1", "integer")}
    replicate = np.arange(1, count + 1).repeat(values["years"])
    pieces = [
        {"engine": np.full(replicate.size, engine), "replicate": replicate} | {k: v.ravel() for k, v in rows.items()}
        for engine, rows in runs.items()
    ]
    summary = (
        f"{count} pairs of runs, each pair from one burnt-in population. Differences are given with their 90% "
        "interval, which must lie within the margin. Where it can't decide, raise --replicates."
    )
    tables = {"years": (schema | TABLES["years"], stack(pieces, schema | TABLES["years"]))}
    found = list(verdicts(values, runs["arrays"], runs["mesa"]))
    return Comparison("The array engine against its Mesa twin", summary, found, tables, lambda: _charts(runs))


def _charts(runs: dict[str, Runs]) -> Iterator[Block]:
    drawn = {name: measure.column for name, measure in MEASURES.items() if not measure.per_fish}
    figure, axes = panels(len(drawn), share="x")
    styles = {"arrays": {"color": PALETTE[0], "lw": 2.0}, "mesa": {"color": PALETTE[1], "lw": 1.0}}
    for ax, (name, column) in zip(axes, drawn.items(), strict=True):
        for engine, style in styles.items():
            band(runs[engine][column]).draw(ax, style["color"], lw=style["lw"])
        titled(ax, name, "Year", TABLES["years"][column].unit)
    legend(figure, styles)
    yield Chart("engines", "The two engines together", BAND_CAPTION, figure)
