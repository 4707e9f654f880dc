"""The fitted stock against its data, and fits by year: periods and the maturation reaction norm."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import fishevo
from fishevo.agents import ArrayEngine
from fishevo.analysis.advice import rules, trade_offs
from fishevo.analysis.fitting.periods import lengths_at_age
from fishevo.scenarios.reading import read_study


def true_midpoint(cohort, age):
    return 170 + 2 * (cohort - 1990) - 5 * (age - 3)


def perch(per_age=150, years=range(1996, 2008), year_effect=0.0):
    """Fish that differ much in growth, and whose reaction norm rises from cohort to cohort."""
    rng, rows = np.random.default_rng(1), []
    for year in years:
        effect = 1 + year_effect * (-1) ** year
        for age in range(1, 8):
            linf, k = rng.normal(320, 30, per_age), 0.32 * np.exp(rng.normal(0, 0.22, per_age))
            mature = np.zeros(per_age, bool)
            for then in range(1, age + 1):
                length = linf - (linf - 15) * np.exp(-k * then)
                mature |= rng.random(per_age) < special.expit((length - true_midpoint(year - age, then)) / 15)
            rows.append(pd.DataFrame({"year": year, "age": age, "length_mm": effect * length, "mature": mature}))
    return pd.concat(rows, ignore_index=True)


@pytest.fixture(scope="module")
def fish():
    return perch()


@pytest.fixture(scope="module")
def fitted(fish):
    return fishevo.fit(fish, mature="mature", year="year")


@pytest.fixture(scope="module")
def study(fitted):
    return fitted.study()


def test_the_reaction_norm_is_the_true_one_and_its_intervals_cover_it(fitted):
    norm = fitted.reaction_norm
    truth = true_midpoint(norm["cohort"], norm["age"])
    assert {2, 3} <= {*norm["age"]} and len(norm) > 20
    assert (norm["midpoint"] - truth).groupby(norm["age"]).mean()[[2, 3]].abs().max() < 3
    assert np.polyfit(norm["cohort"], norm["midpoint"] + 5 * norm["age"], 1)[0] == pytest.approx(2, abs=0.5)
    assert truth.between(norm["low"], norm["high"]).mean() > 0.8
    assert (norm["high"] - norm["low"]).median() < 20


@pytest.mark.slow
def test_the_reaction_norm_of_a_simulated_stock_is_the_one_that_it_was_given(stocks):
    given = {key: value for key, value in stocks["medium"].items() if not key.startswith("maturity")}
    given |= {"k_sd": 0.2, "burn_in": 5, "years": 6, "record_fish": [1, 2, 3, 4, 5, 6], "first_year": 2001}
    given |= {"simulated_fish": 20_000, "fishing_mortality": 0.1, "fishing_start": 1}
    formulas = {"maturation_probability": "logistic((length - (40 - 2 * age)) / 2)"}
    caught = fishevo.run({"model": "stock", "parameters": given, "formulas": formulas}).fish.query("age >= 1")
    fitted = fishevo.fit(caught[["calendar_year", "age", "length", "mature"]], mature="mature", year="calendar_year")
    norm = fitted.reaction_norm.groupby("age")["midpoint"].mean()
    assert norm[[3, 4, 5]].tolist() == pytest.approx([34, 32, 30], abs=0.7)


def test_each_period_is_the_fit_of_its_years(fish, fitted):
    by_period = fitted.periods.set_index(["first", "last", "name"])["estimate"]
    alone = fishevo.fit(fish, mature="mature", where={"year": "1998:1999"}).estimates["estimate"]
    assert by_period[1998, 1999].to_dict() == pytest.approx(alone.to_dict())


def test_the_chance_of_maturing_is_that_of_the_fish_that_were_still_immature():
    """A third matured at age 1 whatever their length, so the midpoint of age 2 is where two thirds are mature."""
    length = np.repeat(np.linspace(10, 30, 41), 2)
    shares = {1: np.full(82, 1 / 3), 2: special.expit((length - 20) / 5), 3: np.full(82, 0.99)}
    mature = np.tile([1, 0], 41)
    rows = [
        {"year": 2000 + age, "age": age, "length_cm": length + {1: -8, 2: 0, 3: 4}[age], "mature": mature}
        | {"count": np.round(1000 * np.where(mature, share, 1 - share))}
        for age, share in shares.items()
    ]
    norm = fishevo.fit(pd.concat(map(pd.DataFrame, rows)), mature="mature", year="year").reaction_norm
    assert norm.set_index("age")["midpoint"][2] == pytest.approx(20 + 5 * np.log(2), abs=0.1)


def test_the_error_of_a_periods_length_allows_for_differences_among_its_years():
    fitted = fishevo.fit(perch(year_effect=0.1), year="year")
    _, means, errors = np.transpose(lengths_at_age(fitted._periods, fitted._growth)[2])
    assert errors / means == pytest.approx(0.1, rel=0.25)


def test_no_period_spans_a_long_gap():
    periods = fishevo.fit(perch(15, [*range(1960, 1964), *range(2004, 2018)]), year="year").periods
    assert (periods["last"] - periods["first"]).max() <= 3
    assert (periods["first"].min(), periods["last"].max(), periods.query("name == 'k'")["n"].sum()) == (
        1960,
        2017,
        1890,
    )


@pytest.mark.parametrize("written", ["{}-05-17", "17.5.{}", "{}0517", "{}.0"])
def test_a_date_gives_its_year(written):
    few = perch(10, range(2000, 2004))
    dated = few.assign(year=few["year"].map(written.format))
    pd.testing.assert_frame_equal(fishevo.fit(dated, year="year").periods, fishevo.fit(few, year="year").periods)


def test_years_that_cannot_be_read_are_refused():
    few = perch(10, range(2000, 2002))
    with pytest.raises(fishevo.InputError, match="under 'year' is not a year of four digits"):
        fishevo.fit(few.assign(year=few["year"] - 1910), year="year")
    with pytest.raises(fishevo.InputError, match="needs fish of several years"):
        fishevo.fit(few.assign(year=2000), year="year")
    with pytest.warns(UserWarning, match="no maturation reaction norm"):
        assert fishevo.fit(few, year="year", mature="mature").reaction_norm.empty


def test_a_fishs_earlier_lengths_belong_to_earlier_years(root):
    annuli = pd.read_csv(root / "examples/simulated-lengths.csv", skiprows=2).assign(caught=2010)
    periods = fishevo.fit(annuli, id="fish", year="caught").periods
    assert periods["last"].max() == 2010
    assert fishevo.fit(annuli, id="fish", year="caught")._periods[0].first == 2011 - annuli["age"].max()


@pytest.mark.slow
def test_the_study_has_the_periods_as_observations_and_fishes_after_them(fish, fitted, study):
    observed = study["observed"]
    expected = fish.query("age == 2").groupby(fish["year"] // 2)["length_mm"].mean() / 10
    assert observed["length_at_2"]["values"] == pytest.approx(expected.tolist(), abs=0.006)
    assert observed["length_at_2"]["at"] == pytest.approx(np.arange(1996.5, 2008, 2), abs=0.5)
    maturity = fitted.periods.query("name == 'maturity_length'")
    assert observed["maturity"]["values"] == pytest.approx((maturity["estimate"] / 10).tolist(), abs=0.006)
    assert study.parameters["fishing_start"] == 2008


@pytest.mark.slow
@pytest.mark.parametrize("year_effect", [0, 0.1])
def test_simulated_fish_differ_as_much_as_those_of_one_year_do(year_effect):
    fish = perch(year_effect=year_effect)
    values = read_study(fishevo.fit(fish, mature="mature", year="year").study()).scenario(1).values
    engine = ArrayEngine(rng=1, model="stock", **values | {"simulated_fish": 200_000})
    engine.advance(10)
    simulated = pd.DataFrame({"age": engine.population().age, "length": engine.population().length})
    within_years = fish.groupby(["age", "year"])["length_mm"].std().groupby("age").mean() / 10
    assert simulated.groupby("age")["length"].std()[2:7].tolist() == pytest.approx(within_years[1:6].tolist(), rel=0.2)


@pytest.mark.slow
def test_fish_that_differ_only_in_linf_get_a_flatter_trade_off_and_their_spread():
    age = np.tile(np.arange(1, 9), 500)
    length = np.random.default_rng(1).normal(60, 5, age.size) * (1 - np.exp(-0.25 * (age + 0.2)))
    fitted = fishevo.fit(pd.DataFrame({"age": age, "length_cm": length}))
    study = fitted.study()
    assert study.provenance["k_slope"]["status"] == "fitted"
    sampled, simulated = fitted.plot(study).axes[1].lines
    assert np.interp(np.arange(3, 9), *simulated.get_data()) == pytest.approx(sampled.get_ydata()[2:], rel=0.2)


@pytest.mark.slow
def test_fish_with_several_lengths_get_their_spread_too(root):
    fitted = fishevo.fit(root / "examples/simulated-lengths.csv", id="fish")
    sampled, simulated = fitted.plot(fitted.study()).axes[1].lines
    assert np.interp(np.arange(3, 9), *simulated.get_data()) == pytest.approx(sampled.get_ydata()[2:8], rel=0.2)


@pytest.fixture(scope="module")
def fished(study):
    certain = study | {"uncertainty": {}, "sweep": {}, "observed": {}, "replicates": 6}
    certain["cases"] = {name: study["cases"][name] for name in ("unfished", "trawl")}
    return fishevo.run(certain, parameters={"years": 70})


@pytest.mark.slow
def test_maturation_stays_in_place_without_fishing_and_falls_with_it(study, fished):
    late = fished.years.query("year == 70").groupby("case")["genetic_length_at_maturity"].mean()
    change = late - study.parameters["maturity_length"]
    assert change["trawl"] < -0.5
    assert abs(change["unfished"]) < 0.15 * abs(change["trawl"])


@pytest.mark.slow
def test_a_trade_off_that_is_said_to_reverse_evolution_does_so_in_a_run(study, fished):
    (rule,) = rules.measure_rules(fished, [1, 2])
    (reversal,) = trade_offs.reversals(fished, rule)
    assert reversal[:2] == ("linf", "k_slope")
    changed = fishevo.study(fished.path / "manifest.json", parameters={"k_slope": reversal.value})
    (other,) = rules.measure_rules(fishevo.run(changed), [1, 2])
    assert rule.measures["linf_change"].mean() < 0 < other.measures["linf_change"].mean()


@pytest.mark.slow
def test_the_figure_lays_the_studys_fish_over_the_sample(fish, fitted, study, fit_for_print):
    figure = fitted.plot(study)
    sampled, simulated = figure.axes[1].lines
    assert sampled.get_ydata() == pytest.approx(fish.groupby("age")["length_mm"].std(), rel=0.02)
    assert np.interp([3, 4, 5], *simulated.get_data()) == pytest.approx(sampled.get_ydata()[2:5], rel=0.2)
    drawn = figure.numbers().query("what == 'estimate'")
    drawn = drawn[drawn["title"].str.contains("reaction norm")]
    assert sorted(drawn["y"]) == pytest.approx(sorted(fitted.reaction_norm["midpoint"]))
    fit_for_print({"fit": figure})
