"""The section of `run.py` on data functions, fleets and the events of spawning time."""

import numpy as np
from timing import race, show

from fishevo.agents import ArrayEngine
from fishevo.scenarios.reading import read_study

CALLS = 16
POINTS = {
    "4 points": [2, 5, 9, 30],
    "12 points": np.geomspace(2, 30, 12).tolist(),
    "100 points in even steps": np.linspace(0.5, 50, 100).tolist(),
    "100 points in uneven steps": np.geomspace(1, 30, 100).tolist(),
}


def _years(engine, years):
    """Return a function that simulates some more years, and gives the number of fish in them."""
    return lambda: engine.advance(years)["abundance"].sum()


def _per_fish_year(runs, rounds):
    race(*runs, rounds=1)
    return np.min([np.divide(*race(*runs, rounds=1)) for _ in range(rounds)], axis=0) * 1e9


def data_functions():
    """Time a total of many calls, less the same total without the function."""

    def run(function, argument="length", **tables):
        total = " + ".join(f"{function}({argument} * {1 + call / 100}) * (length + {call})" for call in range(CALLS))
        return _years(ArrayEngine(rng=1, amplitude=0, fishing_mortality=0, totals={"all": total}, **tables), 20)

    curves = [{"at": at, "values": np.sin(at).tolist(), "ends": "flat"} for at in POINTS.values()]
    runs = [run(""), run("exp"), run("f", "age", data={"f": curves[-1]}), *(run("f", data={"f": f}) for f in curves)]
    bare, *costs = _per_fish_year(runs, 20)
    usual, *others = (np.array(costs) - bare) / CALLS
    show("exp in a formula", f"{usual:.2f} ns per fish")
    names = ["age or year", *(f"length, {points}" for points in POINTS)]
    for name, each in zip(names, others, strict=True):
        show(f"a data function of {name}", f"{each:.2f} ns per fish: {each / usual:.2f}× an exp")


def grouper():
    def run(name, number, **overrides):
        values = read_study(name, overrides=overrides).scenario(number).values
        engine = ArrayEngine(rng=1, model="stock", **values | {"fishing_end": 1500, "years": 1500})
        engine.advance(values["burn_in"] + 60)
        return _years(engine, 40)

    cod, *groupers = _per_fish_year([run("cod", 2, record_ages=False), *(run("grouper", n) for n in (1, 2, 3))], 20)
    show("cod, fished", f"{cod:.1f} ns per fish-year")
    for name, each in zip(("unfished", "with one fleet", "with both"), groupers, strict=True):
        show(f"grouper {name}", f"{each:.1f} ns per fish-year: {each / cod:.2f}×")


def life_cycles():
    data_functions()
    grouper()
