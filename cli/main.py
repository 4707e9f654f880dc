"""Starting the command, and ending it with the right message and status."""

import gc
import os
import signal
import sys
from typing import NoReturn

from ..base.errors import InputError, SimulationError, printable
from .commands import app


class _Stopped(BaseException):
    """Carries the number of the signal. Typer would swallow a KeyboardInterrupt."""


def _interrupt(number: int, frame: object) -> NoReturn:
    for repeated in (signal.SIGINT, signal.SIGTERM):  # a second signal must not cut short the saving of finished work
        signal.signal(repeated, signal.SIG_IGN)
    raise _Stopped(number)


def _notes(error: BaseException) -> str:
    return "".join(f" {note}" for note in getattr(error, "__notes__", ()))


def _fail(message: str, status: int) -> NoReturn:
    print(printable(message), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Exit 2 for bad input, 1 for a failed check or run, and 128 + the signal's number when stopped."""
    gc.set_threshold(100_000, 20, 20)  # start-up makes many objects that all stay; collecting them is wasted time
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        app(prog_name="fishevo")
    except InputError as error:
        _fail(f"Error: {error}", 2)
    except SimulationError as error:
        _fail(f"Error: {error}", 1)
    except OSError as error:
        _fail(f"Error: {error}.{_notes(error)}", 1)
    except _Stopped as stop:
        print(f"\nStopped.{_notes(stop)}", file=sys.stderr, flush=True)
        os._exit(128 + stop.args[0])  # a thread in the middle of compiling would hold up an ordinary exit
    finally:
        gc.freeze()  # spares a last collection at exit
