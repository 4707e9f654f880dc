"""What the cross-checks share: their verdicts, and the folder that they write."""

import dataclasses
import importlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from fishevo.analysis.advice import advice
from fishevo.analysis.page import Block, Note, Table, write_page
from fishevo.analysis.report import parameter_table
from fishevo.data.columns import Column, Rows, Schema
from fishevo.data.errors import InputError
from fishevo.data.parameters import Values
from fishevo.ensemble.files import write_whole
from fishevo.ensemble.folder import remove_report, require_own_folder
from fishevo.ensemble.parts import arrow_table, parquet_bytes
from fishevo.ensemble.platforms import this_platform
from fishevo.ensemble.workers import worker_count
from fishevo.scenarios.reading import read_study
from fishevo.scenarios.study import FORMAT, Study

COMPARED = ("pike", "vendace", "stock")
PASS, FAIL, UNDECIDED = "pass", "FAIL", "can't decide"
_BY_NAME: dict[str, Any] = {
    "pike": {"model": "pike"},
    "vendace": {
        "model": "vendace",
        "parameters": {"burn_in": 200, "years": 48, "fishing_start": 13, "fishing_end": 36},
    },
}
_RECORD = "comparison.json"


class Verdict(NamedTuple):
    test: str
    measured: str
    required: str
    verdict: str


class Comparison(NamedTuple):
    title: str
    summary: str
    verdicts: list[Verdict]
    tables: dict[str, tuple[Schema, Rows]]
    blocks: Callable[[], Iterable[Block]]


def passes(condition: Any) -> str:
    return PASS if condition else FAIL


def compared_study(source: str, overrides: Values, **options: Any) -> Study:
    """From a model's name or a study."""
    study = read_study(_BY_NAME.get(source, source), overrides=overrides, **options)
    if study.model not in COMPARED:
        raise InputError(f"The {study.model} model has one implementation. Compare one of: {', '.join(COMPARED)}.")
    if study.scenario_count > 1:
        raise InputError(f"compare takes one scenario, but this study has {study.scenario_count}: set each swept key.")
    return study


def comparison_advice(study: Study) -> list[str]:
    """A comparison runs both implementations, so a key that either of them reads has an effect."""
    both = {"method": ["ipm", "ibm"]} if study.model == "pike" else {}
    return advice(dataclasses.replace(study, sweep=study.sweep | both))


def compare(study: Study, out: Path, *, overwrite: bool = False, workers: int | None = None) -> Comparison:
    """Run the cross-check, and write its tables and report."""
    workers = worker_count(workers)
    record = {"format": FORMAT, "study": study.resolved()}
    require_own_folder(out, _RECORD, record, overwrite)
    module = importlib.import_module(f"fishevo.analysis.comparisons.{'pike' if study.model == 'pike' else 'vendace'}")
    found: Comparison = module.compare(study, workers)
    _write(found, study, out)
    write_whole(out / _RECORD, json.dumps(record | this_platform(), indent=1))
    return found


def _write(found: Comparison, study: Study, out: Path) -> None:
    schema = {name: Column("", name.capitalize(), "text") for name in Verdict._fields}
    verdicts = {name: [getattr(row, name) for row in found.verdicts] for name in schema}
    for name, table in (found.tables | {"verdicts": (schema, verdicts)}).items():
        write_whole(out / name / "all.parquet", parquet_bytes(arrow_table(*table)), out)
    remove_report(out)
    header = [name.capitalize() for name in Verdict._fields]
    repeat = Note("Repeat this comparison", "From this folder:", f"fishevo compare {_RECORD} --out again")
    blocks = [Table("Verdicts", found.summary, header, found.verdicts), *found.blocks(), parameter_table(study), repeat]
    write_page(out, found.title, f"Seed: {study.seed}.", blocks)
