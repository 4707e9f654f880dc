"""A folder that is run into again never passes old numbers off as new ones."""

import json
import shutil

import pytest

import fishevo
from fishevo.ensemble import parts, platforms, source, workers

VARIANTS = {"model": "harvest", "parameters": {"years": 4}, "sweep": {"variant": ["equilibrium", "cyclic"]}}


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_value_that_is_one_variants_default_makes_another_study(tmp_path):
    fishevo.run(VARIANTS, tmp_path, report=False)
    before = (tmp_path / "manifest.json").read_text()
    with pytest.raises(fishevo.InputError, match="differs in season_length, background_mortality"):
        fishevo.run(VARIANTS, tmp_path, parameters={"season_length": 90, "background_mortality": 0.014})
    assert (tmp_path / "manifest.json").read_text() == before


@pytest.mark.parametrize("given", [{}, {"season_length": 90}])
def test_a_folder_that_the_first_release_could_not_tell_apart_opens_but_is_not_resumed(tmp_path, given):
    fishevo.run(VARIANTS, tmp_path, report=False)
    edit_manifest(tmp_path, lambda manifest: manifest["study"]["parameters"].update(season_length=90.0))
    assert fishevo.load(tmp_path).complete
    with pytest.raises(fishevo.InputError, match="holds a different study"):
        fishevo.run(VARIANTS, tmp_path, parameters=given)


@pytest.fixture
def elsewhere(monkeypatch):
    here = platforms.this_platform()
    other = here | {"versions": here["versions"] | {"numpy": "1.0"}, "processor": "other-0"}
    return lambda: monkeypatch.setattr(workers, "this_platform", lambda: other)


def test_every_platform_that_wrote_is_recorded_and_a_mix_is_named(small, cli, tmp_path, elsewhere):
    first = fishevo.run(small, "out", report=False).manifest
    assert (first["processor"], first["later_platforms"]) == (platforms.this_platform()["processor"], [])
    elsewhere()
    assert fishevo.run(small, "out", report=False).manifest == first  # it ran nothing
    assert "mix of platforms: numpy" in cli("run", "out/manifest.json", "--out", "out", "--replicates", 4).err
    assert "processor" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    for damaged in (False, True):
        if damaged:
            (tmp_path / "out/manifest.json").write_text("")
        with pytest.warns(UserWarning, match=r"numpy \S+ and 1\.0; processor \S+ and other-0"):
            mixed = (
                fishevo.run(small, "out", replicates=4, report=False).manifest
                if damaged
                else fishevo.load("out").manifest
            )
        assert mixed["versions"] == first["versions"]
        assert [one["processor"] for one in mixed["later_platforms"]] == ["other-0"]


def test_shards_on_two_processors_are_a_mix_but_workers_unlike_their_client_are_not(small, cli, elsewhere):
    fishevo.run(small, "study", report=False)
    command = "run", "study/manifest.json", "--no-report", "--out"
    assert "Warning" not in cli(*command, "both", "--shard", "1/2").err
    elsewhere()
    assert "mix of platforms" in cli(*command, "both", "--shard", "2/2").err
    assert "Warning" not in cli(*command, "remote").err
    assert fishevo.load("remote").manifest["processor"] == "other-0"


@pytest.mark.filterwarnings("ignore:The replicates were computed on a mix")
def test_a_folder_of_format_1_takes_more_replicates_and_keeps_its_label(root, tmp_path):
    stored = shutil.copytree(root / "tests/ensemble/format-1", tmp_path / "stored")
    before = fishevo.load(stored / "result")
    old, more = before.years, fishevo.run(stored / "study.toml", stored / "result", replicates=3, report=False)
    assert more.years.query("replicate < 3").reset_index(drop=True).equals(old)
    assert all(more.manifest[key] == before.manifest[key] for key in ("created", "versions", "fingerprint"))
    assert more.manifest["later_platforms"] == [platforms.this_platform() | {"commit": source.commit()}]


def test_what_was_read_or_exported_before_an_overwrite_does_not_pass_for_the_new_run(small, cli):
    old = fishevo.run(small, "out", report=False)
    assert cli("export", "out").status == 0
    fishevo.run(small, "out", report=False)
    with pytest.warns(UserWarning, match="was exported before this run"):
        fishevo.run(small, "out", seed=2, overwrite=True, report=False)
    with pytest.raises(fishevo.InputError, match="has changed since"):
        old.table("years")


def test_a_folder_that_cannot_be_written_promises_nothing(cli, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(30, "Read-only file system")

    monkeypatch.setattr("pathlib.Path.mkdir", refuse)
    done = cli("run", "vendace", "--out", "out")
    assert (done.status, done.err) == (2, "Error: Cannot write to out: Read-only file system. Nothing was run.\n")


@pytest.mark.parametrize("version", ["0.0.1", "9.0.0"])
def test_a_folder_of_an_older_or_a_newer_version_opens_but_is_not_resumed(small, tmp_path, version):
    fishevo.run(small, tmp_path, report=False)
    edit_manifest(tmp_path, lambda manifest: manifest["versions"].update(fishevo=version))
    assert fishevo.load(tmp_path).complete
    with pytest.raises(fishevo.InputError, match=f"written by fishevo {version}"):
        fishevo.run(small, tmp_path, replicates=4)


def test_an_interrupt_in_the_middle_of_a_write_keeps_its_replicates(small, tmp_path, monkeypatch):
    write = parts.write_whole

    def interrupted(*arguments):
        write(*arguments)
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(parts, "write_whole", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fishevo.run(small, tmp_path, replicates=1, parameters={"amplitude": 0.1}, report=False)
    assert fishevo.Result(tmp_path).complete
