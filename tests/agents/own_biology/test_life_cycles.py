"""What happens at spawning time, in both engines, against what can be worked out by hand."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import fishevo
from fishevo.agents import ArrayEngine, VendaceModel
from fishevo.scenarios.doubts import doubts
from fishevo.scenarios.reading import read_study

KG = 1e-5 * 20**3
ADULTS = {"mature": True}
SPAWNERS = {"spawners": {"each": "mature", "when": "spawning"}}


def test_the_run_is_fished_after_growth_and_maturation_and_before_it_spawns(lake, by_chance):
    formulas = {"next_length": 30, "maturation_probability": 0.5, "young": 2, "selectivity": "length / 60 * age / 3"}
    year = lake(n := 8000, formulas, fishing_time="spawning", fishing_mortality=3, totals=SPAWNERS)()
    escape, caught, spawners = math.exp(-1.5), year.years["catch_number"][0], year.years["spawners"][0]
    assert by_chance(caught, n, 0.5 * (1 - escape))
    assert by_chance(spawners, n, 0.5 * escape)
    assert by_chance(((year.fish.age == 3) & ~year.fish.mature).sum(), n, 0.5)
    assert year.years["catch_biomass"][0] == pytest.approx(caught * 0.27, rel=1e-4)
    assert year.years["spawning_biomass"][0] == pytest.approx(spawners * 0.27, rel=1e-4)
    mothers = (year.fish.mature & year.fish.female).sum()
    assert abs(year.years["juveniles"][0] - 2 * mothers) < 4 * math.sqrt(2 * mothers)


def test_a_gear_on_the_run_also_kills_what_it_releases(lake, by_chance):
    gear = {"gear": "minimum_size", "minimum_length": 25, "smallest_hooked": 10, "release_mortality": 0.5}
    year = lake(4000, fish={"mature": np.arange(4000) < 3000}, fishing_time="spawning", fishing_mortality=1, **gear)()
    assert year.years["catch_number"][0] == 0
    assert by_chance(year.years["deaths_release"][0], 3000, 1 - math.exp(-0.5))


def test_young_see_this_years_spawning_total_and_last_years_census(lake):
    totals = SPAWNERS | {"counted": "mature"}
    formulas = {"maturation_probability": 1, "young": "4000 / spawners * (counted == 0)", "spawning_death": 1}
    years = lake(1000, formulas, totals=totals)().years
    assert (years["spawners"][0], years["counted"][0]) == (1000, 0)
    assert abs(years["juveniles"][0] - 2000) < 4 * math.sqrt(2000)


def test_spawners_die_after_they_have_spawned_and_been_weighed(lake, by_chance):
    formulas = {"spawning_death": "0.9 if female else 0.3", "young": 1, "birth_length": 10}
    year = lake(n := 6000, formulas, fish={"mature": np.arange(n) < 4000})()
    row, fish = {name: column[0] for name, column in year.years.items()}, year.fish
    assert by_chance((fish.mature & fish.female).sum(), 2000, 0.1)
    assert by_chance((fish.mature & ~fish.female).sum(), 2000, 0.7)
    assert row["abundance"] == n + row["juveniles"] - row["deaths_spawning"] == len(fish)
    assert row["deaths_spawning"] == 4000 - fish.mature.sum()
    assert abs(row["juveniles"] - 2000) < 4 * math.sqrt(2000)
    assert row["spawning_biomass"] == pytest.approx(4000 * KG, rel=1e-4)
    assert row["biomass"] == pytest.approx((fish.age > 0).sum() * KG + 0.01 * row["juveniles"], rel=1e-4)
    assert row["mean_adult_length"] == pytest.approx(20)


def test_the_control_rule_reads_the_spawners_that_have_since_died(lake):
    rule = {"fishing_mortality": 1, "trigger_biomass": 400 * KG, "gear": "minimum_size", "minimum_length": 99}
    run = lake(100, {"spawning_death": 1}, fish=ADULTS, **rule)
    first = run()
    assert (len(first.fish), first.fish.spawning_biomass) == (0, pytest.approx(100 * KG, rel=1e-4))
    assert run().years["applied_fishing_mortality"][0] == pytest.approx(0.25, rel=1e-4)


@pytest.mark.parametrize(("sires", "same_father"), [(1, 1), (3, 1 / 3), ("each", 0)])
def test_two_young_of_one_mother_share_a_father_as_often_as_sires_says(lake, sires, same_father):
    state = {"tag": 0} | {name: {"birth": f"{name[:-1]}_tag", "founders": 0} for name in ("mothers", "fathers")}
    own = {"tag": np.arange(n := 1600.0), "mothers": 0.0, "fathers": 0.0}
    formulas = {"young": 8, "siring": "3 if tag < 800 else 1"}
    fish = lake(int(n), formulas, fish=ADULTS | {"own": own}, state=state, sires=sires)().fish
    mothers, fathers = (fish.own[name][fish.age == 0] for name in ("mothers", "fathers"))
    assert not (mothers % 2).any()
    assert (fathers % 2).all()
    assert (fathers < 800).mean() == pytest.approx(0.75, abs=0.06)

    def pairs(families):
        sizes = np.unique(families, return_counts=True)[1]
        return (sizes * (sizes - 1)).sum()

    assert pairs(mothers * n + fathers) / pairs(mothers) == pytest.approx(same_father, abs=0.02)


def test_the_father_that_a_newborn_reads_is_the_one_whose_genes_it_has(lake):
    is_marked = np.arange(n := 600) % 4 == 1
    alleles = np.broadcast_to(is_marked[:, None, None], (n, 2, 1)).astype(np.uint8)
    fish = ADULTS | {"alleles": alleles, "own": {"mark": 2.0 * is_marked, "sire": 0.0}}
    traits = {"mark": {"mean": 1, "sd": 0.5**0.5, "heritability": 1, "loci": 1}}
    state = {"sire": {"birth": "father_mark", "founders": 0}}
    after = lake(n, {"young": 3}, fish=fish, traits=traits, state=state, sires="each")().fish
    young = after.age == 0
    assert after.own["mark"][young] == pytest.approx(after.own["sire"][young] / 2)
    assert 0.4 < after.own["mark"][young].mean() < 0.6


@pytest.mark.parametrize("evolution", [True, False])
def test_a_newborn_has_its_parents_values_at_spawning_and_then_its_own_length(lake, evolution):
    ages = np.where(np.arange(400) % 2, 5, np.where(np.arange(400) < 200, 1, 3))
    formulas = {"next_length": "10 * (age + 1)", "young": 2, "birth_length": "default + mother_length / 10"}
    births = {"a": "mother_age", "b": "father_weight", "c": "length"}
    state = {name: {"birth": text, "founders": 0} for name, text in births.items()}
    fish = ADULTS | {"age": ages, "own": dict.fromkeys(state, 0.0)}
    year = lake(400, formulas, fish=fish, state=state, evolution=evolution)()
    after = year.fish
    assert year.years["biomass"][0] == pytest.approx(1e-5 * np.sum(after.length**3.0), rel=1e-5)
    a, b, c = (after.own[name][after.age == 0] for name in state)
    assert {*a} == {2, 4}
    assert after.length[after.age == 0] == pytest.approx(5 + a)
    assert c == pytest.approx(5 + a)
    assert b == pytest.approx(1e-5 * 60**3, rel=1e-5)


def test_sex_changes_before_spawning_by_the_last_census(lake):
    formulas = {"next_length": "length + 10", "next_female": "default and length < 25", "young": 1}
    run = lake(500, formulas, fish=ADULTS | {"female": True, "length": np.where(np.arange(500) < 100, 30.0, 20.0)})
    first = run()
    adults = first.fish.age == 3
    assert (first.fish.female[adults] == (first.fish.length[adults] < 35)).all()
    assert first.fish.mature[adults].all()
    assert abs(first.years["juveniles"][0] - 400) < 80
    assert run().years["juveniles"][0] == 0


def test_a_chance_is_no_sex(lake):
    with pytest.raises(fishevo.SimulationError, match=r"next_female gave 0.3 .* uniform\(\) < p"):
        lake(10, {"next_female": 0.3})()


@pytest.mark.parametrize("engine", [ArrayEngine, VendaceModel])
def test_founders_have_no_parents_and_change_sex_as_they_grow(engine):
    formulas = {"birth_length": "mother_length", "next_female": "female and age < 1", "death_rate": "0 * yolk"}
    state = {"yolk": {"birth": "mother_weight", "founders": "length + 1"}}
    fish = engine(rng=1, burn_in=0, initial_fish=300, female_share=1, formulas=formulas, state=state).population()
    born_at = engine().parameters["length_at_birth"] if engine is ArrayEngine else fish.length.min()
    assert fish.length[fish.age == 0] == pytest.approx(born_at)
    assert fish.own["yolk"] == pytest.approx(born_at + 1)
    assert (fish.female == (fish.age < 2)).all()


def test_lifetime_output_counts_those_that_die_at_spawning_time(small):
    tables = {"formulas": {"spawning_death": 0.5}, "sweep": {"engine": ["arrays", "mesa"]}, "replicates": 1}
    given = {"amplitude": 0, "burn_in": 0, "years": 14, "max_age": 5, "initial_fish": 300, "fishing_mortality": 0}
    result = fishevo.run(small | tables | {"parameters": given | {"carrying_capacity": 5, "female_share": 0.9}})
    for engine, years in result.years.groupby("engine"):
        born = years.query("year <= 8")["juveniles"].sum()
        females = result.lifetime_output.groupby("engine")["females"].sum()[engine]
        assert abs(females - 0.9 * born) < 4 * math.sqrt(0.09 * born)


def test_data_and_year_effects_reach_the_formulas_in_the_year_of_the_calendar(lake):
    data = {"t": {"at": [2001, 2003], "values": [-4, 4], "ends": "mean"}}
    totals = {"warmth": "t(calendar_year)", "seen": "food"}
    years = lake(1, data=data, noise={"food": {"sd": 2}}, totals=totals, first_year=2000)(5).years
    assert years["warmth"].tolist() == [0, -4, 0, 4, 0]
    assert years["seen"] == pytest.approx(years["food"], rel=1e-6)
    assert len({*years["food"]}) == 5


def test_reading_past_an_end_offers_both_ways(lake):
    run = lake(5, {"death_rate": "0 * m(age)"}, data={"m": {"at": [0, 3], "values": [1, 1]}})
    run(2)
    with pytest.raises(fishevo.SimulationError, match=r'reads m at 4, but .* 0 to 3.*"flat".*"mean".* year 3'):
        run()


NOISY = {"noise": {"food": {"sd": 0.3, "autocorrelation": 0.6}}, "totals": {"fed": "food"}, "initial_fish": 0}


def test_a_year_effect_is_stationary_from_the_first_year_and_the_same_in_both_engines():
    course = ArrayEngine(rng=1, burn_in=0, **NOISY).advance(20_000)["food"]
    assert (course.mean(), course.std()) == (pytest.approx(0, abs=0.02), pytest.approx(0.3, rel=0.03))
    assert np.corrcoef(course[1:], course[:-1])[0, 1] == pytest.approx(0.6, abs=0.025)
    firsts = [ArrayEngine(rng=seed, burn_in=0, **NOISY).advance()["food"][0] for seed in range(300)]
    assert np.std(firsts) == pytest.approx(0.3, rel=0.13)
    twin = VendaceModel(rng=1, burn_in=0, years=5, **NOISY)
    twin.run_model()
    assert twin.datacollector.model_vars["food"] == pytest.approx(course[:5])


def test_a_year_effect_moves_no_other_number_and_paired_scenarios_share_it(small):
    study = small | {"sweep": {"fishing_mortality": [0, 1]}, "replicates": 1, "totals": {"all": 1}}
    study["parameters"] |= {"shared_environment": True, "noise_sd": 0.2}
    plain = fishevo.run(study).years
    noisy = fishevo.run(study | {"noise": {"a": {"sd": 1}, "b": {"sd": 1}}, "totals": {"all": "1 + 0 * a * b"}}).years
    assert noisy[plain.columns].equals(plain)
    assert (noisy.groupby("year")["a"].nunique() == 1).all()
    assert not (noisy["a"] == noisy["b"]).any()


def test_rickers_curve_halves_survival_at_each_half_saturation(lake):
    curve = {"recruitment": "ricker", "half_saturation_biomass": 1000 * KG, "egg_survival": 0.5, "egg_slope": 1}
    years = lake(3000, {"young": "default"}, fish=ADULTS, **curve)().years
    assert years["juveniles"][0] == pytest.approx(1500 * 80 * 0.5 / 8, rel=0.045)


def test_rickers_curve_is_the_same_without_formulas(stocks):
    given = stocks["short-lived"] | {"recruitment": "ricker", "burn_in": 0, "fishing_start": 1, "fishing_mortality": 1}
    built_in, by_formula = (
        ArrayEngine(rng=1, model="stock", **given, **tables).advance()["juveniles"][0]
        for tables in ({}, {"formulas": {"young": "default"}})
    )
    assert built_in == pytest.approx(by_formula, rel=0.04)


@pytest.mark.slow
def test_grouper_meets_the_values_of_a_separate_program():
    years = fishevo.run("grouper", replicates=32).years
    with (Path(__file__).parent / "grouper-expected.csv").open() as file:
        for row in csv.DictReader(file):
            chosen = years.query(f"case == '{row['case']}' and {row['first']} <= year <= {row['last']}")
            means, expected = chosen.groupby("replicate")[row["column"]].mean(), float(row["mean"])
            error = math.hypot(means.sem(), float(row["sd"]) / math.sqrt(int(row["replicates"])))
            assert abs(means.mean() - expected) < max(4 * error, 0.005 * expected), row


def test_a_birth_that_reads_a_parent_needs_a_value_for_founders(small):
    study = small | {"formulas": {"death_rate": "default / yolk"}, "state": {"yolk": {"birth": "mother_weight"}}}
    with pytest.raises(fishevo.InputError, match=r"(?s)state.yolk.*founders"):
        read_study(study)
    with pytest.raises(fishevo.InputError, match=r"(?s)formulas.death_rate.*mother_length"):
        read_study(small | {"formulas": {"death_rate": "default / mother_length"}})


@pytest.mark.parametrize(
    ("when", "is_warned"), [({}, True), ({"when": "census"}, False), ({"when": "spawning"}, False)]
)
def test_young_that_count_last_years_spawners_unawares_get_a_warning(small, when, is_warned):
    tables = {"formulas": {"young": "default / (1 + mothers / 1e4)"}, "totals": {"mothers": {"each": "mature"} | when}}
    assert ("last_years_spawners" in {doubt.kind for doubt in doubts(read_study(small | tables))}) == is_warned
