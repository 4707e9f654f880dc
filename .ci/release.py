"""Holds today's tables against those of the latest release, bit for bit.

    python .ci/release.py            # the latest release; only the changes declared in ensemble/releases.py may differ
    python .ci/release.py COMMIT     # an earlier release; or any commit, from which nothing may differ

The other code is installed from the repository's history, and runs with this environment's libraries on this machine.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fishevo
from fishevo.ensemble.releases import RELEASES, changes_since
from fishevo.ensemble.source import source_digest
from fishevo.scenarios.models import MODELS
from fishevo.scenarios.reading import read_study

ROOT = Path(__file__).resolve().parent.parent
STUDIES = Path(__file__).with_name("release-studies.toml")
RUN_ALL = """
import sys, tomllib, warnings, fishevo
warnings.simplefilter("ignore")
for name, study in tomllib.load(open(sys.argv[1], "rb")).items():
    try:
        fishevo.run(study, f"{sys.argv[2]}/{name}", workers=1, report=False)
    except fishevo.InputError as error:
        print(f"{name} cannot be run: {error}")
"""


def git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, check=True).stdout


def install(commit, scratch):
    with tarfile.open(fileobj=io.BytesIO(git("archive", commit))) as archive:
        archive.extractall(scratch / "source", filter="data")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps"]
    subprocess.run([*pip, "--no-build-isolation", "--target", scratch / "site", scratch / "source"], check=True)


def run_both(scratch):
    paths = {"old": {"PYTHONPATH": str(scratch / "site")}, "new": {}}
    running = [
        subprocess.Popen([sys.executable, "-P", "-c", RUN_ALL, STUDIES, scratch / side], env=os.environ | path)
        for side, path in paths.items()
    ]
    if any([process.wait() for process in running]):  # noqa: C419, since both must end
        sys.exit("A study could not be run.")


def same_bits(old: pd.DataFrame, new: pd.DataFrame):
    def bits(column):
        return column.to_numpy().view(np.int64) if column.dtype == float else column.astype(str).to_numpy()

    return old.dtypes.equals(new.dtypes) and all(np.array_equal(bits(old[name]), bits(new[name])) for name in old)


def differing_tables(old, new):
    shared = {*old.tables} & {*new.tables}
    return ({*old.tables, *new.tables} - shared) | {t for t in shared if not same_bits(old.table(t), new.table(t))}


def is_resumed(study, folder):
    try:
        return fishevo.run(study, folder, report=False).complete
    except fishevo.InputError:
        return False


def faults(name, study, scratch, release):
    """Print how a study's tables compare, and yield what is wrong."""
    old, new = (fishevo.load(scratch / side / name) for side in ("old", "new"))
    if not (old.complete and new.complete):
        yield "a run is incomplete"
    code = old.manifest["versions"]["fishevo"], old.manifest.get("source")
    if release and code != (release.version, release.source):
        yield f"the old folder has the version and source {code}, which are not those in RELEASES"
    changes = changes_since(release, read_study(study)) if release else []
    allowed = {table for change in changes for table in change.tables or (*old.tables, *new.tables)}
    differing = differing_tables(old, new)
    print(f"{name}: {'differs in ' + ', '.join(sorted(differing)) if differing else 'the same'}")
    if differing - allowed:
        yield f"{', '.join(sorted(differing - allowed))} changed, and ensemble/releases.py does not declare it"
    if release and is_resumed(study, old.path) == bool(changes):
        yield "its old folder is resumed in spite of a declared change" if changes else "its old folder is not resumed"


def main(commit):
    release = next((one for one in RELEASES if one.commit == commit), None)
    studies = tomllib.loads(STUDIES.read_text(encoding="utf-8"))
    found = [
        f"{STUDIES.name} has no study of {model}" for model in MODELS.keys() - {s["model"] for s in studies.values()}
    ]
    if fishevo.__version__ == RELEASES[-1].version and source_digest() != RELEASES[-1].source:
        found.append("The source has changed since the latest release: raise the version in pyproject.toml")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        install(commit, scratch := Path(folder))
        run_both(scratch)
        for name, study in studies.items():
            if (scratch / "old" / name).exists():
                found += [f"{name}: {fault}" for fault in faults(name, study, scratch, release)]
            elif release == RELEASES[-1]:
                found.append(f"{name}: the latest release cannot run it")
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else RELEASES[-1].commit)
