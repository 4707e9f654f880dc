import shutil
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import optimize, stats

import fishevo
from fishevo.agents.demography.equilibrium import BuiltInEquilibria
from fishevo.data import parameters
from fishevo.scenarios.reading import read_study

AGES = np.tile(np.arange(1, 13), 5)
LENGTHS = (120 * (1 - np.exp(-0.25 * (AGES + 0.5))) + np.random.default_rng(1).normal(0, 4, AGES.size)).round(1)
CLEAN = "age,length,lake\n" + "".join(f"{age},{length},Pyhäjärvi\n" for age, length in zip(AGES, LENGTHS, strict=True))
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def test_estimates_and_intervals_are_those_of_curve_fit(fit):
    best, covariance = optimize.curve_fit(
        lambda t, linf, k, t0: linf * (1 - np.exp(-k * (t - t0))), AGES, LENGTHS, (100, 0.3, 0)
    )
    reach, found = stats.t.ppf(0.975, 57) * np.sqrt(np.diag(covariance)), fit(CLEAN)
    np.testing.assert_allclose([found[name] for name in ("linf", "k", "t0", "n")], [*best, 60], rtol=1e-5)
    np.testing.assert_allclose(list(found["intervals"].values()), np.c_[best - reach, best + reach], rtol=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        SEMICOLONS.encode("cp1252"),
        "sep=;\n" + SEMICOLONS,
        "Age, length and lake of our fish\n\n" + CLEAN,
        "Survey 2001;;\n;;\n" + SEMICOLONS.replace("\n", "\n;;\n", 5),
        CLEAN.upper().replace(",", " ,\u00a0").replace("\n", " \r"),
        CLEAN.replace("\n3,", "\n3+,"),
        CLEAN.replace("length", "Total length (cm)").replace("age", "Age_yr"),
        '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"').removesuffix('"'),
        CLEAN + "NA,50,Pyhäjärvi\n4,,Pyhäjärvi\n4,-999,Pyhäjärvi\nTotal,60,Pyhäjärvi\n2,30,Other\n",
    ],
    ids=range(12),
)
def test_files_as_people_save_them_give_the_clean_result(fit, content):
    found, clean = fit(content, "--where", "Lake=pyhäjärvi"), fit(CLEAN)
    assert [found[key] for key in ("linf", "k", "t0", "n")] == [clean[key] for key in ("linf", "k", "t0", "n")]


def test_rows_left_out_are_counted_by_reason(fit):
    left_out = fit(CLEAN + "NA,50\n4,\n5,n/a\n4,0\n3-4,60\n")["left_out"]
    assert left_out == {"no age": 1, "no length": 2, "the length is not above 0": 1, "the age is not a number": 1}


def test_a_workbook_with_a_title_and_other_sheets(fit, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name in ("2001", "2002"):
        sheet = book.create_sheet(name)
        for row in (
            ["Our fish"],
            [],
            [None, "Age", "TL"],
            *([None, int(a), x] for a, x in zip(AGES, LENGTHS, strict=True)),
        ):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    content = (tmp_path / "book.xlsx").read_bytes()
    assert "choose with --sheet" in fit(content, status=2)
    assert fit(content, "--sheet", "2002")["linf"] == fit(CLEAN)["linf"]
    assert "not a readable xlsx" in fit(content[:900], status=2)


def test_thousands_separators_are_read_only_when_the_file_shows_its_decimal_mark(fit):
    whole = "age;length\n" + "".join(f"{a};{x * 10:,.0f}\n" for a, x in zip(AGES, LENGTHS, strict=True))
    for text in (whole, whole.replace(",", ".")):
        assert "--decimal" in fit(text, status=2)
    expected = pytest.approx(10 * fit(CLEAN)["linf"])
    assert fit(whole, "--decimal", ".")["linf"] == expected
    assert fit(whole.replace(",", ".").replace("\n1;", "\n1,0;"))["linf"] == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", (), "It is empty"),
        ("age,length\n", (), "at least 5 rows"),
        (CLEAN.replace("length", "size"), (), "name it with --length"),
        (CLEAN.replace("lake", "fl"), (), "choose with --length"),
        (CLEAN.replace("lake", "Length"), ("--length", "length"), "2 columns called"),
        (CLEAN.replace(".", ","), (), "line 2 has more values"),
        (CLEAN.replace("\n5,", '\n"5,', 1), (), "quotation mark"),
        (CLEAN.replace("length", "length_mm"), ("--length-unit", "cm"), "in cm and in mm"),
        (CLEAN, ("--length-unit", "ft"), "one of mm, cm, m, in"),
        (CLEAN, ("--where", "lake=Saimaa"), "The column has: pyhäjärvi"),
        (CLEAN, ("--where", "lak=x"), "Did you mean 'lake'"),
        (CLEAN, ("--id", "lake"), "two lengths at one age"),
        (CLEAN, ("--out", "s.toml"), "--length-unit"),
        (CLEAN, ("--out", "s.toml", "--length-unit", "cm", "--heritability", "2"), "--heritability 2"),
        ("age,length\n" + "".join(f"{age},{10 * age + age**2 / 9}\n" for age in AGES), (), "no asymptote"),
        ("age,length\n" + "".join(f"{age},50\n" for age in AGES), (), "no asymptote"),
    ],
    ids=range(16),
)
def test_what_is_ambiguous_or_unusable_gets_a_message(fit, tmp_path, content, options, message):
    assert message in fit(content, *options, status=2)
    assert not (tmp_path / "s.toml").exists()


def test_published_answers_on_public_data(fit, shared):
    drum = pd.read_csv(shared("data/BlackDrum2001.csv")).query("otoage < 50").to_csv()
    found = fit(drum, "--where", "sex=male")
    assert [found[key] for key in ("linf", "k", "t0", "n")] == pytest.approx(
        [1196.719, 0.141827, -1.5943, 74], rel=1e-4
    )
    assert "kg or lb" in fit(drum, "--weight", "weight", "--length-unit", "mm", "--out", "s.toml", status=2)
    assert "no asymptote" in fit(shared("data/LJCisco.csv").read_bytes(), "--where", "loc=NE", status=2)


@pytest.mark.slow
def test_the_simulated_examples_parameters_are_recovered_and_every_value_has_an_origin(fit, root, tmp_path):
    content = (root / "examples/simulated-lengths.csv").read_bytes()
    options = "--id", "fish", "--weight", "weight_g", "--out", "s.toml"
    intervals = fit(content, *options)["intervals"]
    truths = {"linf": 400, "k_intercept": -0.85, "k_slope": -0.0015, "weight_scale": 8e-6, "weight_exponent": 3.08}
    assert all(intervals[key][0] < truth < intervals[key][1] for key, truth in truths.items())
    study = read_study(tmp_path / "s.toml")
    values = study.scenario(1).values
    assert values["linf_sd"] == pytest.approx(3.5, rel=0.15)
    assert values["weight_scale"] * 30 ** values["weight_exponent"] == pytest.approx(8e-9 * 300**3.08, rel=0.02)
    for key, parameter in parameters.table("stock").items():
        if parameter.status != "setting" and values[key] is not None and key != "simulated_fish":
            assert study.origin(key)[0] in ("fitted", "derived", "assumed", "varied"), key
    text = (tmp_path / "s.toml").read_text(encoding="utf-8")
    assert "Ahti" not in text
    (tmp_path / "s.toml").write_text(text + "# mine", encoding="utf-8")
    assert "--overwrite" in fit(content, *options, status=2)


@pytest.mark.slow
def test_a_fitted_stock_of_100_years_grows_as_fitted_and_stays_put(fit, tmp_path):
    found = fit(CLEAN, "--length-unit", "cm", "--max-age", "100", "--reproductive-rate", "4", "--out", "s.toml")
    document = tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))
    document |= {"cases": {}, "sweep": {}, "uncertainty": {}}
    calm = {"noise_sd": 0, "fishing_mortality": 0, "record_ages": True, "years": 150}
    result = fishevo.run(document, replicates=2, parameters=calm)
    last = result.ages.query("year > 100").groupby("age")
    np.testing.assert_allclose(
        last["mean_length"].mean()[1:13],
        found["linf"] * (1 - np.exp(-found["k"] * (AGES[:12] - found["t0"]))),
        rtol=0.01,
    )
    assert last["abundance"].mean()[100] > 0
    assert result.years["abundance"].mean() == pytest.approx(20_000, rel=0.02)
    assert result.years["mean_linf"].mean() == pytest.approx(document["parameters"]["linf_midpoint"], rel=0.005)
    assert document["parameters"]["steepness"] == pytest.approx(4 / (4 + 4))
    unfished = document["parameters"]["unfished_spawning_biomass"]
    assert result.years["spawning_biomass"].mean() == pytest.approx(unfished, rel=0.02)


def test_warnings_foresee_what_the_simulation_does(old_stock):
    def unfished(**changes):
        document = read_study(old_stock).resolved() | {"provenance": {}} | {"cases": {}, "sweep": {}, "replicates": 4}
        document["parameters"] |= {
            "release_mortality": 0,
            "fishing_mortality": 0,
            "burn_in": 20,
            "years": 60,
            "carrying_capacity": 1e6,
        } | changes
        return document

    with pytest.warns(UserWarning, match="would die out"):
        assert fishevo.run(unfished(egg_survival=1e-7)).outcomes["extinction_year"].notna().all()
    tilted = unfished(k_slope=-0.04, k_intercept=0.1)
    with pytest.warns(UserWarning, match="far from its evolutionary equilibrium"):
        linf = fishevo.run(tilted).years.groupby("year")["mean_linf"].mean()
    foreseen = BuiltInEquilibria("stock", read_study(tilted).scenario(1).values).lives(1.0).drift()
    assert (linf[60] - linf[1]) / 59 == pytest.approx(foreseen, rel=0.2)


def test_a_stock_has_no_vendace_defaults():
    with pytest.raises(fishevo.InputError, match=r"no default for .*linf_midpoint"):
        read_study({"model": "stock"})


@pytest.mark.parametrize("engine", ["arrays", "mesa"])
def test_a_yearly_series_from_a_file_acts_and_travels_in_the_manifest(small, tmp_path, cli, engine):
    (folder := tmp_path / "elsewhere").mkdir()
    rows = "".join(f"{1990 + year};{'0,0' if year == 2 else '1,5'}\r\n" for year in reversed(range(5)))
    (folder / "series.csv").write_text("Recruitment index\r\nYear; Multiplier\r\n" + rows, encoding="utf-16")
    settings = f'years = 5\nburn_in = 3\namplitude = 0\nengine = "{engine}"\nenvironment_file = "series.csv"'
    (folder / "s.toml").write_text(f'model = "vendace"\n[parameters]\n{settings}')
    years = fishevo.run(folder / "s.toml", "out", report=False).years
    assert years["environment"].tolist() == [1.5, 1.5, 0, 1.5, 1.5]
    assert years["juveniles"][2] == 0
    for text, message in (("1,1\n3,1", "jumps from 1 to 3"), ("1,1\n2,NA", "line 3"), ("1,1\n2,1", "has 2 years")):
        (folder / "series.csv").write_text(f"year,multiplier\n{text}")
        assert message in cli("run", folder / "s.toml").err
    shutil.rmtree(folder)
    pd.testing.assert_frame_equal(fishevo.run("out/manifest.json").years, years)


@pytest.fixture
def figures(monkeypatch):
    found = []
    monkeypatch.setattr("fishevo.analysis.figures.figure.rendered", lambda figure, *kind: found.append(figure) or b"")
    return found


def test_the_figure_shows_the_fish_and_each_curve(fit, figures):
    mature = LENGTHS + np.random.default_rng(2).logistic(0, 8, AGES.size) > 70
    rows = pd.DataFrame({"age": AGES, "length": LENGTHS, "weight": 0.01 * LENGTHS**3, "mature": mature.astype(int)})
    more = "--weight", "weight", "--weight-unit", "g", "--mature", "mature"
    found = fit(rows.to_csv(index=False), "--out", "s.toml", "--length-unit", "cm", *more)
    growth, _, maturity, weight = ([line.get_xydata().T for line in ax.lines] for ax in figures[0].axes)
    np.testing.assert_allclose(np.unique(growth[0], axis=1), np.unique([AGES, LENGTHS], axis=1))
    age, length = growth[1]
    np.testing.assert_allclose(length, found["linf"] * (1 - np.exp(-found["k"] * (age - found["t0"]))))
    assert np.interp(0.5, *maturity[1][::-1]) == pytest.approx(70, abs=10)
    assert maturity[0][1][[0, -1]].tolist() == [0, 1]
    for length, grams in weight:
        np.testing.assert_allclose(grams, 0.01 * length**3)


def test_a_counted_row_is_drawn_as_large_as_its_count(fit, figures):
    rows = pd.DataFrame({"age": AGES, "length_cm": LENGTHS, "count": 1 + np.arange(60) % 4})
    fit(rows.to_csv(index=False), "--out", "s.toml")
    assert np.unique(figures[0].axes[0].collections[0].get_sizes()).tolist() == [27, 52, 77, 102]
