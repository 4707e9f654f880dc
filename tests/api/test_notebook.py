"""In a real Jupyter kernel."""

import re
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from fishevo.scenarios.reading import read_study

MARKUP = "<img src=x onerror=alert(1)> costs $5 or $6"
SHOW = "for one in [figure]: one.show()"


class Client(NotebookClient):
    """Keeps what a display showed before it was replaced."""

    def process_message(self, message, *others):
        if message["msg_type"] == "update_display_data":
            self.updates = [*getattr(self, "updates", []), message["content"]["data"]["text/html"]]
        return super().process_message(message, *others)


@pytest.fixture(scope="module")
def executed(request, tmp_path_factory):
    folder = shutil.copytree(request.config.rootpath / "examples", tmp_path_factory.mktemp("notebook") / "examples")
    book = nbformat.read(folder / "your-stock.ipynb", 4)
    book.cells += [
        nbformat.v4.new_code_cell(SHOW),
        nbformat.v4.new_code_cell("import matplotlib.pyplot as plt; plt.plot([1, 2]);"),
        nbformat.v4.new_code_cell("figure"),
        nbformat.v4.new_code_cell("import fishevo.api.progress as p; p._EVERY = 0; fishevo.run(trawl, replicates=12);"),
        nbformat.v4.new_code_cell(
            f"fishevo.run({{'model': 'pike', 'title': {MARKUP!r}, 'cases': {{{MARKUP!r}: {{}}}}}})"
        ),
    ]
    client = Client(book, timeout=600, resources={"metadata": {"path": folder}})
    client.execute()
    return folder, {cell.source: cell.outputs for cell in book.cells if cell.cell_type == "code"}, client.updates


@pytest.mark.slow
def test_the_example_shows_summaries_figures_and_progress_and_writes_its_files(executed):
    folder, outputs, updates = executed

    def shown(start, kind="text/html"):
        (found,) = (own for source, own in outputs.items() if source.startswith(start))
        return "".join(one["data"].get(kind, "") for one in found if "data" in one)

    warned = {source: one["text"] for source, own in outputs.items() for one in own if one.get("name") == "stderr"}
    assert all("trawl" in source and "evolutionary equilibrium" in text for source, text in warned.items())
    assert all(text in shown("fit = ") for text in ("Rows used: 852", "linf_sd", "95% interval"))
    assert all(text in shown("study = ") for text in (">50000<", "assumed", "Replicates of each: 6"))
    assert all(text in shown("result = ") for text in ("60 of 60 replicates: done", "lasting_yield", "gillnet"))
    assert all(text in shown("trawl = ") for text in ("Morris design", "mu_star", "ranking-catch_biomass_58_70"))
    for start in ("fit.plot", "result.figures", "figure = ", "ranking.figures", "for one"):
        assert shown(start, "image/png").startswith("iVBOR")
    done = [float(found[1]) for text in updates if (found := re.search(r'value="([\d.]+)" max="12".*remaining', text))]
    assert done == sorted(done) != []
    page = shown("fishevo.run({'model'")
    assert ("<img" in page, "$5" in page, page.count("&lt;img src=x")) == (False, False, 2)

    assert (folder / "asymptotic-length.pdf").read_bytes().startswith(b"%PDF")
    assert read_study(folder / "my-stock.toml").parameters["unfished_spawning_biomass"] == 50_000


@pytest.mark.slow
def test_a_figure_keeps_its_size_after_pyplot_has_drawn_one(executed):
    (before,), (after,) = (executed[1][source] for source in (SHOW, "figure"))
    assert (after["data"]["image/png"], after["metadata"]) == (before["data"]["image/png"], before["metadata"])
    assert after["metadata"]["image/png"]["width"] > 400
