"""Parts: runs of finished replicates, each stored as one Parquet file per table.

A file is named after its first and last replicate and ends in the CRC-32 of its bytes, and its metadata lists the
replicates. So the files alone say what is finished, and a part counts only if all its files are there and whole.
"""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..base.errors import InputError, label
from ..data.columns import Column, Rows, Schema, stack
from ..numerics.arrays import Array
from ..scenarios.study import Study
from .files import write_whole
from .platforms import FIRST_RELEASE, Platform, distinct

Unit = tuple[int, int]
"""A scenario's number and a replicate's."""

_NAME = re.compile(r"(s(\d+)-r(\d+)_s\d+-r\d+)_([0-9a-f]{8})\.parquet")
_TYPES = {"real": pa.float64(), "integer": pa.int64(), "boolean": pa.bool_(), "text": pa.string()}


class Finished(NamedTuple):
    """One replicate, as it comes from its worker."""

    tables: dict[str, Rows]
    platform: Platform


class Part(NamedTuple):
    units: list[Unit]
    files: dict[str, Path]


class Inventory(NamedTuple):
    parts: list[Part]
    broken: dict[Path, Unit]
    """Damaged files, and files of parts that are not all there, with the first replicate that each held."""
    platforms: list[Platform]

    @property
    def finished(self) -> set[Unit]:
        return {unit for part in self.parts for unit in part.units}


def _arrow_array(values: Any, kind: str) -> Any:
    """Build an Arrow array from buffers. `pa.array` imports pandas, which would be a fifth of a small run's time."""
    if kind == "text":
        encoded = [str(value).encode() for value in values]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        return pa.StringArray.from_buffers(len(encoded), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))
    numbers = np.asarray(values, np.float64)
    valid = ~np.isnan(numbers)
    data: Array = numbers if kind == "real" else np.where(valid, numbers, 0).astype(np.int64)
    data = np.packbits(data > 0, bitorder="little") if kind == "boolean" else np.ascontiguousarray(data)
    buffers = [pa.py_buffer(np.packbits(valid, bitorder="little")), pa.py_buffer(data)]
    return pa.Array.from_buffers(_TYPES[kind], numbers.size, buffers)


def as_numpy(column: Any) -> Array:
    """Convert a column of numbers to float64 with NaN for null, and any other as it is, without importing pandas."""
    array = column.combine_chunks()
    if not len(array) or array.type not in (pa.float64(), pa.int64()):
        return np.array(array.to_pylist())
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    stored_as = np.float64 if array.type == pa.float64() else np.int64
    values = np.frombuffer(data, stored_as, rows.stop)[rows].astype(float)
    if array.null_count:
        values[np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows] == 0] = np.nan
    return values


def arrow_table(schema: Schema, columns: Mapping[str, Any], metadata: dict[str, str] | None = None) -> Any:
    """Build a table with an explicit schema, units in its field metadata, and nulls for NaN."""
    fields = [
        pa.field(name, _TYPES[column.kind], metadata={"unit": column.unit, "description": column.description})
        for name, column in schema.items()
    ]
    arrays = [
        columns[name] if isinstance(columns[name], pa.Array) else _arrow_array(columns[name], column.kind)
        for name, column in schema.items()
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields, metadata=metadata))


def parquet_bytes(table: Any, keys: Collection[str] = ()) -> bytes:
    """Encode a table as Parquet. Reals other than the keys hardly repeat, so they get no dictionary, to save time."""
    sink = pa.BufferOutputStream()
    repetitive = [field.name for field in table.schema if field.type != pa.float64() or field.name in keys]
    pq.write_table(table, sink, compression="snappy", use_dictionary=repetitive)
    return bytes(sink.getvalue())


def key_columns(study: Study) -> Schema:
    """Return the columns that every table starts with."""
    schema = {
        "scenario": Column("", "Scenario, from 1", "integer"),
        "replicate": Column("", "Replicate, from 1", "integer"),
    }
    if study.cases:
        schema["case"] = Column("", "Name of the case", "text")
    for key in study.sweep:
        parameter = study.table[key]
        has_word = any(isinstance(value, str) for value in study.sweep[key])
        kind: Any = parameter.kind if parameter.kind in _TYPES and not has_word else "text"
        schema[key] = Column(parameter.unit, f"{parameter.description} (swept)", kind)
    return schema


def key_values(study: Study, scenario: int) -> dict[str, Any]:
    """Return a scenario's values in the key columns, all but the replicate."""
    keys = key_columns(study)
    values: dict[str, Any] = {"scenario": scenario}
    for key, value in study.scenario(scenario).labels.items():
        values[key] = label(value) if keys[key].kind == "text" else value
    return values


def _with_nulls(rows: Rows, schema: Schema, length: int) -> Rows:
    """Fill in the columns that only other scenarios have, with nulls or empty text."""
    missing = schema.keys() - rows.keys()
    return rows | {name: np.full(length, "" if schema[name].kind == "text" else np.nan) for name in missing}


def write_part(folder: Path, staging: Path, study: Study, finished: Mapping[Unit, Finished]) -> None:
    """Write some finished replicates as one file per table. If that fails, take back the files written so far."""
    units = list(finished)
    stem = "_".join(f"s{scenario:06}-r{replicate:07}" for scenario, replicate in (units[0], units[-1]))
    platforms = distinct(result.platform for result in finished.values())
    metadata = {"fishevo": json.dumps({"study": study.fingerprint, "units": units, "platforms": platforms})}
    keys = key_columns(study)
    labels = [key_values(study, number) | {"replicate": replicate} for number, replicate in units]
    key_arrays = {key: _arrow_array([row[key] for row in labels], column.kind) for key, column in keys.items()}
    written = []
    try:
        for name, schema in study.tables.items():
            pieces = [result.tables.get(name) or {column: [] for column in schema} for result in finished.values()]
            lengths = [len(piece[next(iter(schema))]) for piece in pieces]
            pieces = [_with_nulls(piece, schema, n) for piece, n in zip(pieces, lengths, strict=True)]
            owner = _arrow_array(np.repeat(np.arange(len(units)), lengths), "integer")
            columns = {key: array.take(owner) for key, array in key_arrays.items()} | stack(pieces, schema)
            content = parquet_bytes(arrow_table(keys | schema, columns, metadata), keys)
            written.append(folder / name / f"{stem}_{zlib.crc32(content):08x}.parquet")
            write_whole(written[-1], content, staging)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise


def is_part_name(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name))


def part_files(folder: Path, tables: Iterable[str]) -> list[Path]:
    return [path for name in tables for path in sorted((folder / name).glob("*")) if is_part_name(path)]


def _verified_metadata(path: Path, checksum: str) -> dict[str, Any] | None:
    """Return fishevo's metadata of a file, or None if the file is gone or does not match its checksum."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:  # another shard has just cleared it away
        return None
    if f"{zlib.crc32(content):08x}" != checksum:
        return None
    metadata: dict[str, Any] = json.loads(pq.read_metadata(pa.BufferReader(content)).metadata[b"fishevo"])
    return metadata


def take_inventory(folder: Path, tables: Sequence[str], fingerprint: str) -> Inventory:
    """Read every file once, and sort them into whole parts and the rest."""
    groups: dict[tuple[Unit, ...], dict[str, Path]] = defaultdict(dict)
    first_units: dict[Path, Unit] = {}
    platforms: list[Platform] = []
    for path in part_files(folder, tables):
        _, scenario, replicate, checksum = _NAME.findall(path.name)[0]
        first_units[path] = int(scenario), int(replicate)
        if metadata := _verified_metadata(path, checksum):
            if metadata["study"] != fingerprint:
                raise InputError(f"{path} belongs to another study. Move it away, or choose another folder.")
            units = tuple(map(tuple, metadata["units"]))
            groups[units][path.parent.name] = path
            platforms = distinct([*platforms, *metadata.get("platforms", [FIRST_RELEASE])])
    parts: list[Part] = []
    seen: set[Unit] = set()
    for units, files in sorted(groups.items()):
        if len(files) == len(tables) and seen.isdisjoint(units):
            parts.append(Part(list(units), files))
            seen.update(units)
    whole = {path for part in parts for path in part.files.values()}
    return Inventory(parts, {path: unit for path, unit in first_units.items() if path not in whole}, platforms)
