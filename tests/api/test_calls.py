"""Python calls that people make without thinking."""

import copy
import gc
import pickle
import runpy
import signal
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fishevo


def test_numpy_and_pandas_values_give_the_run_that_plain_ones_do(small, tmp_path):
    (path := tmp_path / "e.csv").write_text("year,multiplier\n" + "".join(f"{y},1.5\n" for y in range(40)))
    periods = [{"start": 3, "end": 9, "gear": "slot"}, {"start": 12, "end": 20}]
    base = {"model": "vendace", "parameters": {"burn_in": 9, "years": 40}}
    plain = base | {"sweep": {"evolution": [True, False]}, "cases": {"a": {"loci": 5, "c": -8.5}}}
    expected = fishevo.run(plain, seed=3, parameters={"environment_file": str(path), "schedule": periods})
    typed = base | {"parameters": pd.Series(base["parameters"]), "sweep": {"evolution": [np.True_, np.False_]}}
    typed |= {"cases": {np.str_("a"): pd.Series({"loci": 5, "c": -8.5})}}
    given = pd.Series({"environment_file": path, "schedule": pd.DataFrame(periods)})
    found = fishevo.run(typed, seed=np.int64(3), replicates=np.int32(1), workers=np.int64(2), parameters=given)
    assert_frame_equal(found.years, expected.years)
    assert found.table("years", columns=found.years.columns[:2]).shape == (80, 2)
    assert list(found.table("years", columns="biomass")) == ["biomass"]
    for bad, message in (([("c", 1)], "must be a table"), (pd.Series([1, 2], ["c", "c"]), "'c' twice")):
        with pytest.raises(fishevo.InputError, match=message):
            fishevo.run(small, parameters=bad)


def test_a_warning_points_at_the_callers_line(small):
    with pytest.warns(UserWarning, match="no effect") as caught:
        fishevo.run(small, parameters={"gillnet_sd": 2})
    assert [warning.filename for warning in caught] == [__file__]


def test_a_tilde_is_the_home_folder(small, cli, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert fishevo.run(small, "~/x", report=False).path == fishevo.load("~/x").path == tmp_path / "home/x"
    assert cli("run", "~/x/manifest.json", "--out=~/y", "--no-report").status == 0
    assert cli("export", "~/y", "--out=~/z").status == 0
    assert sorted(path.name for path in tmp_path.glob("*/[xyz]")) == ["x", "y", "z"]
    assert not (tmp_path / "~").exists()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("out", [None, "out"])
def test_a_copy_of_a_result_outlives_it_and_nothing_is_left_behind(small, tmp_path, duplicate, out):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fishevo.run(small, out and tmp_path / out, report=False)
        expected, twin = result.table("years"), duplicate(result)
        paths = result.path, twin.path
        del result
        gc.collect()
        assert_frame_equal(twin.years, expected)
        del twin
        gc.collect()
    assert [warning for warning in caught if "fishevo" in str(warning.message)] == []
    assert [path.exists() for path in paths] == [bool(out)] * 2


@pytest.mark.skipif(sys.platform == "win32", reason="sends the signal as POSIX does")
def test_start_lets_an_interrupted_command_finish_its_saving(root, tmp_path):
    """As on Windows, where start.py stays as the command's parent and gets its Ctrl-C too."""
    saving = "import os, signal, sys, time; os.kill(os.getppid(), signal.SIGINT); time.sleep(0.6); sys.exit(130)"
    handler = signal.getsignal(signal.SIGINT)
    try:
        assert runpy.run_path(root / "start.py")["wait_for"]([sys.executable, "-c", saving]) == 130
    finally:
        signal.signal(signal.SIGINT, handler)
