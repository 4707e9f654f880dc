"""Set fishevo up in .venv, then run it: `python start.py run vendace`, or `python start.py test`.

It needs only Python. Whatever follows `start.py` goes to the `fishevo` command, or after `test` to pytest.
`python start.py check` runs ruff, mypy, the import rules and the check of parameter keys.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LINKS = VENV / "links"
DEVELOPER = ["dev", "app", "cluster"]


def install(extras):
    """Install the checkout, unless it is there already with these extras and this pyproject.toml."""
    stamp = VENV / "fishevo-installed.txt"
    project = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    installed = set(stamp.read_text().split()) if stamp.exists() and PYTHON.exists() else set()
    if installed >= {project, *extras}:
        return
    print(f"Installing fishevo and its libraries into {VENV} ...", file=sys.stderr, flush=True)
    if not installed:
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Could not make a virtual environment ({error}). On Debian or Ubuntu, install python3-venv.")
    target = ".[{}]".format(",".join(extras)) if extras else "."
    pip = [
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "--no-compile",
        "--prefer-binary",  # an older wheel over a newer release that would need a compiler
        "--editable",
        target,
    ]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(" ".join({project, *extras} | (installed if project in installed else set())))


def link():
    """Lay the checkout out as the package that it installs as, for editors and static checks, which cannot follow an
    editable install of mapped folders. It is kept out of site-packages, where pip would delete through the links.
    """
    import tomllib

    folders = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["package-dir"]
    sources = [*(ROOT / folders.pop("fishevo")).glob("*.*"), *(ROOT / folder for folder in folders.values())]
    if {path.resolve() for path in LINKS.glob("fishevo/*") if path.is_symlink()} == {*sources}:
        return True
    shutil.rmtree(LINKS, ignore_errors=True)
    try:
        (LINKS / "fishevo").mkdir(parents=True)
        for source in sources:
            (LINKS / "fishevo" / source.name).symlink_to(source, source.is_dir())
    except OSError:  # Windows allows links only in its developer mode
        shutil.rmtree(LINKS, ignore_errors=True)
        return False
    for site in (*VENV.glob("lib/*/site-packages"), *VENV.glob("Lib/site-packages")):
        (site / "fishevo-links.pth").write_text(os.path.relpath(LINKS, site))
    return True


def check():
    if not link():
        sys.exit("The checks need symbolic links. On Windows, switch on developer mode.")
    settings = ROOT / "pyproject.toml"
    commands = [
        (ROOT, "ruff", "check", "."),
        (ROOT, "ruff", "format", "--check", "."),
        (LINKS, "mypy", "--config-file", settings, "--package", "fishevo"),
        (ROOT, "lint-imports", "--no-cache"),
        (ROOT, "pytest", "--quiet", "tests/test_keys.py"),
    ]
    return max(abs(subprocess.call([PYTHON.with_name(tool), *rest], cwd=folder)) for folder, tool, *rest in commands)


def wait_for(command):
    """Ctrl-C reaches both processes. Here it must do nothing, or the run would be killed while it saves."""
    signal.signal(signal.SIGINT, lambda number, frame: None)  # unlike SIG_IGN, a handler is not inherited
    return subprocess.call(command)


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"fishevo needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if arguments == ["check"]:
        install(DEVELOPER)
        sys.exit(check())
    if arguments[:1] == ["test"]:
        install(DEVELOPER)
        link()
        os.chdir(ROOT)
        command = ["pytest", "--numprocesses=2", "--dist=worksteal", *arguments[1:]]
    else:
        wanted = {"app": arguments[:1] == ["explore"], "cluster": any(a.startswith("--scheduler") for a in arguments)}
        install([extra for extra, needed in wanted.items() if needed])
        command = ["fishevo", *arguments]
    command = [str(PYTHON), "-P", "-m", *command]
    if os.name == "nt":
        sys.exit(wait_for(command))
    os.execv(PYTHON, command)  # so that signals reach fishevo itself


if __name__ == "__main__":
    main(sys.argv[1:])
