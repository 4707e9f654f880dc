import numpy as np
import pytest
from scipy import stats

import fishevo
from fishevo.analysis.advice.warnings import advice
from fishevo.scenarios.reading import read_study

DOUBT = {"natural_mortality": {"cv": 0.3}, "steepness": {"low": 0.55, "high": 0.9}}


@pytest.fixture
def study(stocks):
    values = stocks["medium"] | {"target_depletion": 0.4, "simulated_fish": 3000, "burn_in": 0, "years": 3}
    cases = {"unfished": {"fishing_mortality": 0}, "fished": {}}
    return {"model": "stock", "parameters": values | {"fishing_start": 2}, "cases": cases, "uncertainty": DOUBT}


def draws(source, count=500):
    read = read_study(source)
    rows = [read.draws(read.scenario(1), replicate + 1) for replicate in range(count)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def test_draws_have_their_distributions_and_each_key_its_own_stream(study):
    found = draws(study)
    assert stats.kstest(found["natural_mortality"], stats.lognorm(np.sqrt(np.log(1.09)), scale=0.3).cdf).pvalue > 0.01
    assert stats.kstest(found["steepness"], stats.uniform(0.55, 0.35).cdf).pvalue > 0.01
    assert abs(stats.spearmanr(*found.values())[0]) < 0.15
    other = draws(study | {"uncertainty": {"steepness": {"cv": 0.5}, "natural_mortality": {"cv": 0.3}}})
    assert (other["natural_mortality"] == found["natural_mortality"]).all()
    assert 0.2 < other["steepness"].min() < other["steepness"].max() < 1


def test_each_replicates_stock_is_the_drawn_one_and_meets_the_f_of_the_stated_one(study, tmp_path):
    result = fishevo.run(study, tmp_path, replicates=12, report=False)
    assert (result.draws.groupby("replicate")[list(DOUBT)].nunique() == 1).all().all()
    first = result.years.query("year == 1 and case == 'unfished'").merge(result.draws)
    survival = 1 - first["deaths_natural"] / (
        first["deaths_natural"] + first["abundance"] - first["juveniles"] - first["recruits"]
    )
    np.testing.assert_allclose(-np.log(survival), first["natural_mortality"], atol=0.05)
    np.testing.assert_allclose(first["spawning_biomass"], 5e6, rtol=0.2)
    certain = fishevo.run(study | {"uncertainty": {}}).years["applied_fishing_mortality"].max()
    assert {*result.years["applied_fishing_mortality"]} == {0, certain}
    assert fishevo.run(tmp_path / "manifest.json").draws.equals(result.draws)
    with pytest.raises(fishevo.InputError, match="differs in uncertainty"):
        fishevo.run(study | {"uncertainty": DOUBT | {"natural_mortality": {"cv": 0.2}}}, tmp_path, replicates=12)


def test_setting_a_key_keeps_its_cv_but_not_its_range(study):
    read = read_study(study, overrides={"natural_mortality": 0.2, "steepness": 0.8})
    assert (list(read.uncertainty), read.notes) == (
        ["natural_mortality"],
        ("Setting steepness takes steepness out of [uncertainty].",),
    )
    assert not read_study(study, overrides={"natural_mortality": [0.2, 0.3], "egg_survival": 0.01}).uncertainty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty": {"natural_mortalty": {"cv": 0.1}}}, "Did you mean 'natural_mortality'"),
        ({"uncertainty": {"natural_mortality": {"sd": 0.1}}}, "write { cv"),
        ({"uncertainty": {"steepness": {"low": 0.9, "high": 0.5}}}, "low below high"),
        ({"uncertainty": {"steepness": {"low": 0.5, "high": 1.2}}}, "at most 1"),
        ({"uncertainty": {"max_age": {"cv": 0.1}}}, "cannot be under"),
        ({"uncertainty": {"target_depletion": {"cv": 0.1}}}, "implementation_cv"),
        ({"uncertainty": {"heritability": {"low": 0.1, "high": 0.3}}}, "needs its best value"),
        ({"cases": {"a": {"steepness": 0.6}}}, "uncertain and given by case"),
        (
            {"model": "pike", "parameters": {}, "cases": {}, "uncertainty": {"growth_sd": {"cv": 0.1}}},
            "is for the vendace",
        ),
    ],
    ids=range(9),
)
def test_what_cannot_be_drawn_is_refused(study, changes, message):
    with pytest.raises(fishevo.InputError, match=message):
        read_study(study | changes)


def test_a_value_outside_its_range_and_a_draw_that_cannot_be_run_are_named(study):
    edited = study | {"parameters": study["parameters"] | {"steepness": 0.35}}
    assert "steepness = 0.35 lies outside its range" in advice(read_study(edited))[0]
    with pytest.raises(fishevo.InputError, match=r"Replicate \d+ draws natural_mortality = .* leaves no room"):
        read_study(study, replicates=30, overrides={"carrying_capacity": 9e6})


@pytest.mark.parametrize(("key", "cv", "top"), [("unfished_spawning_biomass", 1.5, np.inf), ("steepness", 0.5, 1)])
def test_a_draw_is_the_quantile_of_a_lognormal_with_that_cv_cut_to_the_keys_range(study, key, cv, top):
    """A key's luck is the same under either kind of entry, so an even draw gives the quantiles away."""
    luck = (draws(study | {"uncertainty": {key: {"low": 0.5, "high": 1}}}, 30)[key] - 0.5) / 0.5
    lognormal = stats.lognorm(np.sqrt(np.log(1 + cv**2)), scale=study["parameters"][key])
    assert lognormal.std() / lognormal.mean() == pytest.approx(cv)
    low, high = lognormal.cdf([0.2 if key == "steepness" else 0, top])
    found = draws(study | {"uncertainty": {key: {"cv": cv}}}, 30)[key]
    assert found == pytest.approx(lognormal.ppf(low + luck * (high - low)))
