import pathlib
import runpy
import shutil
import subprocess
import sys

import pytest


@pytest.mark.parametrize("links_allowed", [True, False])
def test_a_script_beside_a_clone_called_fishevo_gets_the_package(root, tmp_path, monkeypatch, links_allowed):
    def refuse(*_):
        raise PermissionError

    ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "results", "*.egg-info", "tests", "docs")
    clone = shutil.copytree(root, tmp_path / "fishevo", ignore=ignored)
    (site := clone / ".venv/lib/python/site-packages").mkdir(parents=True)
    if not links_allowed:
        monkeypatch.setattr(pathlib.Path, "symlink_to", refuse)
    link = runpy.run_path(clone / "start.py")["link"]
    assert [link(), link()] == [links_allowed] * 2
    script = f"import site; site.addsitedir({str(site)!r}); import fishevo; print(fishevo.__file__, *fishevo.__all__)"
    printed = subprocess.check_output([sys.executable, "-S", "-c", script], cwd=tmp_path, text=True).split()
    assert pathlib.Path(printed[0]).resolve() == clone / "package/__init__.py"
    assert "run" in printed
    monkeypatch.undo()
    assert link(retry=True)
    assert (clone / "package/__init__.py").read_text() == (root / "package/__init__.py").read_text()
