"""Calendar years in a study, and the files of catches, environments and data that are lined up by them."""

import json

import pandas as pd
import pytest

import fishevo
from fishevo.base.errors import InputError
from fishevo.scenarios.doubts import doubts
from fishevo.scenarios.reading import read_study


@pytest.fixture
def study(stocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "catch.csv").write_text("year,catch\n1990,1000\n1991,2000\n1992,3000\n")
    (tmp_path / "weather.csv").write_text("year,multiplier\n1988,0.8\n1989,0.9\n1990,1.1\n1991,1.2\n")
    small = {"simulated_fish": 2000, "burn_in": 3, "years": 8, "fishing_mortality": 0.1}
    return lambda tables=(), **given: (
        {"model": "stock", "replicates": 1, "parameters": stocks["short-lived"] | small | given} | dict(tables)
    )


def values(study):
    return read_study(study).scenario(1).values


def warned(study, kind):
    return [doubt for doubt in doubts(read_study(study)) if doubt.kind == kind]


def test_a_calendar_changes_no_number(study):
    counted = fishevo.run(study(fishing_start=3, fishing_end=6, record_fish=[4], noise_sd=0.3))
    dated = fishevo.run(study(first_year=1990, fishing_start=1992, fishing_end=6, record_fish=[1993], noise_sd=0.3))
    for table in ("years", "fish"):
        pd.testing.assert_frame_equal(dated.table(table).drop(columns="calendar_year"), counted.table(table))
    assert dated.years["calendar_year"].tolist() == list(range(1990, 1998))
    assert {*dated.table("fish")["calendar_year"]} == {1993}
    assert dated.years.query("catch_biomass > 0")["calendar_year"].tolist() == [1992, 1993, 1994, 1995]


def test_schedules_and_fleets_name_calendar_years_too(study):
    fleets = {"a": {"schedule": [{"start": 1991, "end": 1992, "fishing_mortality": 0.2}]}}
    fleets["b"] = {"fishing_start": 1996, "fishing_end": 1997, "fishing_mortality": 0.3}
    fished = fishevo.run(study({"fleets": fleets}, first_year=1990, fishing_mortality=0)).table("fleets")
    fished = fished.query("applied_fishing_mortality > 0").groupby("fleet")["calendar_year"].agg(list)
    assert fished.to_dict() == {"a": [1991, 1992], "b": [1996, 1997]}


def test_a_catch_file_sets_the_calendar_and_the_environment_is_lined_up_by_it(study):
    both = study(catch_file="catch.csv", environment_file="weather.csv")
    assert values(both)["first_year"] == 1990
    assert values(both)["environment_series"] == [1.1, 1.2, 1, 1, 1, 1, 1, 1]
    assert "lined up by its years, and not by its first row" in warned(both, "lined_up_by_year")[0]


def test_without_a_calendar_an_environment_file_starts_in_year_1(study):
    alone = study(environment_file="weather.csv", fishing_start=1, years=4)
    assert (values(alone)["first_year"], values(alone)["environment_series"]) == (None, [0.8, 0.9, 1.1, 1.2])
    assert not warned(alone, "lined_up_by_year")


def test_nothing_is_caught_before_a_catch_file_starts(study):
    earlier = study(catch_file="catch.csv", first_year=1988)
    assert values(earlier)["catch_series"] == [0, 0, 1000, 2000, 3000]
    assert "nothing is caught from 1988" in warned(earlier, "lined_up_by_year")[0]


def test_a_manifest_that_kept_no_years_runs_as_it_did(study):
    """Version 0.1.0 kept a file's values alone."""
    both = study(catch_file="catch.csv", environment_file="weather.csv", years=4)
    both["series"] = {"catch: catch.csv": [1000.0, 2000.0, 3000.0], "weather.csv": [0.8, 0.9, 1.1, 1.2]}
    assert (values(both)["first_year"], values(both)["environment_series"]) == (None, [0.8, 0.9, 1.1, 1.2])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"catch_file": "catch.csv", "first_year": 1950}, "1990–1992, and the run 1950–1957. They do not meet"),
        ({"environment_file": "weather.csv", "first_year": 1992}, "1988–1991, and the run 1992–1999. They do not"),
        ({"catch_file": "catch.csv", "first_year": 1991}, 'catch_where = "year>=1991"'),
        ({"first_year": 1990, "years": 2020}, "For a run that ends in 2020, give years = 31"),
        ({"first_year": 90}, "first_year"),
        ({"catch_file": "catch.csv", "unfished_spawning_biomass": 500}, "could not have given .* in year 1990"),
        ({"first_year": 1990, "fishing_start": 1980}, "cannot start in 1980, before first_year = 1990"),
        (
            {"first_year": 1990, "fishing_start": 1995, "fishing_end": 1993},
            "fishing_start = 1995 .* fishing_end = 1993",
        ),
    ],
)
def test_years_that_do_not_fit_are_refused(study, given, cause):
    with pytest.raises(InputError, match=cause):
        read_study(study(**given))


def test_the_remedy_for_early_catches_works(study):
    assert values(study(catch_file="catch.csv", first_year=1991, catch_where="year>=1991"))["catch_series"] == [
        2e3,
        3e3,
    ]


def test_a_formula_cannot_read_a_calendar_that_is_not_there(study):
    with pytest.raises(InputError, match="calendar_year needs first_year"):
        read_study(study({"formulas": {"death_rate": "default + 0 * calendar_year"}}))


LAKE = "lake,year,surface_c\nnorth,1990,-1.5\nnorth,1991,2\nnorth,1992,4\nsouth,1990,11\nsouth,1991,12\n"


@pytest.fixture
def with_data(study, tmp_path):
    def make(text=LAKE, entry=(), reads="calendar_year", **given):
        (tmp_path / "lake.csv").write_text(text)
        warmth = {"file": "lake.csv", "at": "year", "values": "surface_c", "ends": "mean"}
        warmth |= {"where": "lake=north"} if text.startswith("lake") else {}
        tables = {"data": {"warmth": {key: value for key, value in (warmth | dict(entry)).items() if value}}}
        tables |= {"formulas": {"death_rate": f"default * exp(0.01 * warmth({reads}))"}}
        return study(tables, **{"first_year": 1990, "fishing_start": 1} | given)

    return make


def test_a_run_keeps_its_data_and_is_repeated_without_the_file(with_data, tmp_path):
    study = with_data()
    assert values(study)["data"]["warmth"] == {"at": [1990, 1991, 1992], "values": [-1.5, 2, 4], "ends": "mean"}
    assert not doubts(read_study(study))
    first = fishevo.run(study, "first", report=False)
    with pytest.raises(InputError, match="files hold"):
        fishevo.run(with_data(LAKE.replace("-1.5", "-1.6")), "first", report=False)
    (tmp_path / "lake.csv").unlink()
    assert [-1.5, 2, 4] in json.loads((tmp_path / "first/manifest.json").read_text())["study"]["series"].values()
    pd.testing.assert_frame_equal(fishevo.run("first/manifest.json", "again", report=False).years, first.years)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1990,1\n1991,warm\n1992,3", "line 3: 'warm' under 'surface_c' is not a number"),
        ("1990,1\n1991,2\n1990,3", "the year 1990 in line 2 and again in line 4"),
        ("1990,1\n1991,-999\n1992,3", "line 3: -999 under 'surface_c' looks like a code for a missing value"),
        ("1990,1\n1991,2\n,3", "line 4: the value has no year"),
        ("1990,1\n1991,NA", "at least two rows"),
    ],
)
def test_a_faulty_data_file_is_refused_with_its_place(with_data, rows, cause):
    with pytest.raises(InputError, match=f"data.warmth: lake.csv.*{cause}"):
        read_study(with_data(f"year,surface_c\n{rows}\n"))


@pytest.mark.parametrize(
    ("rows", "kind", "text"),
    [
        ("1990,1\n1992,3\n1991,2\n1993,4\n1994,5", "unsorted_data", "line 4: the year falls"),
        ("1990,1\n1991,2\n1993,4\n1994,5", "gap_in_data", "no value for 1992"),
        ("1990,1\n1991,2\n1992,NA\n1993,4\n1994,5", "gap_in_data", "no surface_c for the year 1992"),
    ],
)
def test_a_doubtful_data_file_is_read_with_a_warning(with_data, rows, kind, text):
    study = with_data(f"year,surface_c\n{rows}\n") | {"totals": {"seen": "warmth(calendar_year)"}}
    with pytest.warns(UserWarning, match=text):
        years = fishevo.run(study).years
    assert (years["seen"] / years["abundance"])[:5].tolist() == pytest.approx([1, 2, 3, 4, 5])
    assert warned(study, kind)


def test_a_misspelt_name_does_not_shorten_a_series_in_silence(with_data):
    assert "1990 are left out" in warned(with_data(LAKE.replace("north,1990", "north.,1990")), "misspelt_series")[0]


def test_a_series_that_is_read_by_the_wrong_kind_of_year_is_found(with_data):
    assert "read calendar_year" in warned(with_data(reads="year"), "data_misses_the_run")[0]
    with pytest.raises(InputError, match=r"reads warmth at 1987 to 1997.*3 years of burn_in"):
        read_study(with_data(entry={"ends": None}))


def test_an_unfished_stock_that_is_derived_for_an_unusual_year_gets_a_warning(with_data):
    (doubt,) = warned(with_data(first_year=1993), "unusual_year_zero")
    assert "year 1992, the last of the burn-in. Then data.warmth gives 4, but over the whole burn-in 1.5" in doubt
    assert not warned(with_data(first_year=1991, reads="calendar_year - 1"), "unusual_year_zero")


@pytest.mark.parametrize(
    "name", ["data", "noise", "fleets", "first_year", "sires", "calendar_year", "mother_length", "max_catch_change"]
)
def test_a_parameter_of_the_studys_own_keeps_a_name_that_the_model_took_later(study, name):
    own = study({"totals": {"seen": name}}, fishing_start=1, **{name: 0.25})
    years = fishevo.run(own).years
    assert (years["seen"] / years["abundance"]).tolist() == [0.25] * 8
    assert "calendar_year" not in years
    assert bool(warned(own, "own_name")) == (name in values(study()))


@pytest.mark.parametrize("name", ["birth_length", "spawning_death", "next_female", "father_age"])
def test_a_helper_keeps_a_name_that_the_model_took_later(study, name):
    years = fishevo.run(study({"formulas": {name: "2 + 0 * age"}, "totals": {"seen": name}}, fishing_start=1)).years
    assert (years["seen"] / years["abundance"]).tolist() == [2] * 8
    assert "deaths_spawning" not in years


@pytest.mark.parametrize(
    ("tables", "given", "kind"),
    [
        ({"formulas": {"death_rate": "default + (year > 1993)"}}, {}, "year_never_reached"),
        ({"formulas": {"death_rate": "default + (year > onset)"}}, {"onset": 1993}, "year_never_reached"),
        ({}, {"fishing_end": 1985}, "end_before_first_year"),
        ({}, {"catch_series": [1e3] * 65, "years": 110, "fishing_start": 66}, "short_after_history"),
        ({"cases": {"quota": {"catch": 1e4}, "f": {}}}, {"max_catch_change": 15}, "change_in_per_cent"),
        (
            {"data": {"f": {"at": [1990 + month / 12 for month in range(96)], "values": [1] * 96, "ends": "flat"}}}
            | {"formulas": {"death_rate": "default * f(calendar_year)"}},
            {},
            "data_within_years",
        ),
        (
            {"data": {"f": {"at": [50, 150], "values": [1, 2], "ends": "flat"}}}
            | {"formulas": {"death_rate": "default * f(length)"}},
            {},
            "data_misses_the_fish",
        ),
    ],
)
def test_a_number_in_the_wrong_unit_or_of_the_wrong_calendar_gets_one_warning(study, tables, given, kind):
    found = doubts(read_study(study(tables, **{"first_year": 1990, "fishing_start": 1991} | given)))
    assert [doubt.kind for doubt in found] == [kind]


def test_a_yield_above_the_median_years_msy_is_not_said_to_fish_the_stock_down(study):
    tables = {"noise": {"luck": {"sd": 1}}, "formulas": {"young": "default * exp(luck)"}, "replicates": 3}
    tables["cases"] = {"unfished": {"fishing_mortality": 0}, "msy": {"relative_fishing_mortality": 1}}
    noisy = study(tables, years=200, fishing_start=1, fishing_end=200, evolution=False)
    result = fishevo.run(noisy, "out")
    assert (
        result.years.query("case == 'msy' and year > 150")["catch_biomass"].mean()
        > 1.25 * fishevo.reference_points(noisy)["msy"].iloc[-1]
    )
    report = (result.path / "report.html").read_text("utf-8")
    assert "will not last" not in report
    assert "are those of years with luck at 0" in report
