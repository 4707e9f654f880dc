"""A study states what its author knows, and all else follows when it runs."""

import tomllib

import numpy as np
import pytest

import fishevo
from fishevo.agents import ArrayEngine, VendaceModel
from fishevo.analysis.advice.warnings import advice
from fishevo.scenarios.reading import read_study
from fishevo.scenarios.writing import as_toml

F = {"fishing_mortality": 0.2}


def study(values, **more):
    return {"model": "stock", "parameters": {key: value for key, value in values.items() if value is not None}} | more


@pytest.mark.parametrize("changes", [{"natural_mortality": 0.12, "max_age": None}, {"k_slope": 0}, {"k_slope": None}])
def test_an_edit_leaves_nothing_stale(stocks, changes):
    values = stocks["medium"] | changes | {"heritability": 0.4, "initial_allele_frequency": 0.3, "burn_in": 30} | F
    engine = ArrayEngine(rng=1, model="stock", **study(values)["parameters"])
    rows, fish = engine.advance(30)[-3:], engine.population()
    young = fish.age == 0
    assert rows["spawning_biomass"] == pytest.approx([5e6] * 3, rel=0.04)
    assert (fish.linf[young].mean(), fish.linf[young].std()) == pytest.approx((52, 4), abs=0.25)
    assert np.log(fish.k[young]).mean() == pytest.approx(np.log(0.22), abs=0.01)
    assert np.corrcoef(fish.linf, fish.alleles.sum(axis=(1, 2)))[0, 1] ** 2 == pytest.approx(0.4, abs=0.02)
    assert (len(fish), rows["abundance"][-1]) == (pytest.approx(50_000, rel=0.03), len(fish) * engine.scale)


def test_steepness_is_the_recruitment_from_a_fifth_of_the_spawners(stocks):
    values = stocks["medium"] | {"fishing_start": 31, "fishing_end": 130, "target_depletion": 0.2, "evolution": False}
    rows = ArrayEngine(rng=1, model="stock", burn_in=0, **values).advance(130)
    assert rows["juveniles"][80:].mean() / rows["juveniles"][:30].mean() == pytest.approx(0.7, rel=0.02)


def test_without_k_slope_natural_selection_leaves_linf_in_place(stocks):
    def change(slope):
        values = study(stocks["short-lived"] | {"k_slope": slope, "fishing_mortality": 0, "burn_in": 0})["parameters"]
        return ArrayEngine(rng=1, model="stock", **values).advance(100)["mean_linf"][-1] - 14

    assert abs(change(None)) < 0.05 * change(0)


@pytest.mark.parametrize("engine", [ArrayEngine, VendaceModel])
def test_an_engines_parameters_make_the_same_engine(stocks, engine):
    first = engine(rng=1, model="stock", simulated_fish=300, target_depletion=0.5, **stocks["short-lived"])
    assert engine(rng=1, model="stock", **first.parameters).scale == pytest.approx(first.scale, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (F | {"steepness": 0.2}, "above 0.2 and at most 1"),
        (F | {"steepness": 1.1}, "above 0.2 and at most 1"),
        (F | {"egg_survival": 0.1}, "say the same in two ways: keep one"),
        (F | {"egg_slope": 10}, "steepness and egg_slope say the same"),
        (F | {"maturity_fraction": 0.6}, "say the same"),
        (F | {"catch": 10}, "say the same"),
        (
            F | {"schedule": [{"start": 1, "end": 2, "catch": 1, "target_depletion": 0.5}]},
            "in a period of the schedule",
        ),
        (F | {"growth_rate": None, "steepness": None}, "needs growth_rate or k_intercept; steepness or egg_survival"),
        (F | {"maturity_width": None}, "maturity_width, to go with maturity_length"),
        (F | {"gear": "gillnet"}, "gillnet gear needs gillnet_length and gillnet_sd"),
        (F | {"maturity_length": 300}, r"Too few fish reach maturity.*\(in cm\)"),
        (F | {"recruitment": "logistic", "carrying_capacity": 1e7}, "steepness needs recruitment"),
        (F | {"carrying_capacity": 1e3}, "leaves no room for this stock"),
        ({}, "does not say how hard to fish"),
        ({"target_depletion": 0.2, "trawl_length": 44, "trawl_slope": 2}, r"out of reach.*Give a target of 0\.[4-7]"),
        ({"target_depletion": 0.5, "trawl_length": 280}, "Are its lengths in cm"),
        ({"relative_fishing_mortality": 1, "trawl_length": 70}, "needs an F_MSY"),
        (F | {"catch_series": [1e5] * 80}, "takes years 1 to 80"),
    ],
    ids=range(18),
)
def test_impossible_input_says_what_would_work(stocks, changes, message):
    with pytest.raises(fishevo.InputError, match=message):
        read_study(study(stocks["medium"] | changes))


def test_a_history_that_the_stock_could_not_give_names_the_stock_that_could(stocks):
    history = stocks["medium"] | F | {"catch_series": [9e5] * 20}
    with pytest.raises(fishevo.InputError, match=r"in year \d+ of the history.*at least") as stop:
        read_study(study(history))
    needed = float(str(stop.value).split("at least ")[1].split()[0])
    assert read_study(study(history | {"unfished_spawning_biomass": needed}))
    with pytest.raises(fishevo.InputError, match="could not have given"):
        read_study(study(history | {"unfished_spawning_biomass": 0.97 * needed}))


def test_one_way_replaces_the_other_from_a_case_a_sweep_or_the_command(stocks):
    cases = {"unfished": {"fishing_mortality": 0}, "plain": {}, "quota": {"catch": 5.0, "egg_survival": 1e-4}}
    source = study(stocks["medium"] | {"target_depletion": 0.4}, cases=cases)

    def given(read, *keys):
        again = read_study(tomllib.loads(as_toml(read)))
        assert again.fingerprint == read.fingerprint
        return [[again.scenario(n + 1).values[key] for key in keys] for n in range(3)]

    ways = "fishing_mortality", "target_depletion", "catch"
    assert given(read_study(source), *ways) == [[0, None, None], [None, 0.4, None], [None, None, 5]]
    assert given(read_study(source), "steepness") == [[0.7], [0.7], [None]]
    assert given(read_study(source, overrides=F), *ways) == [[0, None, None], *[[0.2, None, None]] * 2]
    for swept in (
        read_study(source, overrides={"catch": [7]}),
        read_study(source | {"sweep": {"fishing_mortality": [7]}}),
    ):
        assert [{*row} for row in given(swept, *ways)] == [{0, None}, {7, None}, {7, None}]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"natural_mortality": 0.2}, "Replace egg_survival and egg_slope by steepness = 0.55"),
        ({"k_slope": 0}, "k is now 0.381, not 0.215. Replace it by growth_rate = 0.2148"),
    ],
)
def test_a_study_of_the_first_release_keeps_its_meaning_and_hears_when_it_is_stale(old_stock, changes, message):
    old = read_study(old_stock)
    assert (old.fingerprint[:16], advice(old)) == ("d66619466d0cab2c", [])
    assert old.stream_seed(old.scenario(3), 1) == 166943944784048564400569515687184636839
    assert message in " ".join(advice(read_study(old_stock, overrides=changes)))
    assert "stale" not in " ".join(advice(read_study(old_stock, overrides={"trawl_length": 20, "noise_sd": 0.1})))


def test_a_fitted_max_age_is_stale_under_a_far_lower_mortality():
    assert advice(read_study("gear-comparison", overrides={"natural_mortality": 0.2})) == []
    assert "max_age = 23 is stale" in advice(read_study("gear-comparison", overrides={"natural_mortality": 0.1}))[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": 4.2e5}, "at most 4.048e+05 kg year after year"),
        (F | {"trigger_biomass": 2000}, "Is it in kg?"),
        (F | {"simulated_fish": 100}, "simulated fish are mature"),
    ],
)
def test_amounts_that_do_not_suit_the_stock_get_a_warning(stocks, changes, message):
    assert message in " ".join(advice(read_study(study(stocks["medium"] | changes))))
