"""From a bundled name, a TOML file, a manifest or a dict to a checked Study."""

import hashlib
import inspect
import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fishevo.data import parameters
from fishevo.data.errors import InputError, suggestion
from fishevo.data.parameters import Values
from fishevo.scenarios.models import require_model
from fishevo.scenarios.study import FORMAT, MAX_RUNS, Study, label
from fishevo.scenarios.text import read_text

Source = str | os.PathLike[str] | Mapping[str, Any]
_BUNDLED = Path(__file__).with_name("studies")


class _Provenance(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)
    value: Any
    status: Literal["fitted", "derived", "assumed", "published", "corrected", "calibrated"]
    source: str


class _Document(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)
    format: int = Field(FORMAT, ge=1)
    model: str
    title: str = ""
    replicates: int = Field(1, ge=1, le=MAX_RUNS)
    seed: int = Field(1, ge=0)
    parameters: dict[str, Any] = {}
    sweep: dict[str, list[Any]] = {}
    cases: dict[str, dict[str, Any]] = {}
    provenance: dict[str, _Provenance] = {}
    series: dict[str, list[float]] = {}
    subclass: str = ""


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"), key=lambda path: path.stem)}


def require_format(document: Mapping[str, Any], what: object) -> None:
    if isinstance(version := document.get("format"), int) and version > FORMAT:
        raise InputError(f"{what} has format {version}, but this fishevo reads up to format {FORMAT}. Upgrade fishevo.")


def _document(source: Source) -> tuple[Values, Path]:
    """The study as written, and the folder that its file names start from."""
    if isinstance(source, Mapping):
        return dict(source), Path()
    path = Path(source)
    if not path.is_file() and str(source) in bundled():
        path = bundled()[str(source)]
    if path.is_dir():
        raise InputError(f"{path} is a folder. To repeat the run in it, name {path / 'manifest.json'}.")
    if not path.exists():
        hint = "" if path.suffix else f" {suggestion(str(source), bundled())}"
        raise InputError(f"There is no study file or bundled study {str(source)!r}.{hint}")
    text = read_text(path)
    try:
        if not text.lstrip().startswith("{"):
            return tomllib.loads(text), path.parent
        manifest = json.loads(text)
    except ValueError as error:
        kind = "JSON" if isinstance(error, json.JSONDecodeError) else "TOML"
        raise InputError(f"{path} is not valid {kind}: {error}.") from None
    require_format(manifest, path)
    if not isinstance(manifest.get("study"), dict):
        raise InputError(f"{path} is not a fishevo manifest: it holds no study.")
    return manifest["study"], path.parent


def _validated(document: Values) -> _Document:
    require_format(document, "The study")
    if isinstance(seed := document.get("seed"), str) and seed.isascii() and seed.isdigit():
        document["seed"] = int(seed)
    if isinstance(sweep := document.get("sweep"), Mapping):
        document["sweep"] = {key: parameters.plain(values) for key, values in sweep.items()}
    try:
        return _Document.model_validate({key: parameters.plain(value) for key, value in document.items()})
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = ".".join(map(str, error["loc"]))
    if error["type"] == "missing":
        raise InputError(f"The study needs the key {key!r}.")
    if error["type"] != "extra_forbidden":
        raise InputError(f"{key} = {repr(error['input'])[:80]} is not allowed: {error['msg'].lower()}.")
    if key in parameters.table(require_model(document.get("model", "vendace"))):
        raise InputError(f"{key} is a parameter: put it under [parameters] or [sweep].")
    known = _Provenance.model_fields if len(error["loc"]) > 1 else _Document.model_fields
    raise InputError(f"The study has an unknown key {key!r}. {suggestion(str(error['loc'][-1]), known)}")


def _swept(model: str, key: str, values: list[Any]) -> list[Any]:
    parameters.lookup(model, key)
    checked = [parameters.checked(model, {key: value})[key] for value in values]
    if not checked:
        raise InputError(f"The sweep of {key} is empty: give it at least one value.")
    if len({json.dumps(value) for value in checked}) < len(checked):
        twice = next(value for index, value in enumerate(checked) if value in checked[:index])
        raise InputError(f"The sweep of {key} has {label(twice)} twice; both would give the same rows.")
    return checked


def _override(document: _Document, key: str, value: Any) -> None:
    """A list for a key that takes one value sweeps it. A swept key stays a column of the tables."""
    value = parameters.plain(value)
    for values in (document.parameters, *document.cases.values()):
        values.pop(key, None)
    if isinstance(value, list) and not parameters.lookup(document.model, key).is_list:
        document.sweep[key] = value
    elif key in document.sweep:
        document.sweep[key] = [value]
    else:
        document.parameters[key] = value


def _subclass_name(mesa_model: type) -> str:
    from fishevo.agents.twin import VendaceModel

    if not (isinstance(mesa_model, type) and issubclass(mesa_model, VendaceModel)):
        raise InputError(f"mesa_model = {mesa_model!r} is not allowed: it must be a subclass of VendaceModel.")
    digest = hashlib.sha256()
    for cls in (*mesa_model.__mro__, *mesa_model.fish_class.__mro__):
        if cls.__module__.partition(".")[0] in ("fishevo", "mesa", "builtins", "typing"):
            continue
        for name, member in sorted(vars(cls).items()):
            member = member.fget if isinstance(member, property) else member
            if inspect.isfunction(member):  # notebooks have no source file, so the compiled code stands in for it
                code = member.__code__
                constants = [item for item in code.co_consts if isinstance(item, str | int | float)]
                digest.update(repr((name, code.co_code, code.co_names, constants)).encode())
            elif not name.startswith("__") and isinstance(member, str | int | float | tuple | list | dict):
                digest.update(repr((name, member)).encode())
    return f"{mesa_model.__qualname__} ({digest.hexdigest()[:12]})"


def _series(document: _Document, folder: Path, overrides: Mapping[str, Any]) -> dict[str, list[float]]:
    groups = (document.parameters, *document.cases.values())
    names = {values.get("environment_file") for values in groups} | set(document.sweep.get("environment_file", []))
    if not (files := sorted(filter(None, names))):
        return {}
    from fishevo.scenarios.series import read_series

    if any(values.get("environment_series") for values in groups) or "environment_series" in document.sweep:
        raise InputError("Give environment_file or environment_series, not both.")
    if "environment_file" in overrides:
        return {name: read_series(Path(name)) for name in files}
    checked = parameters.lookup(document.model, "environment_series").check
    return {name: checked(document.series.get(name) or read_series(folder / name)) for name in files}


def read_study(
    source: Source,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    mesa_model: type | None = None,
    check: bool = True,
) -> Study:
    """A study with every value checked. `check=False` skips the checks across keys, for a study that has been run."""
    written, folder = _document(source)
    given = {"replicates": replicates, "seed": seed}
    document = _validated(written | {key: value for key, value in given.items() if value is not None})
    model = require_model(document.model)
    for key in document.sweep:
        if key in document.parameters or any(key in case for case in document.cases.values()):
            raise InputError(f"{key} is both swept and set: keep one of the two.")
    overrides = dict(overrides or {})
    if mesa_model is not None:
        document.subclass = _subclass_name(mesa_model)
        overrides["engine"] = "mesa"
    for key, value in overrides.items():
        _override(document, key, value)
    document.parameters = parameters.checked(model, document.parameters)
    document.sweep = {key: _swept(model, key, values) for key, values in document.sweep.items()}
    document.cases = {name: parameters.checked(model, values) for name, values in document.cases.items()}
    for key in document.provenance:
        parameters.lookup(model, key)
    document.series = _series(document, folder, overrides)
    study = Study(**document.model_dump(exclude={"format"}), mesa_model=mesa_model)
    if check:
        if study.subclass and mesa_model is None:
            raise InputError(
                f"This study ran the Mesa subclass {study.subclass}. Repeat it from Python: "
                "fishevo.run(study, mesa_model=...)."
            )
        study.check()
    return study


def parse_settings(settings: list[str]) -> Values:
    """KEY=VALUE pairs. A value is read as TOML, and as bare text if it is not TOML."""
    parsed = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise InputError(f"--set {setting} is not allowed: write KEY=VALUE.")
        try:
            parsed[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            try:
                parsed[key] = float(text) if "_" not in text else text  # TOML refuses .5 and 5.
            except ValueError:
                parsed[key] = text
    return parsed
