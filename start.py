"""Set fishevo up in .venv, then run it: `python start.py run vendace`, or `python start.py test`.

It needs only Python. Whatever follows `start.py` goes to the `fishevo` command, or after `test` to pytest.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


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


def wait_for(command):
    """Ctrl-C reaches both processes. Here it must do nothing, or the run would be killed while it saves."""
    signal.signal(signal.SIGINT, lambda number, frame: None)  # unlike SIG_IGN, a handler is not inherited
    return subprocess.call(command)


def main(arguments):
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"fishevo needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if arguments[:1] == ["test"]:
        install(["dev", "app", "cluster"])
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
