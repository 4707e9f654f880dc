"""Reference points against an independent calculation, closed forms, and long simulations."""

import json

import numpy as np
import pytest
from scipy import optimize

import fishevo
from fishevo.agents.derivation import derive
from fishevo.data.parameters import resolve


def points(values):
    return fishevo.reference_points({"model": "stock", "parameters": values}).iloc[0]


@pytest.mark.parametrize(
    ("name", "time", "expected", "for_depletion"),
    [
        ("medium", 0, [0.3056, 404.8e3, 1540e3, 0.2854], None),
        ("medium", 0.5, [0.2689, 447.1e3, 1465e3, 0.2405], 0.1921),
        ("short-lived", 0, [1.760, 1164e3, 1718e3, 2.475], None),
        ("short-lived", 0.5, [0.7512, 1382e3, 1548e3, 0.8201], 0.5764),
    ],
)
def test_those_of_an_independent_implementation(stocks, name, time, expected, for_depletion):
    found = points(values := stocks[name] | {"fishing_time": time})
    assert found[["f_msy", "msy", "spawning_biomass_msy", "f_spr40"]].tolist() == pytest.approx(expected, rel=0.01)
    assert found[["steepness", "unfished_spawning_biomass"]].tolist() == pytest.approx([values["steepness"], 5e6])
    for key, target, right in (
        ("target_depletion", 0.4, for_depletion),
        ("relative_fishing_mortality", 0.5, expected[0] / 2),
    ):
        mortality = derive("stock", resolve("stock", values | {key: target})).values["fishing_mortality"]
        assert right is None or mortality == pytest.approx(right, rel=0.01)


def test_f_01_f_crash_and_generation_time_of_fish_that_are_all_alike(stocks):
    found, age = points(stocks["medium"] | {"linf_sd": 0, "k_sd": 0}), np.arange(21)
    length = 52 - 49 * np.exp(-0.22 * age)
    selected, spawning = 1 / (1 + np.exp(14 - length / 2)), (age > 0) * length**3 / (1 + 9 ** ((30 - length) / 6))

    def alive(f):
        return np.exp(-np.r_[0, np.cumsum(0.3 * (age > 0) + f * selected)[:-1]])

    def catch(f):
        hazard = 0.3 * (age > 0) + f * selected
        return alive(f) @ (length**3 * f * selected / hazard * -np.expm1(-hazard))

    expected = {
        "f_01": optimize.brentq(lambda f: catch(f + 1e-6) - catch(f) - 0.1 * catch(1e-6), 0.01, 2),
        "f_crash": optimize.brentq(lambda f: alive(f) @ spawning / (alive(0) @ spawning) - 0.3 / 2.8, 0.01, 5),
        "generation_time": np.average(age, weights=alive(0) * spawning),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=2e-3)


SLOT = {"gear": "slot", "minimum_length": 7, "maximum_length": 11, "smallest_hooked": 4, "release_mortality": 0.3}


@pytest.mark.filterwarnings("ignore:trawl_length.* no effect")
@pytest.mark.parametrize(
    ("name", "changes"),
    [("medium", {}), ("short-lived", SLOT | {"reproduction_cost": 0.2}), ("short-lived", {"carrying_capacity": 9e6})],
)
def test_a_long_simulation_lands_on_them(stocks, name, changes):
    values = stocks[name] | changes | {"fishing_time": 0.5, "relative_fishing_mortality": 1, "evolution": False}
    timing = {"years": 160, "fishing_start": 41, "fishing_end": 160}
    years = fishevo.run({"model": "stock", "replicates": 2, "parameters": values | timing}).years
    before, late = (years.query(which).mean() for which in ("year <= 40", "year > 90"))
    found = [before["spawning_biomass"], late["spawning_biomass"], late["catch_biomass"]]
    assert found == pytest.approx(
        points(values)[["unfished_spawning_biomass", "spawning_biomass_msy", "msy"]].tolist(), rel=0.03
    )


def test_vendace_has_them_too():
    calm = {"amplitude": 0, "evolution": False, "burn_in": 0, "years": 300, "fishing_start": 101, "fishing_end": 300}
    found = fishevo.reference_points({"model": "vendace"}).iloc[0]
    years = fishevo.run({"model": "vendace", "parameters": calm | {"fishing_mortality": found["f_msy"]}}).years
    assert years.query("year > 130")["catch_biomass"].mean() == pytest.approx(found["msy"], rel=0.1)
    assert np.isnan(found["steepness"])


def test_one_that_does_not_exist_is_null_with_its_reason(stocks, cli, tmp_path):
    lines = [f"{key} = {value}" for key, value in stocks["medium"].items()]
    cases = '[cases]\nusual = {}\nlate = { trawl_length = 46, trawl_slope = 2 }\nnet = { gear = "gillnet" }'
    (tmp_path / "s.toml").write_text("\n".join(['model = "stock"', "[parameters]", *lines, cases]))
    usual, late, net = json.loads(cli("reference-points", "s.toml", "--json").out)
    assert (usual["note"], late["f_crash"], late["f_spr40"], net["msy"]) == ("", None, None, None)
    assert "the stock still replaces itself" in late["note"]
    assert "no gillnet_length" in net["note"]
    assert all(text in cli("reference-points", "s.toml").out for text in ("0.3056", "404,800", "Scenario 3: The gear"))
    assert "has no reference points" in cli("reference-points", "pike").err
