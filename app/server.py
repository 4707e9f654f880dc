"""Starting the explorer."""

import importlib.util
import socket
import subprocess
import sys

from ..base.errors import InputError, SimulationError

_HOST = "127.0.0.1"


def serve(port: int, open_browser: bool) -> None:
    if not all(map(importlib.util.find_spec, ("solara", "solara_assets", "altair"))):
        raise InputError('The explorer needs the app extra: in the clone, run pip install ".[app]".')
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"Cannot listen on port {port} ({error.strerror}). Choose another with --port.") from None
    from .model import ExplorerModel

    print("Starting the engine (a first run compiles it) …", flush=True)
    ExplorerModel()
    options = ["--host", _HOST, "--port", str(port), "--production", "--no-check-version"]
    command = [sys.executable, "-P", "-W", "ignore::UserWarning", "-m", "solara", "run", "fishevo.app.page", *options]
    with subprocess.Popen([*command, "--open" if open_browser else "--no-open"]) as server:
        try:
            if server.wait():
                raise SimulationError("The explorer's server stopped; its message is above.")
        finally:
            server.terminate()
