import pytest

from fishevo.base.errors import InputError
from fishevo.scenarios.files.series import read_series


def read(tmp_path, text, column="catch"):
    (path := tmp_path / "series.csv").write_text(text)
    return read_series(path, column)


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
