"""Results are tied to the code that made them. The folders in releases/ were written by the commits that they name."""

import json
import shutil
import subprocess
import tomllib
import warnings
from pathlib import Path

import pytest

import fishevo
from fishevo.ensemble import releases, runner, source

STORED = Path(__file__).with_name("releases")
HARVEST = STORED / "harvest.toml"
pytestmark = pytest.mark.filterwarnings("ignore:Nothing is fished")


def copy_of(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.is_file() and path.suffix != ".lock"}


def test_the_manifest_and_the_report_name_the_source_and_the_commit(small, tmp_path, root):
    manifest = fishevo.run(small, tmp_path, replicates=1, parameters={"amplitude": 0.1}).manifest
    assert manifest["source"] == source.source_digest()
    assert manifest["source"] in (tmp_path / "report.html").read_text(encoding="utf-8")
    if (root / ".git").exists():
        head = subprocess.check_output(["git", "-C", root, "rev-parse", "HEAD"], text=True).strip()
        assert manifest["commit"].removesuffix("+edits") == head
    assert manifest["versions"]["fishevo"] not in [release.version for release in releases.RELEASES]


def test_the_digest_follows_code_and_defaults_but_not_line_endings_or_an_editors_files(root, tmp_path, monkeypatch):
    folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    assert {*source.PACKAGES} == {*folders.values()} - {"package"}
    for package in source.PACKAGES:
        shutil.copytree(root / package, tmp_path / package)
    installed, digest = source.source_digest(), source.source_digest.__wrapped__
    monkeypatch.setattr(source, "_folder", lambda package: tmp_path / package)
    engine = tmp_path / "agents/arrays/year.py"
    engine.write_bytes(engine.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (tmp_path / "agents/.#year.py").write_text("a lock")
    seen = [digest()]
    assert seen == [installed]
    assert source.commit.__wrapped__() is None
    for path in (engine, tmp_path / "data/harvest.csv"):
        path.write_bytes(path.read_bytes() + b"1")
        assert digest() not in seen
        seen.append(digest())


@pytest.mark.parametrize("more", [[], ["--replicates", 2], ["--shard", "1/2"]])
def test_a_folder_whose_results_were_corrected_opens_whole_and_is_not_resumed(cli, tmp_path, more):
    before = contents(folder := copy_of("harvest-b8c9325", tmp_path))
    done = cli("run", HARVEST, "--out", folder, *more)
    assert done.status == 2
    assert "written by fishevo 0.1.0 (commit b8c9325)" in done.err and "transients" in done.err
    assert contents(folder) == before
    with pytest.warns(UserWarning, match="results may have changed since"):
        result = fishevo.load(folder)
    assert result.complete and len(result.years) == 8


def test_the_files_tell_their_release_where_the_manifest_does_not(tmp_path):
    first, second = (copy_of(f"harvest-{commit}", tmp_path) for commit in ("b8c9325", "2c04cb2"))
    for path in second.glob("*/s000001*"):  # as if the first release had run this shard
        path.unlink()
    for path in first.glob("*/s000001*"):
        shutil.copy(path, second / path.relative_to(first))
    (first / "manifest.json").unlink()
    for folder in (first, second):
        with pytest.raises(fishevo.InputError, match="commit b8c9325"):
            fishevo.run(HARVEST, folder, report=False)
        with pytest.warns(UserWarning, match="commit b8c9325"):
            assert fishevo.load(folder).complete


def test_a_release_is_resumed_until_a_change_is_declared_for_the_study(tmp_path, monkeypatch):
    folder = copy_of("harvest-2c04cb2", tmp_path)
    *earlier, latest = releases.RELEASES

    def declare(*change, **more):
        changed = latest._replace(changed_after=(releases.Change(*change, **more),))
        monkeypatch.setattr(releases, "RELEASES", (*earlier, changed))

    for untouched in ({"models": ["perch"]}, {"models": ["harvest"], "touches": lambda study: study.seed == 2}):
        declare(what="Not this study.", **untouched)
        fishevo.run(HARVEST, folder, report=False)
        with warnings.catch_warnings(action="error"):
            assert fishevo.load(folder).complete
    declare(["harvest"], "Eggs hatch later.")
    with pytest.raises(fishevo.InputError, match=r"commit 2c04cb2.*Eggs hatch later"):
        fishevo.run(HARVEST, folder, report=False)
    assert fishevo.run(HARVEST, folder, report=False, overwrite=True).manifest["source"] == source.source_digest()


def test_edited_code_of_the_same_version_does_not_resume(small, tmp_path):
    fishevo.run(small, tmp_path, report=False)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"source": "0" * 16, "commit": "1234567890+edits"}))
    with pytest.raises(fishevo.InputError, match=r"commit 1234567 with edits\), whose source differs"):
        fishevo.run(small, tmp_path, report=False)
    assert fishevo.load(tmp_path).complete


def test_a_worker_with_other_code_computes_nothing(small, monkeypatch):
    monkeypatch.setattr(runner, "source_digest", lambda: "0" * 16)
    with pytest.raises(fishevo.SimulationError, match="A worker has other code than the run"):
        fishevo.run(small)


def test_the_tables_of_a_later_version_open_though_its_study_has_a_key_that_is_not_known(small, tmp_path):
    years = fishevo.run(small, tmp_path, report=False).years
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["versions"]["fishevo"], manifest["study"]["parameters"]["moon_phase"] = "9.0.0", 1
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert fishevo.load(tmp_path).years.equals(years)
