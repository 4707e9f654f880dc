"""From a design's runs to its responses and indices, and the folder that holds them."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError
from ...data import parameters
from ...data.columns import Column, Schema, from_rows
from ...ensemble.files import write_whole
from ...ensemble.folder import remove_report, require_folder_for
from ...ensemble.parts import arrow_table, key_columns, key_values, parquet_bytes
from ...ensemble.result import Result
from ...ensemble.summaries import by_replicate, columns_of, nulls_expected, window_mean
from ...numerics.arrays import Array
from ...scenarios.study import FORMAT
from ..figures.formats import FileType
from ..reports.content import Block, Note
from ..reports.page import Page, write_page
from .design import Design, Response, points_per_sample
from .ranking import INDICES, ranking

RUNS = "runs"
_RECORD_FILE = "sensitivity.json"
_RECORD = {"format": FORMAT, "holds": "sensitivity"}


class Analysis(NamedTuple):
    responses: Any
    indices: Any
    """Both are Arrow tables."""
    blocks: list[Block]
    summary: str


def claim_folder(out: Path, overwrite: bool) -> None:
    """Mark a folder as holding a sensitivity analysis, or raise InputError if it holds something else.

    The runs guard themselves, so other outputs can be analysed from the same ones.
    """
    require_folder_for(out, _RECORD_FILE, _RECORD, overwrite)
    write_whole(out / _RECORD_FILE, json.dumps(_RECORD))


def _measure(result: Result, design: Design, response: Response) -> Array:
    """Return a response by point, scenario of the base, and replicate."""
    if response.column in design.base.tables["years"]:
        numbers = range(1, design.study.scenario_count + 1)
        values = np.array(
            [window_mean(by_replicate(result, n, response.column), response.first, response.last) for n in numbers]
        )
    else:
        values = columns_of(result, "outcomes", [response.column])[response.column]
    return values.reshape(len(design.points), design.base.scenario_count, -1)


def _complete(design: Design, outputs: Array) -> Array:
    """Return which points lie in a Morris trajectory or a Sobol block in which no response is null."""
    size = points_per_sample(design.method, len(design.ranges))
    return np.asarray(~np.isnan(outputs).reshape(-1, size).any(axis=1).repeat(size))


def _indices(design: Design, outputs: Array) -> dict[str, Array]:
    from SALib.analyze import morris, sobol

    names = list(INDICES[design.method])
    seed = 1 + design.base.seed % 2**31
    kept = _complete(design, outputs)
    outputs = outputs[kept]
    if not np.ptp(outputs):
        return dict.fromkeys([*names, f"{names[0]}_conf"], np.zeros(len(design.ranges)))
    if design.method == "morris":
        indices = morris.analyze(design.problem, design.points[kept], outputs, seed=seed)
    else:
        indices = sobol.analyze(design.problem, outputs, calc_second_order=False, seed=seed)
    return {name: np.asarray(indices[name], float) for name in (*names, f"{names[0]}_conf")}


def _written(out: Path, name: str, schema: Schema, rows: list[list[Any]]) -> Any:
    """Write rows as a table of the folder, and return it as an Arrow table."""
    table = arrow_table(schema, from_rows(rows, schema))
    write_whole(out / name / "all.parquet", parquet_bytes(table), out)
    return table


def analyse(result: Result, design: Design, responses: list[Response], out: Path) -> Analysis:
    """Write the responses and the indices."""
    base = design.base
    names = list(INDICES[design.method])
    measured = {response.name: _measure(result, design, response) for response in responses}
    with nulls_expected():
        means = {name: values.mean(axis=2) for name, values in measured.items()}
    keys = {name: column for name, column in key_columns(base).items() if name != "replicate"}
    scenario_labels = [list(key_values(base, n).values()) for n in range(1, base.scenario_count + 1)]
    table = {key: parameters.lookup(base.model, key, base.table) for key in design.ranges}
    schema: Schema = {"point": Column("", "Point of the design, from 1", "integer")} | keys
    schema |= {key: Column(table[key].unit, table[key].description) for key in design.ranges}
    schema |= {name: Column("", "The response, mean over replicates") for name in means}
    rows = []
    for i, point in enumerate(design.points):
        for scenario, labels in enumerate(scenario_labels):
            rows.append([i + 1, *labels, *point, *(mean[i, scenario] for mean in means.values())])
    remove_report(out)
    at_points = _written(out, "responses", schema, rows)
    for name, values in means.items():
        if min(_complete(design, outputs).mean() for outputs in values.T) <= 0.5:
            raise InputError(
                f"{name} has no value in half or more of the design, as when populations die out. Narrow the "
                "ranges, or choose an --output that is always defined, such as a biomass; the runs are kept for it."
            )
    indices = {name: [_indices(design, outputs) for outputs in values.T] for name, values in means.items()}
    schema = keys | {"response": Column("", "The response", "text"), "parameter": Column("", "The parameter", "text")}
    schema |= {name: Column("", text) for name, text in INDICES[design.method].items()}
    schema |= {f"{names[0]}_conf": Column("", f"Half the width of the 95% interval of {names[0]}")}
    rows = []
    for name, by_scenario in indices.items():
        for labels, columns in zip(scenario_labels, by_scenario, strict=True):
            for i, key in enumerate(design.ranges):
                rows.append([*labels, name, key, *(column[i] for column in columns.values())])
    blocks = [block for name in means for block in ranking(design, name, indices[name], measured[name])]
    size = (
        f"{design.method.capitalize()} design of {len(design.points):,} points. Scenarios at each: "
        f"{base.scenario_count}. Replicates: {base.replicates}."
    )
    return Analysis(at_points, _written(out, "indices", schema, rows), blocks, size)


def write_report(design: Design, analysis: Analysis, out: Path, kind: FileType) -> Page:
    text = f"They are an ordinary result folder, {RUNS}, which repeats with:"
    blocks = [*analysis.blocks, Note("The runs", text, f"fishevo run {RUNS}/manifest.json --out again")]
    return write_page(out, f"Sensitivity: {design.base.title or design.base.model}", analysis.summary, blocks, kind)
