"""report.html: the model's own figures between what every report has."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...data.citations import with_fishevo
from ...ensemble.result import Result, finished_scenarios, shortfall, study_of
from ...ensemble.summaries import columns_of
from ...scenarios.models import MODELS, part
from ..advice.warnings import advice, findings
from ..figures.facets import scenario_name
from ..figures.formats import FileType
from ..figures.layout import if_thinned
from .blocks import MOST_ROWS
from .content import Block, Chart, Note, Table
from .inputs import formula_table, parameter_table, size_of
from .observed import observed_charts, observed_note
from .page import Page, write_page

_FIT = "It rests on calibrated values: see Parameters."


def _report_of(result: Result) -> Any:
    if not finished_scenarios(result):
        raise InputError(f"{result.path} has no finished replicate to report on.")
    return part(MODELS[study_of(result).model], "report")


def model_blocks(result: Result) -> Iterator[Block]:
    """Yield the blocks that the result's model puts into a report."""
    yield from _report_of(result).blocks(result)
    yield from observed_note(result)
    yield from observed_charts(result)


def model_charts(result: Result) -> Iterator[Block]:
    """Yield at least the figures among those blocks. A model whose tables are slow has `charts`, without them."""
    report = _report_of(result)
    yield from getattr(report, "charts", report.blocks)(result)
    yield from observed_charts(result)


def write_report(result: Result, kind: FileType) -> Page:
    """Write the report, its figures and the tables that it names."""
    study = study_of(result)
    blocks = _blocks(result, model_blocks(result))
    return write_page(result.path, study.title or MODELS[study.model].title, size_of(study), blocks, kind)


def _blocks(result: Result, main_blocks: Iterator[Block]) -> Iterator[Block]:
    """Yield the warnings, then the model's blocks, and then the inputs and how to repeat and cite the run."""
    study = study_of(result)
    if message := shortfall(result):
        yield Note("This run is unfinished", message.replace(f" in {result.path}", ""), warning=True)
    if warnings := advice(study) + findings(result):
        yield Note("Check this study", "\n\n".join(warnings), warning=True)
    yield from _extinctions(result)
    calibrated = not study.calibration and any(study.origin(key)[0] == "calibrated" for key in study.table)
    for block in main_blocks:
        if calibrated and isinstance(block, Chart):
            yield block._replace(caption=f"{block.caption} {_FIT}".strip())
        else:
            yield block
    yield from formula_table(study)
    yield parameter_table(study)
    versions = ", ".join(f"{name} {version}" for name, version in result.manifest["versions"].items())
    versions += "".join(f", {key} {result.manifest[key]}" for key in ("commit", "source") if result.manifest.get(key))
    command = "fishevo run manifest.json --out again"
    if study.subclass:
        command = f'fishevo.run("manifest.json", "again", mesa_model={study.subclass.split()[0]})'
    yield Note("Repeat this run", f"From this folder, with the same versions ({versions}):", command)
    yield Note("Cite", "\n\n".join(with_fishevo([MODELS[study.model].citation])))


def _extinctions(result: Result) -> Iterator[Block]:
    outcomes = columns_of(result, "outcomes", ["scenario", "extinction_year"])
    extinct = ~np.isnan(outcomes["extinction_year"])
    rows = []
    for number in np.unique(outcomes["scenario"][extinct]).astype(int).tolist()[:MOST_ROWS]:
        in_scenario = outcomes["scenario"] == number
        count = f"{extinct[in_scenario].sum()} of {in_scenario.sum()}"
        median_year = float(np.nanmedian(outcomes["extinction_year"][in_scenario]))
        rows.append((scenario_name(result, number), count, median_year))
    if rows:
        caption = (
            f"{extinct.sum():,} replicates died out; a year below 1 is in the burn-in. From then on they count as zero "
            "in numbers and biomass, and are left out of the means of traits."
        ) + if_thinned(len(rows), np.unique(outcomes["scenario"][extinct]).size)
        yield Table("Extinctions", caption, ("Scenario", "Replicates", "Median year"), rows)
