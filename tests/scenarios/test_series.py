import shutil

import pandas as pd
import pytest

import fishevo
from fishevo.base.errors import InputError
from fishevo.scenarios.files.series import Choices, read_series
from fishevo.scenarios.reading import read_study


def read(tmp_path, text, column="catch"):
    (path := tmp_path / "series.csv").write_text(text)
    return read_series(path, column).values


@pytest.mark.parametrize(
    "text",
    [
        "year,catch\n1990,1500\n1991,20000\n",
        "Catch of cod in kg\nyear,catch\n1990,1500\n1991,20000\n",
        "Catch in tonnes\nYear;Catch (t)\n1991;20\n1990;1,5\n",
        "year,catch_mt\n1990,1.5\n1991,20\nTotal,21.5\nMean,10.75\n",
        "year,catch\n,(tonnes)\n1990,1.5\n1991,20\n",
        "year,catch_t\nyr,-\n1990,1.5\n1991,20\n",
        "year,catch,Unit\n1990,1.5,t\n1991,20,tonnes\n",
    ],
)
def test_catches_are_read_in_kg_wherever_their_unit_stands(tmp_path, text):
    assert read(tmp_path, text) == [1500, 20000]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Landings in thousand tonnes\nyear,catch\n1990,1.5\n", "says 'thousand' above its header"),
        ("Cod (t)\nyear,catch\n1990,1.5\n", "says 't' above its header"),
        ("year,catch\n,1000 t\n1990,1.5\n", "in '1000 t'"),
        ("year,catch (Mt)\n1990,1.5\n", "in 'Mt'"),
        ("year,catch,unit\n1990,1.5,lb\n", "in 'lb'"),
        ("year,catch,unit\n1990,1.5,t\n1991,900,kg\n", "several units"),
        ("year,catch_kg\n,t\n1990,1.5\n", "several units"),
        ("year,catch\n,1.5\n1991,20\n", "line 2: the year ''"),
        ("year,catch\n1990,\n1991,20\n", "line 2: the catch ''"),
        ("year,catch\n1990,1\nTotal 1991,2\n1992,3\n", "jumps from 1990 to 1992"),
    ],
)
def test_an_unclear_catch_stops_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_multipliers_leave_out_their_mean_and_are_no_percentages(tmp_path):
    assert read(tmp_path, "year,multiplier\n-,-\n1,0.5\n2,1.5\nmean,1\n", "multiplier") == [0.5, 1.5]
    for text in ("year,multiplier\n,%\n1,50\n", "year,multiplier (%)\n1,50\n"):
        with pytest.raises(InputError, match="per cent"):
            read(tmp_path, text, "multiplier")


@pytest.fixture
def catches(stocks):
    def of(path, **keys):
        study = {"model": "stock", "parameters": stocks["medium"] | {"fishing_mortality": 0, "catch_file": path} | keys}
        return read_study(study).scenario(1).values["catch_series"]

    return of


def test_a_file_of_two_stocks_names_them_and_is_read_with_one_chosen_and_a_unit(catches, faults):
    path = faults / "catches-of-two-stocks.csv"
    with pytest.raises(InputError, match=r"'Stock' has north, south. Choose one with catch_where = .Stock=north"):
        catches(path)
    with pytest.raises(InputError, match=r"does not give the unit of 'ct'.*catch_unit"):
        catches(path, catch_where="Stock=north")
    assert catches(path, catch_where="Stock=north", catch_unit="t") == [620e3, 770e3, 810e3]
    assert catches(path, catch_where={"stock": "South", "yr": "2002:"}, catch_unit="kg") == [110, 104]
    with pytest.raises(InputError, match="The column has: north, south"):
        catches(path, catch_where="Stock=east", catch_unit="t")


def test_a_file_by_fleet_names_its_columns_and_is_read_in_tonnes(catches, faults):
    path = faults / "catches-by-fleet.csv"
    with pytest.raises(InputError, match=r"catch_column: '1_trawl', '2_line', 'Total Catch \(mt\)', 'Total Dead"):
        catches(path)
    assert catches(path, catch_column="total dead (mt)") == [2000, 2950, 3050]
    values, (note,), *_ = read_series(path, "catch", Choices("1_trawl"))
    assert (values, "so it is read as mt" in note) == ([1500, 2100, 1800], True)
    with pytest.raises(InputError, match="in mt, but catch_unit is 'kg'"):
        catches(path, catch_column="Total Dead (mt)", catch_unit="kg")
    with pytest.raises(InputError, match="Did you mean '2_line'"):
        catches(path, catch_column="2_lines")


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("stock,year,catch\na,1990,1\nb,1991,2\n", None, "'stock' has a, b"),
        ("year,fleet,se,catch\n1990,1,.1,5\n1990,2,.2,6\n1991,1,.3,7\n1991,2,.1,8\n", None, "'fleet' has 1, 2"),
        ("year,landings (1000 t)\n1990,1\n", "landings (1000 t)", "in '1000 t'"),
        ("year,catch (10^4 t)\n1990,1\n", "catch (10^4 t)", "in '10 t'"),
        ("year,catch (k t)\n1990,1\n", "catch (k t)", "in 'k t'"),
        ("year,catch,catch_unit\n1990,1,lb\n", None, "in 'lb'.*convert"),
        ("Stock,yr,ct,bt,\nA,1990,12,5,7\n", None, "more values than the header"),
        ("Stock,yr,ct,bt,\nA,1990,1,200.5,7.5\n", None, "more values than the header"),
        ("year,landings_lbs\n1990,1\n", "landings_lbs", "in 'lbs'"),
        ("year,landings\n1990,1\n", "landings", "does not give the unit"),
    ],
)
def test_several_series_or_an_unclear_unit_are_never_read_as_one_in_kg(tmp_path, text, column, cause):
    (path := tmp_path / "series.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_series(path, "catch", Choices(column))


def test_other_columns_that_vary_are_no_second_series(tmp_path):
    assert read(tmp_path, "year,stock,stock status,catch\n1990,50,good,1\n1991,40,poor,2\n") == [1, 2]


def test_each_choice_of_rows_has_its_own_copy_and_repeats_without_the_file(stocks, faults, tmp_path):
    path = shutil.copy(faults / "catches-of-two-stocks.csv", tmp_path / "catches.csv")
    values = stocks["medium"] | {"fishing_mortality": 0, "catch_file": path, "catch_unit": "t"}
    study = {"model": "stock", "parameters": values, "sweep": {"catch_where": ["Stock=north", {"Stock": "south"}]}}
    fishevo.study(study).save(tmp_path / "saved.toml")
    path.unlink()
    again = read_study(tmp_path / "saved.toml")
    assert [again.scenario(number).values["catch_series"][0] for number in (1, 2)] == [620e3, 95e3]


def test_a_study_may_keep_its_own_parameter_called_catch_unit(stocks, tmp_path):
    (path := tmp_path / "catches.csv").write_text("year,catch_t\n1990,1\n")
    values = stocks["medium"] | {"fishing_mortality": 0, "catch_file": path, "catch_unit": 5}
    study = read_study({"model": "stock", "parameters": values, "totals": {"units": "weight / catch_unit"}})
    assert (study.scenario(1).values["catch_series"], study.scenario(1).values["own"]) == ([1000], {"catch_unit": 5})


def test_a_pandas_series_has_one_value_for_each_year(stocks):
    def given(series):
        study = {"model": "stock", "parameters": stocks["medium"] | {"fishing_mortality": 0, "catch_series": series}}
        return read_study(study).scenario(1).values["catch_series"]

    frame = pd.DataFrame({"year": [2002, 2002, 2001, 2001], "fleet": [*"abab"], "kg": [1.0, 2, 3, 4]})
    with pytest.raises(InputError, match="indexed by year and fleet"):
        given(frame.set_index(["year", "fleet"])["kg"])
    with pytest.raises(InputError, match="parts of years"):
        given(pd.Series([1.0, 2], [2001, 2001.5]))
    assert given(frame.query("fleet == 'a'").set_index(["fleet", "year"])["kg"]) == [3, 1]


def test_a_misspelt_stock_that_shortens_the_series_is_warned_of(tmp_path):
    (path := tmp_path / "series.csv").write_text("stock,year,catch\nnorth.,1,5\nnorth,2,6\nsouth,1,7\nsouth,2,8\n")
    values, (note,), *_ = read_series(path, "catch", Choices(where="stock=north"))
    assert values == [6] and "the years 1 are left out, since their stock is 'north.'" in note
    assert not read_series(path, "catch", Choices(where="stock=south")).notes


def test_a_column_without_a_name_is_passed_over_where_no_number_can_have_been_split(tmp_path):
    (path := tmp_path / "series.csv").write_text("Stock,yr,ct,bt,\nA,1990,12.5,NA,\nA,1991,13.25,NA,407.3\n")
    assert read_series(path, "catch", Choices(unit="t")).values == [12_500, 13_250]


def test_thousands_above_a_plain_unit_are_pointed_out(tmp_path):
    (path := tmp_path / "series.csv").write_text("Catches (thousands)\nyear,catch_kg\n1990,12\n")
    assert "says 'thousands' above its header" in read_series(path, "catch").notes[0]
