"""The manual's examples, run as they are written."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import fishevo
from fishevo.scenarios.documents import bundled
from fishevo.scenarios.reading import read_study


def examples(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8").lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_the_tutorial(cli, root, tmp_path):
    shutil.copytree(root / "examples", tmp_path / "examples")
    for line in examples(root / "docs/stock.md", "sh")[0].splitlines():
        done = cli(*shlex.split(line)[1:])
        assert done.status == 0, done.err
    assert (tmp_path / "stock.png").exists()
    assert all(text in done.out for text in ("Evolutionary change", "on an equal footing"))
    exec(*examples(root / "docs/stock.md", "python"), names := {})
    assert names["points"]["msy"].notna().all()
    assert pd.read_parquet("results/stock/rules.parquet").query("evolution")["linf_change"].mean() < 0


def test_the_mesa_examples(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subclassing, handing_over = examples(root / "docs/mesa.md", "python")
    exec(subclassing, names := {"__name__": "__main__"})
    large = pd.read_parquet("infested/years").groupby("year")[["large_fish", "deaths_natural"]].mean()
    healthy = names["fishevo"].run(names["study"], parameters={"record_fish": [10], "engine": "mesa"})
    assert large["large_fish"][10] < (healthy.fish["length"] > 12).sum() / 2
    assert large["deaths_natural"][1] > 1.1 * healthy.years.query("year == 1")["deaths_natural"].mean()
    exec(handing_over, names)
    assert names["engine"].year == 6


def test_the_reading_examples(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(*examples(root / "docs/results.md", "python"), names := {})
    assert names["years"].equals(names["same"])
    assert len(names["means"]) == 5 * 600


def test_study_files_links_and_the_reference_are_current(root):
    pages = [root / "README.md", *(root / "docs").glob("*.md")]
    for page in pages:
        assert all(read_study(tomllib.loads(text)) for text in examples(page, "toml"))
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name} links to {target}"
            assert not anchor or anchor in anchors(linked), f"{page.name} links to {target}#{anchor}"
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert all(name in manual for name in bundled())
    written = (root / "docs/reference.md").read_text(encoding="utf-8")
    assert written == runpy.run_path(root / "docs/make_reference.py")["reference"]()


RECIPES = (Path(__file__).parent.parent / "docs/cookbook.md").read_text(encoding="utf-8").split("\n## ")[1:]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.splitlines()[0])
def test_each_recipe_gives_the_result_that_the_cookbook_prints(recipe):
    years = fishevo.run(tomllib.loads(recipe.split("```toml")[1].split("```")[0]), workers=1).years
    (key, *measures), _, *rows = (line.strip("| ").split(" | ") for line in recipe.splitlines() if line.startswith("|"))
    for place, measure in enumerate(measures, start=1):
        column, first, last = re.fullmatch(r"`(\w+)`, years (\d+)–(\d+)", measure).groups()
        means = (
            years.query(f"{first} <= year <= {last}").groupby([key.strip("`"), "replicate"], sort=False)[column].mean()
        )
        for row, (_, runs) in zip(rows, means.groupby(level=0, sort=False), strict=True):
            # Another processor gives other replicates, and the page rounds to three figures.
            assert float(row[place].replace(",", "")) == pytest.approx(
                runs.mean(), abs=6 * runs.sem() + 0.005 * runs.mean()
            )
