"""Fleets and control rules in both engines, against Baranov's equation."""

import math
import pickle

import numpy as np
import pytest

from fishevo.agents import ArrayEngine, VendaceModel

KG = 1e-5 * 20**3
ALL = {"gear": "minimum_size", "minimum_length": 0}


def test_fleets_and_natural_death_are_competing_risks(lake, by_chance):
    fleets = {
        "early": {"fishing_mortality": 0.4, "selectivity": "length / 40"},
        "late": ALL | {"fishing_mortality": 0.6, "fishing_time": 0.5},
        "anglers": {"gear": "slot", "maximum_length": 15, "release_mortality": 0.25, "fishing_mortality": 1.2},
        "river": ALL | {"fishing_mortality": 0.5, "fishing_time": "spawning"},
    }
    formulas = {"death_rate": 0.1, "next_length": "length + 20"}
    year = lake(n := 9000, formulas, {"mature": True}, fleets=fleets, minimum_length=10, smallest_hooked=5)()
    per_rate = (1 - math.exp(-1.2)) / 1.2
    landed, released = year.fleets["catch_number"], year.fleets["deaths_release"]
    assert by_chance(year.years["deaths_natural"][0], n, 0.1 * per_rate)
    assert by_chance(landed[0], n, 0.2 * per_rate)
    assert by_chance(landed[1], n, 0.6 * per_rate)
    assert by_chance(released[2], n, 0.3 * per_rate)
    assert by_chance(landed[3], n, math.exp(-1.2) * (1 - math.exp(-0.5)))
    assert (landed[2], released[[0, 1, 3]].sum()) == (0, 0)
    assert year.fleets["catch_biomass"] == pytest.approx(landed * 1e-5 * np.array([20, 30, 0, 40]) ** 3, rel=1e-4)
    assert year.fleets["applied_fishing_mortality"].tolist() == [0.4, 0.6, 1.2, 0.5]
    for column in ("catch_biomass", "catch_number", "deaths_release", "applied_fishing_mortality"):
        assert year.years[column][0] == pytest.approx(year.fleets[column].sum())
    assert len(year.fish) == n - landed.sum() - released.sum() - year.years["deaths_natural"][0]


@pytest.mark.parametrize("when", [0, "spawning"])
def test_quotas_are_solved_together(lake, when):
    natural = 0 if when else 0.3
    half = np.array([[1, 0.5, 1], [0.2, 1, 1]])  # what each fleet selects of the females, and of the males
    wanted = np.array([0.9, 0.5, 0.2])
    total = natural + half @ wanted
    catches = 500 * KG * wanted * (half * (-np.expm1(-total) / total)[:, None]).sum(axis=0)
    fleets = {
        "a": {"catch": catches[0], "selectivity": "1 if female else 0.2"},
        "b": {"catch": catches[1], "selectivity": "0.5 if female else 1"},
        "c": ALL | {"fishing_mortality": 0.2},
    }
    year = lake(1000, {"death_rate": 0.3 * (not when)}, {"mature": True}, fleets=fleets, fishing_time=when)()
    assert year.fleets["applied_fishing_mortality"] == pytest.approx(wanted, rel=1e-3)


def test_a_quota_out_of_reach_stops_at_its_fleets_highest_f_and_the_other_is_still_met(lake):
    fleets = {"greedy": {"catch": 1e6, "max_fishing_mortality": 2}, "modest": {"catch": 100 * KG}}
    greedy, modest = lake(1000, fleets=fleets, **ALL)().fleets["applied_fishing_mortality"]
    assert greedy == 2
    assert modest / (2 + modest) * -math.expm1(-2 - modest) == pytest.approx(0.1, rel=1e-3)


def test_a_quota_allows_for_the_fish_that_another_fleet_kills_after_release(lake):
    hooks = {"gear": "minimum_size", "minimum_length": 30, "smallest_hooked": 5, "release_mortality": 0.5}
    fleets = {"anglers": hooks | {"fishing_mortality": 2}, "nets": ALL | {"catch": 500 * KG * -math.expm1(-2)}}
    assert lake(1000, fleets=fleets)().fleets["applied_fishing_mortality"] == pytest.approx([2, 1], rel=1e-3)


def test_a_fleet_misses_the_f_of_its_quota_by_the_error_with_which_it_would_miss_any_f(lake):
    def applied(**effort):
        return lake(1000, fleets={"nets": ALL | effort}, implementation_cv=0.5)().years["applied_fishing_mortality"][0]

    assert applied(catch=500 * KG) == pytest.approx(applied(fishing_mortality=math.log(2)), rel=1e-3)
    assert applied(catch=500 * KG) != pytest.approx(math.log(2), rel=0.01)


def test_a_quota_on_the_run_needs_no_fleets(lake):
    quota = {"fishing_mortality": None, "catch": 300 * KG, "fishing_time": "spawning"}
    years = lake(1000, fish={"mature": np.arange(1000) < 600}, **quota, **ALL)().years
    assert years["applied_fishing_mortality"][0] == pytest.approx(math.log(2), rel=1e-3)


def test_a_fleet_takes_what_it_omits_from_the_scenario_but_not_its_effort(lake):
    fleets = {
        "idle": {},
        "usual": {"fishing_mortality": 0.1},
        "own years": {"fishing_mortality": 0.2, "fishing_start": 2003, "fishing_end": 2003},
        "scheduled": {"schedule": [{"start": 2001, "end": 2, "fishing_mortality": 0.3}]},
    }
    fleets = {name.replace(" ", "_"): fleet for name, fleet in fleets.items()}
    given = {"fishing_mortality": 5, "first_year": 2001, "schedule": [{"start": 2, "end": 2004}]}
    applied = lake(10, fleets=fleets, **given, **ALL)(5).fleets["applied_fishing_mortality"].reshape(5, 4)
    assert applied.T.tolist() == [[0] * 5, [0, 0.1, 0.1, 0.1, 0], [0, 0, 0.2, 0, 0], [0.3, 0.3, 0, 0, 0]]


@pytest.mark.parametrize(("catch", "quotas"), [(100, [12, 14.4]), (1, [8, 6.4]), (11, [11, 11])])
def test_a_quota_moves_by_at_most_max_catch_change_from_the_last_of_the_history(lake, catch, quotas):
    given = {"fishing_mortality": None, "catch_series": [40, 10], "catch": catch, "max_catch_change": 0.2}
    run = lake(2000, **given, **ALL)
    assert [run().fish.quotas[""] for _ in range(4)] == pytest.approx([40, 10, *quotas])


@pytest.mark.parametrize("engine", [ArrayEngine, VendaceModel])
def test_a_rule_in_shares_is_the_rule_in_kg(stocks, engine):
    def applied(**rule):
        given = stocks["short-lived"] | {"simulated_fish": 600, "burn_in": 0, "fishing_start": 1, "years": 6}
        model = engine(rng=2, model="stock", fishing_mortality=1.5, **given, **rule)
        if engine is ArrayEngine:
            return model.advance(6)["applied_fishing_mortality"].tolist()
        model.run_model()
        return model.datacollector.model_vars["applied_fishing_mortality"]

    in_kg = applied(limit_biomass=1e6, trigger_biomass=4.5e6)
    assert min(in_kg) < 1
    assert applied(limit_depletion=0.2, trigger_depletion=0.9) == pytest.approx(in_kg, rel=1e-6)


def test_each_fleet_has_its_own_error_and_all_read_one_assessment(lake):
    fleets = {name: {"fishing_mortality": 1e-6, "implementation_cv": 0.3 * (name < "c")} for name in "abcd"}
    rule = {"trigger_biomass": 100 * KG, "assessment_cv": 0.2, "max_age": 200, "fishing_end": 150}
    applied = lake(10, fish={"mature": True}, fleets=fleets, **rule, **ALL)(150).fleets["applied_fishing_mortality"]
    a, b, c, d = applied.reshape(-1, 4).T
    assert c.tolist() == d.tolist()
    assert c.std() / c.mean() == pytest.approx(0.2, rel=0.25)
    assert (a / c).std() == pytest.approx(0.3, rel=0.25)
    assert abs(np.corrcoef(a / c, b / c)[0, 1]) < 0.3


@pytest.mark.parametrize("when", [0, 0.5])
def test_one_fleet_fishes_as_the_scenario_would_without_any_formula(stocks, when):
    given = stocks["medium"] | {"simulated_fish": 30_000, "burn_in": 0, "fishing_start": 1, "fishing_time": when}
    given |= {"reproduction_cost": 0.1, "carrying_capacity": 1.2e7}
    alone = ArrayEngine(rng=1, model="stock", catch=8e5, **given).advance()[0]
    as_fleet = ArrayEngine(rng=1, model="stock", fleets={"only": {"catch": 8e5}}, **given).advance()[0]
    for column in ("applied_fishing_mortality", "catch_biomass", "deaths_natural"):
        assert as_fleet[column] == pytest.approx(alone[column], rel=2e-3)


def test_an_engine_with_fleets_can_be_changed_copied_and_handed_over(stocks):
    given = stocks["medium"] | {"simulated_fish": 2000, "burn_in": 0, "fishing_start": 1, "max_catch_change": 0.1}
    fleets = {"a": {"catch": 2e5}, "b": {"fishing_mortality": 0.1}}
    engine = ArrayEngine(rng=1, model="stock", fleets=fleets, **given)
    engine.advance(2)
    engine.change(fleets={"a": {"catch": 9e5}, "b": {"catch": 1e4}})
    copied = pickle.loads(pickle.dumps(engine))
    assert copied.advance(2).tobytes() == engine.advance(2).tobytes()
    assert engine.population().quotas == pytest.approx({"a": 2.42e5, "b": 1e4})
    twin = VendaceModel(rng=1, model="stock", population=engine.population(), fleets=fleets, **given)
    twin.step()
    assert twin.population().quotas == pytest.approx({"a": 2.178e5})
