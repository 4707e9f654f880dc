"""Functions under [data]: np.interp is the judge of all three evaluations."""

import math

import numpy as np
import pytest

from fishevo import InputError
from fishevo.formulas import compiler
from fishevo.formulas.curves import curve_of
from fishevo.formulas.graph import Graph
from fishevo.formulas.plain import on_arrays, on_numbers
from fishevo.formulas.routine import Output
from fishevo.formulas.syntax import parse

RNG = np.random.default_rng(4)
POINTS = {
    "few": [-2, 0.5, 1, 7],
    "even": np.arange(1950, 2021).tolist(),
    "even tenths": (np.arange(40) / 10).tolist(),
    "uneven": np.sort(RNG.uniform(-5, 50, 37)).tolist(),
}


def compiled(tree, x, as_column):
    """A NaN stops a routine, which hands it back."""
    columns = {"x": np.zeros(1 + compiler.SPARE), "out": np.zeros(1 + compiler.SPARE)}
    graph = Graph(["x", "out"] if as_column else ["out"], [] if as_column else ["x"])
    output = Output(graph.formula(tree, graph.read), graph.columns.index("out"), -math.inf, math.inf)
    machine = compiler.compiled(graph, [[output]], single=False)
    arrays = compiler.addresses(graph, columns), np.zeros(1), machine.new_faults()
    results = []
    for one in x:
        columns["x"][:], arrays[1][0] = one, one
        results.append(columns["out"][0] if machine.bound(*arrays)(0, 0, 1) < 0 else arrays[2][0, 0])
    return results


@pytest.mark.parametrize("ends", [None, "flat", "mean"])
@pytest.mark.parametrize("kind", POINTS)
def test_every_evaluation_follows_the_lines_and_the_ends(kind, ends):
    at = POINTS[kind]
    values = np.random.default_rng(1).normal(0, 3, len(at))
    entry = {"at": at, "values": values.tolist()} | ({"ends": ends} if ends else {})
    tree = parse("f", "f(x)", curves={"f": curve_of("data.f", entry)}).tree
    x = np.r_[at, np.random.default_rng(2).uniform(at[0] - 2, at[-1] + 2, 200), math.nan, math.inf, -math.inf]
    past = {None: math.nan, "flat": None, "mean": values.mean()}[ends]
    expected = pytest.approx(np.interp(x, at, values, past, past), abs=1e-11, nan_ok=True)
    assert on_arrays(tree, {"x": x}) == expected
    assert [on_numbers(tree)({"x": one}) for one in x.tolist()] == expected
    assert compiled(tree, x, as_column=True) == expected
    assert compiled(tree, x, as_column=False) == expected


def test_a_length_that_a_fish_stores_is_not_past_the_end_that_it_equals():
    curve = curve_of("data.f", {"at": [8.1, 20.1], "values": [0, 1]})
    assert float(np.float32(20.1)) > 20.1
    assert curve.on_number(float(np.float32(20.1))) == 1
    assert math.isnan(curve.on_number(20.101))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"at": [1, 2, 2], "values": [1, 2, 3]}, "data.f.at has 2 twice"),
        ({"at": [1, 3, 2], "values": [1, 2, 3]}, "has 2 after 3"),
        ({"at": [1, 2], "values": [1, "NA"]}, "data.f.values has 'NA' in place 2"),
        ({"at": [1, 2], "values": [1, math.nan]}, "nan in place 2"),
        ({"at": [1, 2], "values": [1]}, "as many of each"),
        ({"at": [1], "values": [1]}, "from 2 to"),
        ({"at": "year", "values": "t"}, "give the file too"),
        ({"at": [1, 2], "values": [1, 2], "ends": "last"}, '"flat".*"mean"'),
        ({"at": [1, 2], "value": [1, 2]}, "Did you mean 'values'"),
        ({"file": "a.csv", "at": [1, 2], "values": "t"}, "must name a column"),
        ([1, 2], "write {"),
    ],
    ids=range(11),
)
def test_a_mistake_is_named(entry, message):
    with pytest.raises(InputError, match=message):
        curve_of("data.f", entry)
