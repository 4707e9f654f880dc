"""manifest.json: enough to read a result folder, and to repeat its run."""

import datetime
import functools
import json
import platform
from importlib import metadata
from pathlib import Path

from fishevo.data.errors import InputError
from fishevo.data.parameters import Values
from fishevo.scenarios.reading import require_format
from fishevo.scenarios.study import FORMAT, Study

NAME = "manifest.json"
_LIBRARIES = ("fishevo", "numpy", "numba", "llvmlite", "scipy", "pyarrow", "mesa")
_KEYS = {"format", "study", "fingerprint", "scenarios", "tables", "versions"}


class DamagedManifest(InputError):
    """The manifest is missing or cannot be read."""


@functools.cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def manifest_text(study: Study) -> str:
    manifest = {
        "format": FORMAT,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "machine": platform.machine(),
        "seed": str(study.seed),
        "fingerprint": study.fingerprint,
        "scenarios": study.scenario_count,
        "tables": list(study.tables),
        "study": study.resolved(),
    }
    return json.dumps(manifest, indent=1) + "\n"


def read_manifest(folder: Path) -> Values:
    path = folder / NAME
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DamagedManifest(f"{folder} is not a fishevo result folder: it has no {NAME}.") from None
    except ValueError:
        manifest = None
    if isinstance(manifest, dict):
        require_format(manifest, folder)
        if manifest.keys() >= _KEYS and all(name.isidentifier() for name in manifest["tables"]):
            return manifest
    raise DamagedManifest(f"{path} is damaged or is not fishevo's. Running the same study again mends it.")
