"""Life tables with fleets and the events of spawning time, against closed forms and long simulations."""

import math
import re
import tomllib

import numpy as np
import pytest
from scipy import optimize

import fishevo
from fishevo.agents import ArrayEngine
from fishevo.agents.demography.stocks import equilibria
from fishevo.agents.derivation import derive, with_biology
from fishevo.base.schedule import last_periods
from fishevo.scenarios.doubts import doubts
from fishevo.scenarios.reading import read_study


def points(study):
    return fishevo.reference_points(study).iloc[-1]


def fleets_f(study):
    periods = last_periods(derive("stock", read_study(study).scenario(1).values).values)
    return {period["fleet"]: period["fishing_mortality"] for period in periods}


@pytest.fixture
def stock(stocks):
    return lambda parameters=(), **tables: (
        {"model": "stock", "parameters": stocks["medium"] | dict(parameters)} | tables
    )


def test_the_cookbooks_assessment_matches_a_calculation_at_age(root):
    recipe = (root / "docs/guides/cookbook.md").read_text(encoding="utf-8").split("## An assessment's tables")[1]
    text = recipe.split("```toml\n")[1].split("```")[0]
    assert len(text.splitlines()) < 30
    study = tomllib.loads(text)
    h, unfished = (study["parameters"][key] for key in ("steepness", "unfished_spawning_biomass"))
    tables = (study["data"][name] for name in ("m", "kg", "ripe", "caught"))
    natural, kg, ripe, caught = (np.interp(np.arange(1, 9), table["at"], table["values"]) for table in tables)

    def per_recruit(f):
        total = natural + f * caught
        alive = np.r_[1, np.exp(-np.cumsum(total[:-1]))]
        alive[-1] /= 1 - math.exp(-total[-1])  # the plus group
        return alive @ (kg * ripe), alive @ (kg * f * caught / total * -np.expm1(-total))

    def at_equilibrium(f):
        (spawners, catch), most = per_recruit(f), per_recruit(0)[0]
        recruits = unfished / most * (4 * h * spawners - (1 - h) * most) / ((5 * h - 1) * spawners)
        return recruits * spawners, recruits * catch

    def slope(f):
        return (per_recruit(f + 1e-7)[1] - per_recruit(f)[1]) / 1e-7

    best = optimize.minimize_scalar(lambda f: -at_equilibrium(f)[1], bounds=(0, 1), options={"xatol": 1e-9}).x
    expected = {"f_msy": best, "spawning_biomass_msy": at_equilibrium(best)[0], "msy": at_equilibrium(best)[1]}
    expected["f_spr40"] = optimize.brentq(lambda f: per_recruit(f)[0] / per_recruit(0)[0] - 0.4, 0, 2)
    expected["f_01"] = optimize.brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 2)
    expected["f_crash"] = optimize.brentq(lambda f: at_equilibrium(f)[0], 0.1, 3)
    found = points(study)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-3)
    printed = re.search(r"F_MSY of (\S+) ", recipe)[1]
    assert f"{found['f_msy']:.4f}" == printed


@pytest.mark.parametrize(("recruitment", "steepness"), [("beverton_holt", 0.6), ("ricker", 0.6), ("ricker", 1.1)])
def test_a_fish_that_spawns_once_has_the_classic_points_of_its_curve(recruitment, steepness):
    given = {"length_at_birth": 5, "weight_scale": 1e-5, "weight_exponent": 3, "max_age": 4, "recruitment": recruitment}
    given |= {"steepness": steepness, "unfished_spawning_biomass": 1e4, "fishing_time": "spawning"}
    formulas = {"next_length": "length + 20", "death_rate": 0.4, "maturation_probability": "age == 2"}
    found = points(
        {"model": "stock", "parameters": given, "formulas": formulas | {"spawning_death": 1, "selectivity": 1}}
    )
    if recruitment == "ricker":
        rate = (5 * steepness) ** 1.25
        exploitation = optimize.brentq(lambda u: rate * (1 - u) * math.exp(-u) - 1, 0, 1)
        escapement = 1e4 * exploitation / math.log(rate)
    else:
        rate = 4 * steepness / (1 - steepness)
        exploitation, escapement = 1 - rate**-0.5, 1e4 * (rate**0.5 - 1) / (rate - 1)
    assert found["f_msy"] == pytest.approx(-math.log(1 - exploitation), rel=3e-3)
    assert found["msy"] == pytest.approx(escapement * exploitation / (1 - exploitation), rel=1e-3)
    assert (found["f_crash"], found["generation_time"]) == pytest.approx((math.log(rate), 2), rel=1e-3)
    assert found["steepness"] == pytest.approx(steepness, rel=1e-3)


def test_rickers_steepness_without_formulas(stock):
    found = points(stock({"recruitment": "ricker", "steepness": 1.3}))
    by_formula = points(stock({"recruitment": "ricker", "steepness": 1.3}, formulas={"young": "default"}))
    assert (found["steepness"], found["unfished_spawning_biomass"]) == pytest.approx((1.3, 5e6))
    assert found["spr_msy"] == pytest.approx(by_formula["spr_msy"], rel=0.01)
    assert found["msy"] == pytest.approx(by_formula["msy"], rel=0.01)
    with pytest.raises(fishevo.InputError, match="at most 1, unless recruitment = 'ricker'"):
        read_study(stock({"steepness": 1.3, "catch": 1}, sweep={"recruitment": ["ricker", "beverton_holt"]}))


def test_like_fleets_have_the_points_of_one(stock):
    fleets = {"a": {"fishing_mortality": 0.3}, "b": {"fishing_mortality": 0.1}, "closed": {"trawl_length": 5}}
    one, two = points(stock()), points(stock(fleets=fleets))
    assert two.drop("note").tolist() == pytest.approx(one.drop("note").tolist(), rel=1e-6)
    assert "No fleet is fished" in points(stock(fleets=fleets, cases={"unfished": {}}))["note"]


def test_a_fleets_catch_counts_as_the_f_that_would_take_it_from_the_unfished_stock(stock):
    spawners = {"fishing_time": "spawning", "selectivity": 1}
    fleets = {"a": spawners | {"catch": 0.05 * 5e6}, "b": spawners | {"fishing_mortality": 0.15}}
    scaled = fleets_f(stock({"relative_fishing_mortality": 1}, fleets=fleets))
    assert scaled["b"] == pytest.approx(3 * scaled["a"], rel=0.01)


def test_a_gear_that_releases_fish_has_the_same_points_with_and_without_formulas(stock):
    plain, by_formula = points(stock(ANGLERS)), points(stock(ANGLERS, formulas={"death_rate": "default"}))
    assert by_formula[["f_msy", "msy"]].tolist() == pytest.approx(plain[["f_msy", "msy"]].tolist(), rel=0.02)


def spawning_at_2_and_3(formulas, **tables):
    """A stock of fish that weigh 1 kg at age 2 and 8 kg at age 3, and of which half die after spawning."""
    given = {"length_at_birth": 5, "weight_scale": 1e-3, "weight_exponent": 3, "max_age": 3, "initial_fish": 1000}
    life = {"next_length": "10 * max(age, 0.5)", "death_rate": 0, "maturation_probability": "age == 2"}
    life |= {"spawning_death": 0.5, "selectivity": 1}
    return {"model": "stock", "parameters": given | {"fishing_mortality": 0.1}, "formulas": life | formulas} | tables


def test_a_total_at_spawning_counts_the_fish_that_then_die():
    totals = {"spawners": {"each": "mature", "when": "spawning"}}
    found = points(spawning_at_2_and_3({"young": "4 / (1 + spawners / 300)"}, totals=totals))
    # A daughter spawns 1.5 times, and so leaves 3 daughters in an empty lake. The 600 spawners are 400 and 200.
    assert found["unfished_spawning_biomass"] == pytest.approx(400 * 1 + 200 * 8, rel=2e-3)


def test_parents_count_by_their_shares_of_the_young():
    formulas = {"young": "weight / (1 + spawning_biomass / 1000)", "siring": "age == 3"}
    formulas["death_rate"] = "log(2) * (age == 0) * (mother == 2) + log(1.25) * (age == 0) * (father == 3)"
    state = {parent: {"birth": f"{parent}_age", "founders": 3} for parent in ("mother", "father")}
    found = points(spawning_at_2_and_3(formulas, state=state))
    # A fifth of the young have a mother of age 2, and all a father of age 3.
    rate = 0.5 * (1 + 0.5 * 8) * (1 - 0.2 / 2) / 1.25
    assert found["unfished_spawning_biomass"] == pytest.approx(1000 * (rate - 1), rel=0.01)


def test_targets_scale_all_fleets_or_set_one(stock):
    small = {"trawl_length": 20, "fishing_mortality": 0.1}
    scaled = fleets_f(stock({"target_depletion": 0.3}, fleets={"a": {"fishing_mortality": 0.3}, "b": small}))
    assert scaled["a"] == pytest.approx(3 * scaled["b"])
    own = {"a": {"target_depletion": 0.3}, "b": small | {"fishing_mortality": scaled["b"]}}
    assert fleets_f(stock(fleets=own)) == pytest.approx(scaled, rel=1e-3)
    half = fleets_f(stock(fleets={"a": {"relative_fishing_mortality": 0.5}, "b": small}))
    assert half["a"] == pytest.approx(points(stock())["f_msy"] / 2)
    by_history = {"a": {"catch_series": [9e4, 1e4]}, "b": {"catch_series": [1e4, 4e4]}, "gone": {"catch_series": [1e4]}}
    onward = fleets_f(stock({"relative_fishing_mortality": 1}, fleets=by_history))
    assert onward == pytest.approx({"a": 0.2 * points(stock())["f_msy"], "b": 0.8 * points(stock())["f_msy"]})


def test_year_effects_are_zero_in_the_life_table_and_it_says_so(stock):
    formulas = {"death_rate": "default * exp(food)"}
    found = points(stock(formulas=formulas, noise={"food": {"sd": 0.5}}))
    assert found["f_msy"] == points(stock(formulas={"death_rate": "default"}))["f_msy"]
    assert "takes food, under [noise], as 0" in found["note"]


RIVER = {"fishing_time": "spawning", "selectivity": "0.4 if female else 1", "fishing_mortality": 0.1}
ANGLERS = {"gear": "slot", "minimum_length": 30, "maximum_length": 40, "smallest_hooked": 15, "release_mortality": 0.3}
LIVES = {
    "two gears": {"fleets": {"a": {"fishing_mortality": 0.1, "fishing_time": 0.5}, "b": ANGLERS | {"catch": 3e5}}},
    "the run alone": {"parameters": {"fishing_time": "spawning"}},
    "Ricker": {"parameters": {"recruitment": "ricker", "steepness": 0.9}},
    "sea and river": {
        "fleets": {"sea": {"fishing_mortality": 0.1}, "river": RIVER},
        "formulas": {"spawning_death": "0.3 + 0.2 * spawners / (spawners + 5e6)"},
        "totals": {"spawners": {"each": "mature", "when": "spawning"}},
    },
    "sex change": {
        "parameters": {"female_share": 0.1},
        "formulas": {"next_female": "female or length > 36", "siring": "weight"},
    },
    "parents": {
        "state": {"yolk": {"birth": "mother_age / 8 + father_length / 80", "founders": 1.5}},
        "formulas": {"birth_length": "mother_length / 13", "death_rate": "default + (age == 0) * 6 / length / yolk"},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("life", LIVES)
def test_a_long_simulation_lands_within_3_percent_of_the_life_table(stock, life):
    tables = dict(LIVES[life])
    given = {
        "relative_fishing_mortality": 1,
        "evolution": False,
        "fishing_start": 201,
        "fishing_end": 800,
        "years": 800,
    }
    study = stock(given | {"simulated_fish": 150_000} | tables.pop("parameters", {}), **tables)
    expected = points(study)
    engine = ArrayEngine(rng=1, model="stock", **study["parameters"], **tables)
    years = engine.advance(850)[50:]
    assert years["spawning_biomass"][:200].mean() == pytest.approx(5e6, rel=0.03)
    assert years["applied_fishing_mortality"][-1] == pytest.approx(expected["f_msy"], rel=2e-3)
    assert years["spawning_biomass"][300:].mean() == pytest.approx(expected["spawning_biomass_msy"], rel=0.03)
    assert years["catch_biomass"][300:].mean() == pytest.approx(expected["msy"], rel=0.03)


def test_a_fleet_whose_history_ends_first_takes_only_its_share_of_the_target(stock):
    fleets = {"large": {"catch_series": [1e5] * 9, "fishing_mortality": 0.3}}
    fleets["small"] = {"catch_series": [1e4] * 4, "fishing_mortality": 0.1}
    study = stock({"relative_fishing_mortality": 1}, fleets=fleets)
    schedule = derive("stock", read_study(study).scenario(1).values).values["fleets"]["small"]["schedule"]
    after = {period["start"]: period["fishing_mortality"] for period in schedule if period["start"] > 4}
    assert after == pytest.approx(dict.fromkeys((5, 10), points(stock())["f_msy"] / 4))


@pytest.mark.parametrize("each", ["weight * (mature and female)", "5000 * weight * (mature and female)"])
def test_steepness_on_the_females_alone_is_blind_to_the_fishing_of_males(stock, each):
    totals = {"mothers": {"each": each, "when": "spawning"}}
    young = {"young": "egg_survival * weight / (1 + mothers / half_saturation_biomass)"}
    both_sexes, females = points(stock()), points(stock(formulas=young, totals=totals))
    assert females[["steepness", "f_msy", "msy"]].tolist() == pytest.approx(
        [0.7, *both_sexes[["f_msy", "msy"]]], rel=0.02
    )
    males_only = {"selectivity": "default * (not female)"}
    for tables, is_warned in (
        ({"formulas": young | males_only, "totals": totals}, False),
        ({"formulas": males_only}, True),
    ):
        study = read_study(stock({"fishing_mortality": 0.5}, **tables))
        values = with_biology("stock", study.scenario(1).values).values
        equilibrium = equilibria("stock", values)
        assert (equilibrium.at(0.5).newborns / equilibrium.unfished.newborns > 1.1) == is_warned
        assert ("steepness_of_both_sexes" in {doubt.kind for doubt in doubts(study)}) == is_warned
