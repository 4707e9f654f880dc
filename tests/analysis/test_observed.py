"""Observations in a plain run: how they are read, drawn and judged."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fishevo
from fishevo.analysis.advice.warnings import findings
from fishevo.analysis.observations.likelihood import chance_of_such_misses, fit
from fishevo.scenarios.reading import read_study

SURVEY = {"of": "spawning_biomass", "at": [2002, 2004, 2007], "values": [5.1e6, 4.8e6, 5e6], "cv": 0.2}


@pytest.fixture
def study(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = {"simulated_fish": 2000, "burn_in": 2, "years": 8, "first_year": 2001, "fishing_mortality": 0}

    def make(parameters=(), tables=(), **survey):
        entry = {key: value for key, value in (SURVEY | survey).items() if value is not None}
        values = {key: value for key, value in (given | dict(parameters)).items() if value is not None}
        document = {"model": "stock", "replicates": 4, "parameters": stocks["short-lived"] | values}
        return document | {"observed": {"survey": entry}} | dict(tables)

    return make


def series_of(study):
    study = read_study(study)
    return study.observations(study.scenario(1))[0]


def test_residuals_are_in_standard_errors_and_an_index_takes_its_best_scale(study):
    model = np.arange(1.0, 9)
    plain = series_of(study(values=[3, 4, 5], cv=None, sd=[0.5, 1, 4]))
    assert fit(plain, model).residuals.tolist() == [2, 0, -0.5]
    logs, sds = np.log([3 / 2, 1, 5 / 7]), np.sqrt(np.log1p(np.square([0.1, 0.5, 1])))
    assert fit(series_of(study(values=[3, 4, 5], cv=[0.1, 0.5, 1])), model).residuals == pytest.approx(logs / sds)
    index = fit(series_of(study(values=[3, 4, 5], cv=[0.1, 0.5, 1], relative=True)), 1000 * model)
    shift = np.sum(logs / sds**2) / np.sum(1 / sds**2)
    assert index.residuals == pytest.approx((logs - shift) / sds)
    assert index.scale == pytest.approx(math.exp(shift) / 1000)


@pytest.mark.parametrize("replicates", [5, 100])
def test_observations_of_a_run_like_the_others_are_seldom_said_to_disagree(study, replicates):
    series, rng = series_of(study(at=list(range(1, 9)), values=[1] * 8)), np.random.default_rng(1)
    chances = []
    for _ in range(300):
        truth, *runs = np.cumsum(rng.normal(0, 2, (replicates + 1, 8)), axis=1)
        chances.append(chance_of_such_misses(series, truth + rng.standard_normal(8) - np.array(runs)))
    assert np.mean(np.array(chances) < 0.001) < 0.03
    assert chance_of_such_misses(series, np.full((replicates, 8), 2.0)) == pytest.approx(stats.chi2.sf(32, 8))


def test_observations_move_no_number_and_are_drawn_over_the_runs(study, drawn):
    plain = fishevo.run(study(tables={"observed": {}}), "out")
    held = fishevo.run(study(of="depletion", values=[1.1, 0.9, 1]), "out")
    pd.testing.assert_frame_equal(held.years, plain.years)
    assert "The runs agree with survey" in (held.path / "report.html").read_text(encoding="utf-8")
    over, residuals = drawn["observed-survey"].axes
    depletion = held.years.pivot(index="replicate", columns="calendar_year", values="spawning_biomass") / 5e6
    assert over.lines[0].get_ydata() == pytest.approx(depletion.mean())
    assert over.lines[1].get_xydata().tolist() == [[2002, 1.1], [2004, 0.9], [2007, 1]]
    expected = np.log([1.1, 0.9, 1] / depletion[[2002, 2004, 2007]]).mean() / math.sqrt(math.log(1.04))
    assert residuals.lines[1].get_ydata() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("survey", "text"),
    [
        ({"values": [2e6] * 3}, "disagree with observed.survey.*fishevo calibrate"),
        ({"values": [5100, 4800, 5000]}, r"0\.00\d+ times the model's.*relative = true"),
        ({"of": "biomass / (year - 4)", "cv": None, "sd": 1}, "observed.survey.of is null .* as in 2004"),
    ],
)
def test_a_run_warns_of_observations_that_it_does_not_meet(study, survey, text):
    with pytest.warns(UserWarning, match=text):
        fishevo.run(study(**survey))


def test_an_index_agrees_in_any_unit_and_one_scenario_that_agrees_is_enough(study):
    assert not findings(fishevo.run(study(values=[5.1, 4.8, 5], relative=True)))
    result = fishevo.run(
        study({"fishing_mortality": None, "fishing_start": 1}, {"sweep": {"fishing_mortality": [3, 0]}}), "out"
    )
    assert not findings(result)
    assert "best in the scenario with fishing_mortality = 0" in (result.path / "report.html").read_text("utf-8")


def test_runs_that_differ_too_much_to_disagree_are_not_said_to_agree(study):
    tables = {"uncertainty": {"unfished_spawning_biomass": {"cv": 1}}, "replicates": 8}
    report = (fishevo.run(study(tables=tables, cv=0.05), "out").path / "report.html").read_text(encoding="utf-8")
    assert ("A typical run misses survey" in report, "The runs agree" in report) == (True, False)


def test_a_formula_reads_a_fleets_columns_and_each_replicates_draws(study):
    tables = {"fleets": {name: {"fishing_mortality": f} for name, f in (("a", 0.1), ("b", 0.4))}}
    tables["uncertainty"] = {
        "fleets.b.fishing_mortality": {"cv": 0.01},
        "natural_mortality": {"low": 0.6, "high": 0.61},
    }
    survey = {"of": "applied_fishing_mortality + natural_mortality", "values": [1.005] * 3, "cv": 0.01}
    assert not findings(fishevo.run(study({"fishing_start": 1, "natural_mortality": 0.9}, tables, fleet="b", **survey)))
    with pytest.warns(UserWarning, match="disagree"):
        fishevo.run(study({"fishing_start": 1}, tables, fleet="a", **survey))


def test_a_file_gives_the_series_with_its_errors_and_its_gaps(study, tmp_path):
    (tmp_path / "aged.csv").write_text("Year;site;mean;se\n2007;a;9,5;0,4\n2002;a;10;0,2\n2003;a;NA;NA\n2002;b;1;1\n")
    from_file = study(
        file="aged.csv", at="year", values="mean", where="site=a", cv=None, sd="se", of="mean_adult_length"
    )
    series = series_of(from_file)
    assert [column.tolist() for column in series[3:6]] == [[2, 7], [10, 9.5], [0.2, 0.4]]
    assert not read_study(from_file).notes
    (tmp_path / "aged.csv").write_text("year,site,mean,se\n2002,a,10,0.2\n2003,a,11,\n")
    with pytest.raises(fishevo.InputError, match=r"observed.survey: aged.csv has no se for 2003"):
        read_study(from_file)


@pytest.mark.parametrize(
    ("parameters", "survey", "cause"),
    [
        ({}, {"at": [1999, 2004, 2009]}, "has the years 1999, 2009, and the run only 2001–2008"),
        ({"first_year": None}, {}, "For calendar years, give first_year"),
        ({}, {"at": [2002, 2002, 2003]}, "the year 2002 twice"),
        ({}, {"at": [2002, 2002.5, 2003]}, "give whole years"),
        ({}, {"values": [1, 0, 1]}, "the value 0 in 2004. With a cv"),
        ({}, {"values": [1, -2, 1]}, "the value -2 in 2004"),
        ({}, {"values": [1, 2]}, "3 numbers under at and 2 under values"),
        ({}, {"values": [1, math.nan, 2]}, "nan where a number should be"),
        ({}, {"cv": 0}, "needs an error above 0"),
        ({}, {"cv": 20}, "not per cent"),
        ({}, {"sd": 1}, "needs one error"),
        ({}, {"cv": None, "sd": 1, "relative": True}, "its error must be a cv"),
        ({}, {"at": [2002], "values": [1], "relative": True}, "one year of an index says nothing"),
        ({}, {"of": "spawning_biomas"}, "Did you mean 'spawning_biomass'"),
        ({}, {"of": "steepness"}, "reads no column"),
        ({}, {"fleet": "nets"}, r"has no \[fleets\]"),
        ({}, {"value": 1}, "Did you mean 'values'"),
    ],
)
def test_a_faulty_series_is_refused_before_any_work(study, parameters, survey, cause):
    with pytest.raises(fishevo.InputError, match=cause):
        read_study(study(parameters, **survey))
