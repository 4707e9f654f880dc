"""Formulas in a study: through cases, sweeps and settings, into its folder and back, and what is refused."""

import dataclasses
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fishevo
from fishevo import InputError
from fishevo.agents import ArrayEngine
from fishevo.analysis.advice.warnings import advice
from fishevo.analysis.reports.own_biology import own_blocks
from fishevo.data import parameters
from fishevo.formulas import compiler, formula_set
from fishevo.scenarios.reading import read_study
from fishevo.scenarios.writing import as_toml

STUDY = """
model = "vendace"
replicates = 2

[parameters]
burn_in = 10
years = 12
carrying_capacity = 20
fishing_start = 5
virulence = 1.0
h2 = 0.4

[formulas]
harm = "virulence * (length > 12)"
death_rate = "default + harm / resistance"

[traits]
resistance = { mean = 1, sd = 0.2, heritability = "h2", loci = 4, min = 0.1 }

[totals]
large_fish = "length > 12"

[cases]
ill = {}
mild = { virulence = 0.1 }
well = { death_rate = "default" }

[cases.scarred]
formulas = { harm = "virulence * scars", next_scars = "scars + (uniform() < 0.1)" }
state.scars = 0
totals.all_scars = "scars"
"""


@pytest.fixture
def study():
    return tomllib.loads(STUDY)


def one(formulas=None, parameters=None, **tables):
    return {"model": "vendace", "formulas": formulas or {}, "parameters": parameters or {}} | tables


def test_a_study_runs_resumes_is_written_back_and_repeats_from_its_manifest(study, tmp_path):
    study["parameters"] |= {"record_fish": [12], "record_alleles": True}
    result, keys = fishevo.run(study, tmp_path / "out", workers=2, report=False), ["case", "replicate"]
    last, fish = result.years.query("year == 12").set_index(keys), result.fish.groupby(keys)
    assert last["large_fish"].to_dict() == fish["length"].agg(lambda cm: (cm > 12).sum()).to_dict()
    assert last["genetic_resistance"].to_dict() == pytest.approx(fish["genetic_resistance"].mean().to_dict())
    assert last["all_scars"].dropna().to_dict() == fish["scars"].sum(min_count=1).dropna().to_dict() != {}
    loci = result.alleles.query("year == 12 and trait == 'resistance'").groupby(keys)["frequency"]
    assert (1 + 0.2 * np.sqrt(0.2) * (2 * loci.sum() - 4)).to_dict() == pytest.approx(
        last["genetic_resistance"].to_dict()
    )
    assert result.alleles.groupby("trait")["locus"].max().to_dict() == {"linf": 10, "resistance": 4}

    shown = tomllib.loads(as_toml(read_study(study)))
    assert read_study(shown).fingerprint == result.manifest["fingerprint"]
    for again in (shown, tmp_path / "out/manifest.json"):
        pd.testing.assert_frame_equal(fishevo.run(again, workers=1).years, result.years)
    more = fishevo.run(study, tmp_path / "out", replicates=3, report=False).years
    pd.testing.assert_frame_equal(more.query("replicate < 3").reset_index(drop=True), result.years)
    with pytest.raises(InputError, match="overwrite"):
        fishevo.run(study, tmp_path / "out", parameters={"h2": 0.3})


EDITS = [
    ("> 12)", "> 13)"),
    ('= "length > 12"', '= "length > 13"'),
    ("loci = 4", "loci = 5"),
    ("scars = 0", "scars = 1"),
]
EDITS += [
    ("virulence = 1.0", "virulence = 2"),
    ("virulence = 0.1", "virulence = 0.2"),
    ('"default" }', '"default * 2" }'),
]


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_any_edit_makes_another_study(study, old, new):
    assert old in STUDY
    assert read_study(tomllib.loads(STUDY.replace(old, new))).fingerprint != read_study(study).fingerprint


def test_streams_follow_the_biology_and_not_the_layout_the_totals_or_a_paired_fishery():
    def seed(*arguments, **tables):
        found = read_study(one(*arguments, **tables))
        return found.stream_seed(found.scenario(1), 1)

    assert seed({"young": "default*2 ^ 2"}) == seed({"young": " default * 2.0**2"}) != seed({"young": "default * 2^3"})
    assert seed({"young": "default * x"}, {"x": 1}) != seed({"young": "default * x"}, {"x": 2})
    assert seed(totals={"big": "length > x"}, parameters={"x": 1}) == seed()
    paired = {"shared_environment": True}
    assert seed({"selectivity": "default * x"}, paired | {"x": 0.5}) == seed({}, paired)


def test_own_parameters_are_set_swept_and_drawn_without_compiling_again(study):
    study = study | {"cases": {}, "uncertainty": {"h2": {"low": 0.1, "high": 0.9}}}
    fishevo.run(study, replicates=1)
    compilations = compiler._machine.cache_info().misses
    result = fishevo.run(study, replicates=6, parameters={"virulence": [0, 3]})
    assert compiler._machine.cache_info().misses == compilations
    large = result.years.groupby("virulence")["large_fish"].mean()
    assert large[3] < 0.8 * large[0]
    assert np.corrcoef(result.years.query("year == 1")["genetic_var_resistance"], result.draws["h2"])[0, 1] > 0.9


def test_formulas_are_set_and_swept_like_values(study, cli, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY)
    done = cli("show", "s.toml", "--set", "death_rate=default * 2 + harm")
    shown = tomllib.loads(done.out)
    assert (shown["formulas"]["death_rate"], shown["cases"]["well"]) == ("default * 2 + harm", {})
    assert "replaces the formula that these cases give it: well" in done.err
    swept = study | {"cases": {}, "sweep": {"harm": ["0 * virulence", "9 * virulence"]}}
    fish = fishevo.run(swept).years.groupby("harm")["abundance"].mean()
    assert fish["9 * virulence"] < 0.01 * fish["0 * virulence"]


def test_sensitivity_ranks_own_parameters(cli, tmp_path):
    (tmp_path / "s.toml").write_text(STUDY.split("[cases]")[0])
    done = cli(
        "sensitivity",
        "s.toml",
        "--vary",
        "virulence=0:3",
        "--vary",
        "h2",
        "--output",
        "large_fish=1:12",
        "--samples",
        4,
    )
    assert done.status == 0, done.err
    indices = pd.read_parquet("results/s-sensitivity/indices").set_index("parameter")["mu_star"]
    assert indices["virulence"] > 2 * indices["h2"]


@pytest.mark.slow
def test_the_report_shows_the_formulas_the_traits_and_the_totals(study, tmp_path):
    study["formulas"]["maturation_probability"] = "logistic(length - 10 * resistance) * (age<9 or 1<age)"
    result = fishevo.run(study, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("age&lt;9 or 1&lt;age", "heritability = h2", "Rates of evolution"))
    figures = {path.stem for path in (tmp_path / "out/figures").iterdir()}
    assert figures >= {"reaction-norm", "genetic_resistance-case", "total-large_fish-case", "total-all_scars-case"}

    rates, norm, trait, *_ = own_blocks(result, ["case"])
    ill = result.years.query("case == 'ill'").set_index(["year", "replicate"]).sort_index()
    change = ill["genetic_resistance"][12] - ill["genetic_resistance"][4]
    spread = np.sqrt(ill["var_resistance"].loc[4:].groupby("replicate").mean())
    generations = 8 / ill["generation_time"].loc[5:].groupby("replicate").mean()
    expected = [change.mean(), (change / spread / generations).mean()]
    assert [float(cell.split()[0]) for cell in rates.rows[0][3:5]] == pytest.approx(expected, rel=0.01)
    even = norm.figure.axes[0].collections[0].get_paths()[1].vertices[:, 1]
    assert even == pytest.approx(10 * ill["genetic_resistance"][4].mean(), rel=1e-3)
    drawn = {
        line.get_linestyle(): line.get_ydata() for line in trait.figure.axes[0].lines if len(line.get_ydata()) == 12
    }
    for style, column in (("-", "genetic_resistance"), (":", "mean_resistance")):
        assert drawn[style] == pytest.approx(ill[column].groupby("year").mean().to_numpy())


@pytest.mark.slow
def test_compare_checks_one_case_with_its_traits_and_catches_a_twin_that_is_wrong(cli, tmp_path, monkeypatch):
    from fishevo.agents.twin.by_formula import FormulaEvaluator

    (tmp_path / "s.toml").write_text(STUDY)
    assert "choose a --case from ill, mild" in cli("compare", "s.toml").err
    arguments = "compare", "s.toml", "--case", "scarred", "--replicates", 6, "--workers", 1, "--set", "years=6"
    assert (done := cli(*arguments)).status == 0, done.out + done.err
    assert all(text in done.out for text in ("Genetic mean of resistance", "Total all_scars"))

    def endow(self, fish, right=FormulaEvaluator.endow):
        right(self, fish)
        fish.own["resistance"] *= 1.1

    monkeypatch.setattr(FormulaEvaluator, "endow", endow)
    assert cli(*arguments).status == 1
    verdicts = pd.read_parquet("results/s-comparison/verdicts").set_index("test")["verdict"]
    assert verdicts["Mean resistance, during fishing"] == "FAIL"


TRAIT = {"mean": 1, "sd": 1, "heritability": 0.5}
CHAIN = {f"h{i}": f"h{i + 1} + h{i + 1}" for i in range(150)} | {"h150": 1, "young": "h0"}


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (one({"young": "default * virulance"}, {"virulence": 1}), r"young: .* Did you mean 'virulence'\?\n.*\n {12}\^"),
        (one({}, {"death_rate": "default * 2"}), "put it under .formulas."),
        (one({}, {"natural_mortality": "0.2 * length"}), "A formula goes under .formulas., for one of .*death_rate"),
        (one({"next_mature": 1}), "No formula can change mature"),
        (one({"young": "TRUE"}), "True is 1"),
        (one({"young": "IF(age, 1, 2)"}), "a if test else b"),
        (one({"young": "lenght"}), "Did you mean 'length'"),
        (one({"young": "M"}), "Did you mean 'natural_mortality'"),
        (one({"young": "x"}, {"x": 1, "yy": 2}), "no parameter 'yy', and no formula reads it"),
        (one({"young": "x"}, {"x": "a"}), "x = 'a' is not allowed: it must be a number"),
        (one({"death_rates": "0.1"}), "no process, and no formula reads it. Did you mean 'death_rate'"),
        (one({"deathrate": "default"}), "only a process has a default.* Did you mean 'death_rate'"),
        (one({"young": "a", "a": "b", "b": "a"}), "circle: . reads . reads ."),
        (one({"young": "young * 2"}), "circle.* write default"),
        (one({"young": "egg_slope", "egg_slope": 2}), "would hide egg_slope, which is a parameter"),
        (one(totals={"recruits": 1}), "would hide recruits, which is a column"),
        (one(totals={"Biomass": 1}), "would hide the column biomass"),
        (one(traits={"genotype": TRAIT}), "would hide the column genotype"),
        (one(traits={"adult_length": TRAIT}), "would hide mean_adult_length"),
        (one(traits={"z": TRAIT}, state={"z": 0}), "state.z would hide z"),
        (one({"young": "k"}, {"k": 1}), "parameter k would hide k"),
        (one({"young": "locus"}, sweep={"locus": [1, 2]}), "sweep of locus would hide"),
        (one({"young": "recruits"}), "a column of the years table, which no formula can read"),
        (one({"young": "fishing_mortality"}), "no formula can read fishing_mortality"),
        (one({"young": "gear"}), "gear is not a number"),
        (one({"death_rate": "h", "h": "next_length"}), "next_length cannot be read by death_rate. It is reached from"),
        (one({"young": "other_length"}), "other_length cannot be read by young"),
        (one({"next_z": 1}, traits={"z": TRAIT}), "A trait is fixed at birth"),
        (one(traits={"z": TRAIT | {"mean": "age"}}), "age cannot be read by a trait's field"),
        (one(traits={"z": TRAIT | {"sd": "uniform()"}}), "no random number"),
        (
            one(traits={"z": TRAIT | {"heritability": 20}}),
            "traits.z.heritability is 20; it must be a number from 0 to 1",
        ),
        (one(traits={"z": TRAIT | {"loci": 2.5}}), "must be a whole number"),
        (one(traits={"z": TRAIT | {"min": 3}}), "its mean of 1 between them"),
        (one(traits={"z": {"mean": 1, "sd": 1, "h2": 1}}), "no field 'h2'. Did you mean 'heritability'"),
        (one(encounters={"e": {"each": "e", "kernel": 1}}), "earlier encounters only"),
        (one(encounters={"e": {"each": 1, "kernel": "age"}}), "age cannot be read by a kernel"),
        (one(state={"my state": 0}), "cannot have 'my state'"),
        (one({"young": [1]}), "must be a number, or a formula in quotes"),
        (one({"young": print}), "must be a number, or a formula in quotes"),
        (one({"young": "x"}, cases={"a": {"x": 1}, "b": {}}), r"x has no value here(.|\n)*scenario with b"),
        (one(cases={"a": {"young": "1 +"}}), "In the case 'a': formulas.young: it ends"),
        (one(CHAIN), "more than 120 operations deep"),
        (one({"young": "+".join(["normal()"] * 17)}), "17 random numbers"),
        (one(totals={f"t{i}": "+".join("1" * 40) for i in range(60)}), "the limit is 3,000"),
        (one({"young": 1}) | {"model": "perch"}, "perch model takes no formulas"),
        (
            {"model": "stock", "formulas": {"death_rate": "0.2"}},
            "for linf_midpoint, length_at_birth, weight_scale, weight_exponent:",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_refused_before_any_work(document, words):
    with pytest.raises(InputError, match=words):
        read_study(document)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            one({"death_rate": "0.3"}, {"natural_mortality": 0.4}),
            "natural_mortality has no effect, since formulas replace",
        ),
        (one({"young": "2"}, {"amplitude": 0.2}), "amplitude has no effect"),
        (one({"selectivity": "length > 9"}, {"d": 1}), "d has no effect, since the formula for selectivity"),
        (one({"selectivity": "0.5"}, {"fishing_mortality": 0}), "selectivity has no effect, since nothing is fished"),
        (one({"young": "default * c"}, {"c": 1}), "reads c, which also sets the gear"),
        (one({"young": "x"}, {"x": 1}, cases={"a": {}, "b": {"young": 1, "x": 2}}), "x has no effect in the case b"),
        (one(encounters={"e": {"each": 1, "kernel": 1}}), "encounters.e has no effect"),
        (one({"young": "e"}, encounters={"e": {"each": 1, "kernel": "other_length > 2 * length"}}), "has a jump"),
        (one({"selectivity": "default / 2"}, {"gear": "slot", "release_mortality": 0.1}), "die after release"),
        (one({"death_rate": "default + wavelength"}, {"amplitude": 0, "wavelength": 3}), None),
    ],
    ids=range(10),
)
def test_what_a_study_says_in_vain_is_warned_of(document, words):
    warnings = advice(read_study(document))
    assert [str(words) in warning for warning in warnings] == [True] * bool(words), warnings


def test_a_key_that_a_later_release_adds_leaves_an_older_studys_own_alone(monkeypatch):
    table = parameters.table("vendace")
    monkeypatch.setitem(table, "egg_slope", dataclasses.replace(table["egg_slope"], added="9.9"))
    studies = [read_study(one({"young": f"default * {key}"}, {key: 2, "burn_in": 0})) for key in ("egg_slope", "x")]
    values = [study.scenario(1).values for study in studies]
    rows = [ArrayEngine(rng=1, **one).advance(3)["juveniles"] for one in values]
    formula_set._formula_set.cache_clear()
    assert (values[0]["egg_slope"], values[0]["own"]) == (118.47, {"egg_slope": 2})
    assert np.array_equal(*rows)


def test_every_key_that_came_after_formulas_is_marked_as_added():
    known = Path(__file__).with_name("keys-known-to-formulas.txt").read_text().split()
    for model in ("vendace", "stock"):
        unmarked = {f"{model}.{key}" for key, item in parameters.table(model).items() if not item.added}
        assert unmarked == {name for name in known if name.startswith(model)}


def test_a_formula_that_is_set_takes_along_what_only_the_old_one_read(study):
    found = read_study(study | {"cases": {}}, overrides={"death_rate": "default"})
    assert ("virulence" in found.parameters, list(found.formulas)) == (False, ["death_rate"])
    assert "nothing reads harm, virulence" in found.notes[0]


def test_a_rule_without_its_own_control_is_marked_and_years_without_sires_are_warned_of(tmp_path):
    cases = {"unfished": {"fishing_mortality": 0}, "fished": {}, "choosy": {"siring": "year != 7"}}
    short = {"burn_in": 5, "years": 12, "fishing_start": 5, "shared_environment": True}
    with pytest.warns(UserWarning, match="In 1 years of 1 replicates there were spawners but no young"):
        fishevo.run(one({}, short, cases=cases), tmp_path / "out")
    assert pd.read_parquet(tmp_path / "out/rules.parquet").set_index("case")["control"].fillna(0).to_dict() == {
        "fished": 1,
        "choosy": 0,
    }
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert ("choosy *" in page, "fished *" in page) == (True, False)
