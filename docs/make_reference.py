"""Writes reference.md from the parameter tables and the models' schemas."""

from pathlib import Path

from fishevo.data import parameters
from fishevo.scenarios.models import MODELS, simulator
from fishevo.scenarios.study import label


def markdown(header, rows):
    return ["", *("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))]


def reference():
    lines = [
        "# Reference",
        "",
        "Written by `python docs/make_reference.py`. `fishevo show STUDY` also gives each value's source. A table is",
        "written if the run has it or a `record_` or `find_` key asks for it.",
    ]
    for model in MODELS:
        tables = simulator(model).TABLES
        rows = [
            (f"`{key}`", p.symbol, "" if p.value is None else label(p.value), p.unit, p.status, p.description)
            for key, p in parameters.table(model).items()
        ]
        lines += ["", f"## {model}", *markdown(("Key", "Symbol", "Default", "Unit", "Status", "Meaning"), rows)]
        if (first := next(other for other in MODELS if simulator(other).TABLES is tables)) != model:
            lines += ["", f"Its tables are those of {first}."]
            continue
        for name, schema in tables.items():
            rows = [(f"`{key}`", column.unit, column.description) for key, column in schema.items()]
            lines += ["", f"### {model}: `{name}`", *markdown(("Column", "Unit", "Meaning"), rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
