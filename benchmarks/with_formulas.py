"""The section of `run.py` on a study's own formulas."""

import collections
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import plain_cod
from timing import command, race, show

from fishevo.agents import ArrayEngine
from fishevo.agents.simulation import STOCK, VENDACE
from fishevo.data.columns import no_progress
from fishevo.scenarios.documents import bundled
from fishevo.scenarios.reading import read_study

SMALL = {
    "a death rate": {"formulas": {"death_rate": "default + (0.05 if length > 12 else 0)"}},
    "growth": {"formulas": {"next_length": "default + 0.001 * age"}},
    "young": {"formulas": {"young": "default * (weight / 0.012)^0.1"}},
    "a total": {"totals": {"large_fish": "length > 12"}},
}


def cod():
    study = read_study("cod", overrides={"record_ages": False})
    values = study.scenario(2).values
    numbers = {key: value for key, value in (values | values["own"]).items() if isinstance(value, int | float)}
    given = collections.namedtuple("Plain", numbers)(**numbers)
    traits = [np.array([trait[field] for trait in study.traits.values()]) for field in ("mean", "sd")]

    def plain():
        return plain_cod.simulate(given, *traits, np.random.default_rng(1), 400_000)

    def ours():
        return STOCK.simulate(values, 1, no_progress)["years"]

    plain(), ours()
    (slow, fast), (theirs, years) = race(plain, ours, rounds=4)
    fish_years = theirs[:, 0].sum()
    show("cod in plain numba", f"{slow / fish_years * 1e9:.1f} ns per fish-year")
    show(
        "cod by formulas, with the default outputs",
        f"{fast / fish_years * 1e9:.1f} ns per fish-year: {slow / fast:.1f}×",
    )
    for name, column, found in (("biomass", 1, "biomass"), ("reaction-norm intercept", 2, "mean_norm_intercept")):
        show(f"mean {name} of the two", f"{theirs[100:, column].mean():.4g}, {years[found].mean():.4g}")


def one_small_formula():
    def run(tables):
        values = read_study({"model": "vendace"} | tables).scenario(1).values
        return lambda: VENDACE.simulate(values, 1, no_progress)["years"]["abundance"].mean()

    runs = [run(tables) for tables in ({}, *SMALL.values())]
    race(*runs, rounds=1)
    times, fish = race(*runs, rounds=15)
    for name, each in zip(SMALL, (times / fish)[1:], strict=True):
        show(f"vendace with a formula for {name}", f"{each / (times[0] / fish[0]):.2f}× the time per fish-year")


def encounters():
    values, usual = read_study("cod").scenario(4).values, None
    for factor in (1, 10):
        own = values["own"] | {"voracity": 1e-4 / factor, "crowding_biomass": 9650 * factor}
        larger = {"own": own, "half_saturation_biomass": 2650 * factor, "initial_fish": 5000 * factor}
        engine = ArrayEngine(rng=1, model="stock", **values | larger | {"fishing_mortality": 0})
        engine.advance(100)
        (seconds,), (rows,) = race(lambda engine=engine, factor=factor: engine.advance(200 // factor))
        usual = usual or seconds / rows["abundance"].sum()
        each = seconds / rows["abundance"].sum()
        show(
            f"cannibal cod, {rows['abundance'].mean():,.0f} fish",
            f"{each * 1e9:.1f} ns per fish-year: {each / usual:.2f}×",
        )


def after_an_edit():
    text = bundled()["cod"].read_text(encoding="utf-8").split("[cases]")[0]
    with tempfile.TemporaryDirectory() as folder:
        study, times = Path(folder, "cod.toml"), []
        for edit in range(4):
            study.write_text(text.replace("^3.5", f"^3.5{edit}"), encoding="utf-8")
            short = "--set=years=1", "--set=burn_in=0", "--replicates=1", "--no-report", "--overwrite"
            times.append(command("run", study, "--out", Path(folder, "out"), *short)[0])
        show("the command, from an edit of cod to its first year", f"{min(times):.2f} s")
    code = (
        "import time, fishevo\n"
        "for rate in (0.1, 0.2):\n"
        "    started = time.perf_counter()\n"
        "    short = {'years': 1, 'burn_in': 0, 'fishing_mortality': 0.3}\n"
        "    fishevo.run('cod', replicates=1, parameters=short | {'siring': f'gonad^{rate}'})\n"
        "print(time.perf_counter() - started)"
    )
    seconds = float(subprocess.check_output([sys.executable, "-P", "-W", "ignore", "-c", code]))
    show("the same in a running Python, for all four cases", f"{seconds:.2f} s")


def formulas():
    cod()
    one_small_formula()
    encounters()
    after_an_edit()
