"""Global sensitivity analysis: SALib's Morris and Sobol designs, run as an ordinary study."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fishevo.analysis.advice import advice
from fishevo.analysis.page import Block, Chart, Note, Table, write_page
from fishevo.analysis.plots import PALETTE, panels, titled
from fishevo.analysis.summaries import by_replicate, columns_of, nulls_expected, window_mean
from fishevo.data import parameters
from fishevo.data.columns import Column, Schema, from_rows
from fishevo.data.errors import InputError, suggestion
from fishevo.ensemble.files import write_whole
from fishevo.ensemble.folder import remove_report, require_own_folder
from fishevo.ensemble.parts import arrow_table, key_columns, key_values, parquet_bytes
from fishevo.ensemble.result import Result
from fishevo.numerics.arrays import Array
from fishevo.scenarios.doubts import idle_keys, idle_messages
from fishevo.scenarios.models import MODELS
from fishevo.scenarios.overrides import closed_cases
from fishevo.scenarios.reading import read_study
from fishevo.scenarios.study import FORMAT, MAX_SCENARIOS, Study

RUNS = "runs"
_RECORD = "sensitivity.json", {"format": FORMAT, "holds": "sensitivity"}
_DEFAULT_SAMPLES = {"morris": 10, "sobol": 128}
_INDICES = {
    "morris": {
        "mu_star": "μ*: mean absolute change over the whole range",
        "mu": "μ: mean change",
        "sigma": "σ: its spread",
    },
    "sobol": {"ST": "Total share of the variance", "S1": "Share on its own"},
}


class Design(NamedTuple):
    base: Study
    method: str
    ranges: dict[str, tuple[float, float]]
    points: Array
    study: Study
    """Every scenario of the base at every point."""

    @property
    def problem(self) -> dict[str, Any]:
        return _problem(self.ranges)


class Response(NamedTuple):
    """A column of `outcomes`, or the mean of a column of `years` from `first` to `last`."""

    name: str
    column: str
    first: int
    last: int


def _problem(ranges: dict[str, tuple[float, float]]) -> dict[str, Any]:
    return {"num_vars": len(ranges), "names": list(ranges), "bounds": [list(bounds) for bounds in ranges.values()]}


def _ranges(study: Study, varied: Sequence[str], spread: float) -> dict[str, tuple[float, float]]:
    """By default the calibrated values, or where there are none every non-zero number that bears on the system."""
    table, closed = parameters.table(study.model), {*closed_cases(study)}
    values = study.scenario(1).values | study.parameters
    free = [
        key
        for key, item in table.items()
        if item.kind == "real" and values[key] and item.status != "setting" and study.origin(key)[0] != "varied"
    ]
    idle = idle_keys(study, free)
    free = [key for key in free if key not in idle]
    ranges = {}
    for text in varied or [key for key in free if table[key].status == "calibrated"] or free:
        key, equals, bounds = (part.strip() for part in text.partition("="))
        parameter = parameters.lookup(study.model, key)
        setters = {name for name, case in study.cases.items() if key in case}
        if key == MODELS[study.model].effort and setters and setters <= closed:
            values[key] = study.parameters.get(key, parameter.value)
        elif parameter.kind not in ("real", "integer") or study.origin(key)[0] == "varied":
            raise InputError(
                f"--vary {key} is not allowed: it must be a number that the study neither sweeps nor sets by case."
            )
        try:
            low, high = (
                map(float, bounds.split(":")) if equals else sorted(values[key] * (1 + s) for s in (-spread, spread))
            )
        except ValueError:
            raise InputError(f"--vary {text} is not allowed: write KEY or KEY=LOW:HIGH.") from None
        if not equals:  # a default range stops where the parameter's own does
            low, high = (end if parameter.in_range(end) else values[key] for end in (low, high))
        if not (low < high and parameter.in_range(low) and parameter.in_range(high)):
            raise InputError(
                f"{key} cannot vary from {low:g} to {high:g}. Give --vary {key}=LOW:HIGH, each {parameter.expectation}."
            )
        ranges[key] = low, high
    return ranges


def make_design(base: Study, method: str, varied: Sequence[str], spread: float, samples: int | None) -> Design:
    if method not in _DEFAULT_SAMPLES:
        raise InputError(f"--method {method} is not known. {suggestion(method, _DEFAULT_SAMPLES)}")
    if not 0 < spread < 1:
        raise InputError(f"--spread {spread} is not allowed: it must be above 0 and below 1.")
    ranges, samples = _ranges(base, varied, spread), _DEFAULT_SAMPLES[method] if samples is None else samples
    if samples < 2 or (method == "sobol" and samples & (samples - 1)):
        raise InputError(f"--samples {samples} is not allowed: it must be at least 2, and for Sobol a power of 2.")
    if len(ranges) < 2:
        raise InputError("A ranking needs at least two parameters: give --vary once for each.")
    if (count := samples * (len(ranges) + 1 + (method == "sobol")) * base.scenario_count) > MAX_SCENARIOS:
        raise InputError(
            f"The design has {count:,} scenarios; the limit is {MAX_SCENARIOS:,}. Lower --samples, or --set swept keys."
        )
    from SALib.sample import morris, sobol

    if method == "morris":
        points = morris.sample(_problem(ranges), samples, seed=base.seed % 2**32)
    else:
        points = sobol.sample(_problem(ranges), samples, calc_second_order=False, seed=base.seed % 2**32)
    whole = [parameters.table(base.model)[key].kind == "integer" for key in ranges]
    rows = [dict(zip(ranges, row, strict=True)) for row in np.where(whole, points.round(), points).tolist()]
    cases = {
        f"{name} {index}".strip(): row | case  # an unfished control stays so
        for index, row in enumerate(rows, 1)
        for name, case in (base.cases or {"": {}}).items()
    }
    document = base.resolved() | {"cases": cases}
    document["parameters"] = {key: value for key, value in document["parameters"].items() if key not in ranges}
    return Design(base, method, ranges, points, read_study(document))


def design_advice(design: Design) -> list[str]:
    idle = idle_keys(design.study, design.ranges)
    return advice(design.base) + idle_messages({(key, None): [reason] for key, reason in idle.items()})


def parse_responses(study: Study, texts: Sequence[str]) -> list[Response]:
    """COLUMN or COLUMN=FIRST:LAST. Without years, the last tenth of the run."""
    numeric = {
        name for table in ("years", "outcomes") for name, column in study.tables[table].items() if column.kind != "text"
    }
    years, found = min(study.scenario(n + 1).values["years"] for n in range(study.scenario_count)), []
    for text in dict.fromkeys(texts or MODELS[study.model].headline):
        column, equals, span = text.partition("=")
        if column not in numeric:
            raise InputError(
                f"--output {column} is no numeric column of years or outcomes. {suggestion(column, sorted(numeric))}"
            )
        try:
            first, last = map(int, span.split(":")) if equals else (years - years // 10, years)
        except ValueError:
            first = last = 0
        if not 1 <= first <= last <= years:
            raise InputError(f"--output {text} is not allowed: write COLUMN=FIRST:LAST, with years from 1 to {years}.")
        found.append(
            Response(f"{column}_{first}_{last}" if column in study.tables["years"] else column, column, first, last)
        )
    return found


def claim_folder(out: Path, overwrite: bool) -> None:
    """The runs guard themselves, so other outputs can be analysed from the same ones."""
    require_own_folder(out, *_RECORD, overwrite)
    write_whole(out / _RECORD[0], json.dumps(_RECORD[1]))


def _measure(result: Result, design: Design, response: Response) -> Array:
    """The response by point, scenario of the base, and replicate."""
    if response.column in design.base.tables["years"]:
        numbers = range(1, design.study.scenario_count + 1)
        values = np.array(
            [window_mean(by_replicate(result, n, response.column), response.first, response.last) for n in numbers]
        )
    else:
        values = columns_of(result, "outcomes", [response.column])[response.column]
    return values.reshape(len(design.points), design.base.scenario_count, -1)


def _complete(design: Design, outputs: Array) -> Array:
    """The points of those Morris trajectories or Sobol blocks in which no response is null."""
    size = len(design.ranges) + 1 + (design.method == "sobol")
    return np.asarray(~np.isnan(outputs).reshape(-1, size).any(axis=1).repeat(size))


def _indices(design: Design, outputs: Array) -> dict[str, Array]:
    from SALib.analyze import morris, sobol

    names, seed = list(_INDICES[design.method]), 1 + design.base.seed % 2**31
    kept = _complete(design, outputs)
    if not np.ptp(outputs := outputs[kept]):
        return dict.fromkeys([*names, f"{names[0]}_conf"], np.zeros(len(design.ranges)))
    if design.method == "morris":
        found = morris.analyze(design.problem, design.points[kept], outputs, seed=seed)
    else:
        found = sobol.analyze(design.problem, outputs, calc_second_order=False, seed=seed)
    return {name: np.asarray(found[name], float) for name in (*names, f"{names[0]}_conf")}


def analyse(result: Result, design: Design, responses: list[Response], out: Path) -> list[Table]:
    """Write the responses, the indices and the report. Returns the rankings."""
    base, names = design.base, list(_INDICES[design.method])
    measured = {response.name: _measure(result, design, response) for response in responses}
    with nulls_expected():
        means = {name: values.mean(axis=2) for name, values in measured.items()}
    keys = {name: column for name, column in key_columns(base).items() if name != "replicate"}
    labels = [list(key_values(base, n).values()) for n in range(1, base.scenario_count + 1)]
    table = parameters.table(base.model)
    schema: Schema = {"point": Column("", "Point of the design, from 1", "integer")} | keys
    schema |= {key: Column(table[key].unit, table[key].description) for key in design.ranges}
    schema |= {name: Column("", "The response, mean over replicates") for name in means}
    rows = [
        [i + 1, *own, *point, *(m[i, s] for m in means.values())]
        for i, point in enumerate(design.points)
        for s, own in enumerate(labels)
    ]
    write_whole(out / "responses/all.parquet", parquet_bytes(arrow_table(schema, from_rows(rows, schema))), out)
    for name, values in means.items():
        if min(_complete(design, outputs).mean() for outputs in values.T) <= 0.5:
            raise InputError(
                f"{name} has no value in half or more of the design, as when populations die out. Narrow the "
                "ranges, or "
                "choose an --output that is always defined, such as a biomass; the runs are kept for it."
            )
    indices = {name: [_indices(design, outputs) for outputs in values.T] for name, values in means.items()}
    schema = keys | {"response": Column("", "The response", "text"), "parameter": Column("", "The parameter", "text")}
    schema |= {name: Column("", text) for name, text in _INDICES[design.method].items()}
    schema |= {f"{names[0]}_conf": Column("", f"Half the width of the 95% interval of {names[0]}")}
    rows = [
        [*own, name, key, *(column[i] for column in found.values())]
        for name, by_scenario in indices.items()
        for own, found in zip(labels, by_scenario, strict=True)
        for i, key in enumerate(design.ranges)
    ]
    write_whole(out / "indices/all.parquet", parquet_bytes(arrow_table(schema, from_rows(rows, schema))), out)
    remove_report(out)
    blocks = [block for name in means for block in _ranking(design, name, indices[name], measured[name])]
    blocks.append(
        Note(
            "The runs",
            f"They are an ordinary result folder, {RUNS}, which repeats with:",
            f"fishevo run {RUNS}/manifest.json --out again",
        )
    )
    size = (
        f"{design.method.capitalize()} design of {len(design.points):,} points. Scenarios at each: "
        f"{base.scenario_count}. Replicates: {base.replicates}."
    )
    return write_page(out, f"Sensitivity: {base.title or base.model}", size, blocks)


def _ranking(design: Design, name: str, by_scenario: list[dict[str, Array]], values: Array) -> Iterator[Block]:
    described = _INDICES[design.method]
    main, keys = next(iter(described)), list(design.ranges)
    mean = {index: np.mean([found[index] for found in by_scenario], axis=0) for index in by_scenario[0]}
    order = np.argsort(mean[main], kind="stable")
    figure, (ax,) = panels(1)
    figure.set_size_inches(8, 1.4 + 0.3 * len(keys))
    ax.barh(range(len(keys)), mean[main][order], xerr=mean[f"{main}_conf"][order], color=PALETTE[5])
    ax.set_yticks(range(len(keys)), [keys[i] for i in order])
    titled(ax, x=described[main])
    caption = "Bars carry 95% bootstrap intervals." + " Indices are means over the study's scenarios." * (
        len(by_scenario) > 1
    )
    if lost := int(np.isnan(values).any(axis=2).sum()):
        caption += f" {lost} scenarios have no value, as after extinction; their parts of the design are left out."
        yield Note(f"{name} is not always defined", caption, warning=True)
    if values.shape[2] > 1:
        variance = np.nanmean(values.var(axis=2, ddof=1)) / values.shape[2]
        # A Morris step spans 2/3 of a range, and the mean absolute difference of two errors is 2·sd/√π.
        floor = (
            3 * math.sqrt(variance / math.pi)
            if design.method == "morris"
            else variance / (np.nanvar(values.mean(axis=2), axis=0).mean() or math.inf)
        )
        ax.axvline(floor, color=PALETTE[1], ls="--")
        caption += f" Chance alone gives about {floor:.2g}, the dashed line."
    yield Chart(f"ranking-{name}", f"What {name} depends on", caption, figure)
    rows = [(keys[i], *design.ranges[keys[i]], *(mean[index][i] for index in described)) for i in order[::-1]]
    yield Table(f"Ranking for {name}", "", ("Parameter", "From", "To", *described.values()), rows, in_terminal=True)
