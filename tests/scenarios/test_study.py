import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fishevo import InputError
from fishevo.data import parameters
from fishevo.ensemble.parts import key_columns
from fishevo.scenarios.documents import bundled
from fishevo.scenarios.models import MODELS
from fishevo.scenarios.overrides import parse_settings
from fishevo.scenarios.reading import read_study
from fishevo.scenarios.writing import as_toml

HEAD = 'model = "vendace"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "vendance"', "Did you mean 'vendace'"),
        ("seed = 1", "needs the key 'model'"),
        (HEAD + "replicate = 3", "Did you mean 'replicates'"),
        (HEAD + "amplitude = 0.5", r"under \[parameters\]"),
        (HEAD + "replicates = 0", "replicates = 0"),
        (HEAD + "replicates = true", "replicates = True"),
        (HEAD + "seed = -1", "seed = -1"),
        (HEAD + "format = 2", "Upgrade fishevo"),
        (HEAD + "[parameters", "not valid TOML.*"),
        (HEAD + "title = " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ('{"study": ' + "[" * 200_000, "nested too deeply"),
        (HEAD + "[parameters]\nc = " + "[" * 50 + "]" * 50, "nested over 10 deep"),
        (HEAD + "title = “Mine”", "left double quotation mark"),
        (HEAD + "[parameters]\nc = −8", "minus sign"),
        (HEAD + "[parameters]\namplitude = 0,5", "Decimals take a point"),
        (HEAD + '[parameters]\nenvironment_file = "C:\\data"', "Windows path"),
        (HEAD + f"[sweep]\nc = {[x / 100 for x in range(30_000)] + [299.99]}", "299.99 twice"),
        (HEAD + "[parameters]\namplitde = 0.5", "Did you mean 'amplitude'"),
        (HEAD + "[parameters]\nF = 0.5", "Did you mean 'fishing_mortality'"),
        (HEAD + "[parameters]\namplitude = 1.5", "amplitude = 1.5 .* at least 0 and at most 1"),
        (HEAD + "[parameters]\namplitude = nan", "amplitude = nan"),
        (HEAD + "[parameters]\nwavelength = inf", "wavelength = inf"),
        (HEAD + "[parameters]\nwavelength = 0", "above 0"),
        (HEAD + '[parameters]\namplitude = "0.5"', "must be a number"),
        (HEAD + "[parameters]\nloci = true", "whole number"),
        (HEAD + "[parameters]\nloci = 2.5", "whole number"),
        (HEAD + "[parameters]\nloci = 257", "at most 256"),
        (HEAD + "[parameters]\nyears = 1000000000", "at most 100000"),
        (HEAD + "[parameters]\ncarrying_capacity = 1e9", "limit of 100,000,000 fish"),
        (HEAD + '[parameters]\nengine = "fast"', "one of 'arrays', 'mesa'"),
        (HEAD + "[parameters]\nfishing_start = 500", "at most fishing_end = 400"),
        (HEAD + "[parameters]\nrecord_fish = [601]", "ends with years = 600"),
        (HEAD + "[parameters]\nenvironment_series = [1, 2]", "has 2 years"),
        (HEAD + "[parameters]\nschedule = [{start = 1, end = 5}, {start = 5, end = 9}]", "overlap"),
        (HEAD + "[parameters]\nschedule = [{start = 1}]", "needs a start and an end"),
        (HEAD + "[parameters]\nschedule = [{start = 1, end = 2, gaer = 1}]", "Did you mean 'gear'"),
        (HEAD + '[parameters]\ngear = "slot"\n[sweep]\nminimum_length = [9, 14]', "scenario with minimum_length = 14"),
        (HEAD + "[sweep]\namplitude = 0.5", "sweep.amplitude = 0.5"),
        (HEAD + "[sweep]\namplitude = []", "empty"),
        (HEAD + "[sweep]\nwavelength = [2, 2.0]", "twice"),
        (HEAD + "[parameters]\namplitude = 0\n[sweep]\namplitude = [1]", "both swept and set"),
        (HEAD + f"[sweep]\nc = {[*range(400)]}\nd = {[*range(400)]}", "limit is 100,000"),
        (HEAD + "replicates = 2000000\n[sweep]\nc = [1, 2]", "limit is 2,000,000"),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_input_gets_one_message_and_exit_2_before_any_work(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_study(tmp_path / "study.toml")
    done = cli("run", "study.toml", "--out", "out")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_saved_by_notepad_opens(tmp_path, encoding):
    text = 'model = "vendace"\r\ntitle = "Pyhäjärvi"\r\n[parameters]\r\namplitude = 0.2\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert read_study(tmp_path / "study.toml") == read_study(tomllib.loads(text))
    assert not read_study(tmp_path / "study.toml").notes


def test_a_no_break_space_is_a_space_outside_quotes(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        HEAD + 'title\xa0=\xa0"a\xa0b"\n\u3000seed = 4\u200b', encoding="utf-8"
    )
    study = read_study(path)
    assert (study.title, study.seed) == ("a\xa0b", 4)
    assert "no-break space (U+00A0) in line 2, and 3 more" in study.notes[0]


def test_another_code_page_is_named_whether_it_breaks_the_file_or_garbles_it(tmp_path):
    (path := tmp_path / "study.toml").write_text(HEAD + 'title = "予想表"', encoding="shift-jis")
    with pytest.raises(InputError, match=r"Shift-JIS.*save it as UTF-8"):
        read_study(path)
    path.write_text(HEAD + 'title = "Ряпушка"', encoding="cp1251")
    assert "garbled" in read_study(path).notes[0]


@pytest.mark.parametrize("name", bundled())
def test_show_gives_the_same_study_back_and_no_key_hides_a_column(name):
    study = read_study(name)
    assert read_study(tomllib.loads(as_toml(study))).fingerprint == study.fingerprint
    keys = {*parameters.table(study.model), *key_columns(study)}
    assert all(keys.isdisjoint(schema) for name, schema in study.tables.items() if name != "draws")


@given(st.text())
def test_any_text_survives_show(text):
    origin = {"c": {"value": -9.0, "status": "fitted", "source": text}}
    study = read_study({"model": "vendace", "title": text, "cases": {text: {"d": 1}}, "provenance": origin})
    again = read_study(tomllib.loads(as_toml(study)))
    assert (again.title, again.cases, again.origin("c")) == (text, study.cases, ("fitted", text))


@pytest.mark.parametrize("model", MODELS)
def test_every_parameter_has_a_status_and_a_source(model):
    unsourced = "setting", "required", "optional", "by gear"
    for parameter in parameters.table(model).values():
        assert parameter.description
        assert parameter.status in ("published", "corrected", "assumed", "calibrated", *unsourced)
        assert parameter.source or parameter.status in unsourced, parameter.key


def test_an_edited_value_loses_its_provenance():
    study = {"model": "vendace", "provenance": {"c": {"value": -8.0, "status": "fitted", "source": "data"}}}
    assert read_study(study, overrides={"c": -8}).origin("c") == ("fitted", "data")
    assert read_study(study, overrides={"c": -7}).origin("c")[0] == "set"


def test_settings_replace_sweep_and_parse():
    settings = parse_settings(["amplitude=.5", "gear=slot", "loci=[5,10]", "record_fish=[3]", "evolution=false"])
    study = read_study("vendace", overrides=settings | {"wavelength": np.array([2, 4])})
    assert study.sweep == {"amplitude": [0.5], "wavelength": [2.0, 4.0], "loci": [5, 10]}
    assert study.parameters == {"gear": "slot", "record_fish": [3], "evolution": False}


def test_a_stream_is_pinned_and_depends_on_seed_values_and_replicate_only():
    def seed(replicate=1, seed=1, **overrides):
        study = read_study({"model": "vendace"}, seed=seed, overrides=overrides)
        return study.stream_seed(study.scenario(1), replicate)

    assert seed() == seed(years=10, record_ages=True, loci=10, amplitude=[0.5, 0.1])
    assert len({seed(), seed(2), seed(1, 2), seed(amplitude=0.1), seed(fishing_mortality=0.1)}) == 5
    assert seed(shared_environment=True) == seed(shared_environment=True, gear="slot", evolution=False)
    assert seed(amplitude=0.1) == 201212648118673202090849989910218717895  # a change here changes every published run
